import pytest
from msgspec.structs import replace

from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from coordinator.state.summary import summarize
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
    assert trends(window((0.2, "λαός")), window((0.02, "πορεία κέντρο αθήνα ΛΑΌΣ"))) == {
        "λαός": "rising"
    }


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


@pytest.mark.parametrize(
    ("now", "before"),
    [
        ("may war ice", "mayor warns police"),
        ("train derails ohio", "ukraine talks strained"),
        ("g7 summit italy", "comet dawn telescope https://example.org/g7"),
        ("مصر انتخابات رئاسة", "مصرف قروض فائدة"),
    ],
)
def test_terms_inside_other_words_or_links_name_no_story(now, before):
    assert trends(window((0.1, now)), window((0.02, before))) == {now: "new"}


@pytest.mark.parametrize(
    ("now", "before"),
    [
        ("war ice talks", "summit leaders meet: war, ice"),
        ("ferries island halted", "storm waves harbour #Ferries"),
        ("wildfire homes flee", "blaze evacuation springs wildfires"),
        ("地震 津波 警報", "避難 沿岸 住民 大地震で津波が発生"),
    ],
)
def test_terms_are_found_in_other_forms_and_without_spaces(now, before):
    assert trends(window((0.1, now)), window((0.02, before))) == {now: "rising"}


def test_a_story_is_known_by_its_first_term_but_not_by_one_of_the_others():
    before = window((0.1, "bigwet wynnum herald"), (0.01, "comet dawn telescope"))
    now = window((0.1, "bigwet qldfloods brisbane"), (0.1, "puffins dawn wardens"))
    assert trends(now, before) == {"puffins dawn wardens": "new"}


def test_stories_that_share_only_a_first_term_keep_their_own_marks():
    parade, football = "thanksgiving parade balloons", "thanksgiving cowboys quarterback"
    before = window((0.02, parade), (0.1, football))
    now = window((0.1, parade), (0.02, football))
    assert trends(now, before) == {parade: "rising", football: "fading"}


def test_picks_with_two_of_each_others_terms_are_one_story():
    island, harbour = "storm ferries island", "storm ferries harbour"
    before = window((0.02, island), (0.1, harbour))
    assert trends(window((0.1, island), (0.02, harbour)), before) == {}


def test_a_match_in_the_other_window_comes_before_a_better_one_in_the_same():
    ferries, island = "ferries storm halted", "island waves harbour ferries storm"
    before = window((0.02, "operator refunds tickets ferries"))
    assert trends(window((0.1, ferries), (0.01, island)), before)[ferries] == "rising"


def test_a_story_far_smaller_than_the_last_picks_gets_no_mark():
    before = window((0.3, "storm ferries island"))
    assert trends(window((0.05, "comet dawn telescope")), before) == {}


@pytest.mark.parametrize(
    ("share", "mark"), [(0.25, "fading"), (0.3, None), (0.55, None), (0.65, "rising")]
)
def test_a_share_must_change_by_half_again(share, mark):
    story = "storm ferries island"
    assert trends(window((share, story)), window((0.4, story))).get(story) == mark


def test_a_post_without_text_is_matched_by_its_keywords():
    before = window((0.02, "operator refunds tickets ferries"))
    [pick] = before.items
    pick["keywords"] = pick.pop("text").split()
    assert trends(window((0.1, "ferries storm")), before) == {"ferries storm": "rising"}
