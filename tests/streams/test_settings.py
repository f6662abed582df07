"""Settings on their way from each front end, and what is said of those that are of no use."""

import pickle

import msgspec
import pytest

import sievecast
from coordinator.state.settings import Settings
from sieves.setting_error import SettingError
from streams.cli.algorithm_options import AlgorithmOptions
from streams.cli.demo.pipeline import TOPIC, Handover
from streams.cli.options import Live
from streams.cli.selecting import SelectionOptions
from streams.common.errors import UsageError
from tests.support.commands import json_lines, write_records
from tests.support.commands import sievecast as run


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


@pytest.fixture
def posts(tmp_path):
    records = [{"id": n, "text": f"storm{n} ferry{n}", "weight": 9} for n in range(3)]
    return write_records(tmp_path / "posts.jsonl", records)


def test_a_k_that_has_no_effect_is_warned_of(posts):
    result = run("summarize", posts, "--algorithm=online-csg", "--cost=0.1", "-k", 1, "--json")
    assert "warning: -k has no effect on online-csg" in result.stderr
    assert len(json_lines(result.stdout)[0]["items"]) == 3


def test_an_agent_warns_of_k_as_it_starts(embedded, start):
    flags = "--topics=none", "--name=idle-k", "--cost=1", "--brokers", embedded.address
    start("agent", "online-csg", "-k", 20, *flags).logged("-k has no effect on online-csg")


@pytest.mark.parametrize(
    ("algorithm", "given", "warns"),
    [
        ("online-csg", {"k": 20}, True),
        ("unconstrained-distorted", {"k": 5}, True),
        ("online-csg", {}, False),
        ("streaming-csg", {"k": 5}, False),
    ],
)
def test_only_a_k_that_is_given_and_unused_is_warned_of(algorithm, given, warns, caplog):
    sievecast.Summarizer(algorithm=algorithm, **given)
    options = AlgorithmOptions(**given)
    options.requested(algorithm, **options.pricing([algorithm]))
    assert [text.partition(",")[0] for text in caplog.messages] == [
        f"k has no effect on {algorithm}"
    ] * (2 * warns)


def test_a_contact_sheet_of_texts_is_refused_before_the_run(posts, tmp_path):
    result = run("summarize", posts, "--contact-sheet", tmp_path / "sheet.png", code=2)
    assert "--contact-sheet draws frames, and none of the first 3 items" in result.stderr
    assert result.stdout == ""
