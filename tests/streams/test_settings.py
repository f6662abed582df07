"""Settings on their way from each front end, and what is said of those that are of no use."""

import pickle

import msgspec
import pytest

import sievecast
from coordinator.state.settings import Settings
from sieves.setting_error import SettingError
from streams.cli.demo.pipeline import TOPIC, Handover
from streams.cli.options import Live
from streams.cli.selecting import AlgorithmOptions, SelectionOptions
from streams.common.errors import UsageError


def test_a_refusal_names_its_setting_as_data():
    with pytest.raises(SettingError) as refusal:
        Settings(max_delay=-1)
    assert refusal.value.setting == "max_delay"
    assert str(pickle.loads(pickle.dumps(refusal.value))) == "max_delay cannot be negative"


@pytest.mark.parametrize(
    ("given", "as_flag", "as_argument"),
    [
        ({"k": 0}, "^-k must", "^k must"),
        ({"objective": "stories", "sample_size": 0}, "^--sample-size must", "^sample_size must"),
        ({"robust": 150, "k": 200}, "^--robust .* times -k at", "^robust .* times k at"),
        ({"kernel": "a --b"}, "^--kernel .* not 'a --b'$", "^kernel .* not 'a --b'$"),
    ],
)
def test_each_front_end_spells_settings_its_own_way(given, as_flag, as_argument):
    with pytest.raises(UsageError, match=as_flag):
        AlgorithmOptions(**given).requested(None)
    with pytest.raises(ValueError, match=as_argument):
        sievecast.Summarizer(**given)


def test_the_library_names_an_argument_that_differs_from_its_flag():
    with pytest.raises(ValueError, match=r"^lambda_ must be above 0"):
        sievecast.Summarizer(algorithm="cslg", lambda_=-1)


def test_the_demo_hands_over_all_that_was_asked_but_the_layout_of_its_files(tmp_path):
    (skills := tmp_path / "skills.txt").write_text("storm 2\n")
    options = SelectionOptions(
        text_field="body",
        key_is_id=True,
        language="de",
        objective="coverage",
        skills=str(skills),
        window="1h",
        k=3,
    )
    requested = options.for_plain_records().requested(None, Live(TOPIC))
    sent = Handover(requested, requested.fitted_to([]))
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(sent), type=Handover) == sent
    assert (sent.fitted.k, sent.fitted.reading) == (3, {"language": "de"})
    assert sent.fitted.objective_data
