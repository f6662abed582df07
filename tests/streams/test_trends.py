import pytest
from msgspec.structs import replace

from coordinator.counts import Counts
from coordinator.settings import Settings
from coordinator.summary import summarize
from sieves.selection import Selection
from streams.page.trends import trends


def window(*picks):
    """Each pick is its share and its text, whose first three words are its terms."""
    items = [
        {"id": text, "text": text, "terms": text.split()[:3], "share": share}
        for share, text in picks
    ]
    empty = summarize(Settings(), 0, Selection(), Counts(), 0, final=True)
    return replace(empty, items=items, sampled=1000)


def test_a_steady_story_that_is_split_over_more_picks_gets_no_mark():
    before = window((0.18, "storm ferries island halted"))
    now = window(
        (0.06, "ferries storm cancelled operator stranded"),
        (0.04, "operator stranded passengers"),
        (0.08, "island ferries waves"),
    )
    assert trends(now, before) == {}


def test_a_change_that_sampling_explains_gets_no_mark():
    before = window((0.003, "comet dawn telescope"))
    now = window((0.006, "comet dawn orbit"), (0.002, "odd chatter"), (0.02, "bridge reopens"))
    assert trends(now, before) == {"bridge reopens": "new"}
    assert trends(window(), window()) == trends(now, None) == {}


def test_a_term_that_ends_in_a_final_sigma_names_its_story():
    steady = window((0.2, "σεισμός ισχυρός νησιώτες"))
    assert trends(steady, steady) == {}


def test_a_pick_with_common_terms_does_not_chain_two_stories():
    mayor = (0.03, "mayor okafor speaks")
    climate, budget = "climate accord quit by mayor okafor", "budget vote lost by mayor okafor"
    before = window(mayor, (0.02, climate), (0.1, budget))
    now = window(mayor, (0.1, climate), (0.02, budget))
    assert trends(now, before) == {climate: "rising", budget: "fading"}


def test_a_story_that_may_just_have_missed_the_last_summary_is_not_new():
    ferries, comet = (0.3, "storm ferries island"), (0.04, "comet dawn telescope")
    now = window(ferries, (0.05, "viaduct bridge reopens"), (0.2, "puffins wardens count"))
    assert trends(now, window(ferries, comet)) == {"puffins wardens count": "new"}


def test_a_small_story_is_new_if_the_last_picks_stood_for_every_post():
    ferries = "storm ferries island"
    now = window((0.98, ferries), (0.02, "viaduct bridge reopens"))
    assert trends(now, window((1.0, ferries))) == {"viaduct bridge reopens": "new"}


def test_a_story_is_not_taken_for_the_steady_one_whose_terms_it_mentions():
    mayor = (0.03, "mayor okafor speaks")
    climate, budget = "climate accord quit by mayor okafor", "budget vote lost by mayor okafor"
    now = window(mayor, (0.1, climate))
    assert trends(now, window(mayor, (0.1, budget))) == {climate: "new"}
    assert trends(now, window(mayor)) == {climate: "new"}


def test_short_terms_inside_other_words_name_no_story():
    before = window((0.02, "mayor warns police"))
    assert trends(window((0.1, "may war ice")), before) == {"may war ice": "new"}


@pytest.mark.parametrize(
    ("now", "before"),
    [
        ("war ice talks", "summit leaders meet: war, ice"),
        ("island ferries halted", "storm waves harbour #IslandFerries"),
        ("地震 津波 警報", "避難 沿岸 住民 大地震で津波が発生"),
    ],
)
def test_terms_are_found_beside_punctuation_in_hashtags_and_without_spaces(now, before):
    assert trends(window((0.1, now)), window((0.02, before))) == {now: "rising"}


def test_a_story_is_known_by_its_first_term_but_not_by_one_of_the_others():
    before = window((0.1, "bigwet wynnum herald"), (0.01, "comet dawn telescope"))
    now = window((0.1, "bigwet qldfloods brisbane"), (0.1, "puffins dawn wardens"))
    assert trends(now, before) == {"puffins dawn wardens": "new"}
