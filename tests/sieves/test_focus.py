"""A topic, and what is known already, in the library."""

import itertools
import pickle

import numpy as np
import pytest

import sievecast
from tests.support import formulas
from tests.support.towns import STORIES, stories_of, town_posts

POSTS = town_posts(600)
TEXTS, IDS = [post["text"] for post in POSTS], [post["id"] for post in POSTS]


@pytest.mark.parametrize(
    ("about", "rows"),
    [
        ("storm ferries", [0, 1, 2]),
        ("FERRY", [0, 1]),
        ('"new york"', [4]),
        ("york, storm", [2, 4, 5]),
        ("東京", [6]),
        ("tram us", []),
    ],
)
def test_a_post_names_a_topic_by_any_word_or_a_whole_phrase(about, rows):
    texts = ["Ferries halted", "The #ferry's late", "Storms ahead", "New bridge uses steel"]
    texts += ["York, New: a history", "York floods", "東京で地震"]
    summary = sievecast.summarize(texts, objective="keywords", about=about)
    assert sorted(summary.rows) == rows
    assert summary.as_json["stats"]["items_left_out"] == len(texts) - len(rows)


def test_under_stories_posts_without_the_word_count_too():
    on_topic = [post for post in POSTS if post["id"].startswith("ferry")]
    naming = sum("ferry" in post["text"] for post in on_topic)
    summary = sievecast.summarize(TEXTS, 3, ids=IDS, about="ferries").as_json
    assert stories_of(summary["items"]) == ["ferry"] * 3
    assert naming + 0.8 * (len(on_topic) - naming) <= summary["sampled"] <= len(on_topic)
    plain = sievecast.summarize(TEXTS, 3, about="ferries", objective="keywords").as_json
    assert plain["stats"]["items_left_out"] == len(TEXTS) - naming


@pytest.mark.parametrize("objective", ["keywords", "stories"])
def test_an_edit_replaces_a_post_even_if_it_leaves_the_topic(objective, tmp_path):
    first = sievecast.Summarizer(about="ferry", objective=objective)
    first.feed(["Ferry captain arrested", "Bridge shut"], ["a", "b"])
    first.save(tmp_path / "state")
    resumed = sievecast.Summarizer.load(tmp_path / "state")
    resumed.feed(["Retracted wrong report", "Bridge open"], ["a", "b"])
    assert [item["text"] for item in resumed.summary().as_json["items"]] == [
        "Retracted wrong report"
    ]


def test_short_chatter_does_not_fill_a_digest():
    chatter = [word for word in ("lol", "omg", "pls", "haha", "wow", "yay") for _ in range(12)]
    summary = sievecast.summarize([*TEXTS[:240], *chatter], budget=21, costs="words")
    assert sorted(stories_of(POSTS[row] for row in summary.rows if row < 240)) == sorted(STORIES)


def test_reposts_do_not_make_their_everyday_words_part_of_a_topic():
    texts = ["ferry love today friends weekend"] * 500 + ["love today friends weekend"]
    assert sievecast.summarize(texts, about="ferry").as_json["stats"]["items_left_out"] == 1


@pytest.mark.parametrize("objective", [None, "stories"])
def test_what_was_learnt_of_a_topic_outlasts_cuts_and_saving(objective, tmp_path):
    options = {"about": "ferry", "objective": objective, "given": ["gale harbour"]}
    whole, cut = (sievecast.Summarizer(3, **options) for _ in "ab")
    whole.feed(TEXTS)
    for start in range(0, len(TEXTS), 200):
        cut.feed(TEXTS[start : start + 200])
        cut.save(tmp_path / "state")
        cut = pickle.loads(pickle.dumps(sievecast.Summarizer.load(tmp_path / "state")))
    assert cut.summary().as_json == whole.summary().as_json


@pytest.mark.parametrize("objective", ["logdet", "facility", "scenes"])
def test_a_vector_keeps_a_summary_to_its_neighbourhood(objective):
    rng = np.random.default_rng(0)
    centres = 10 * np.eye(3)
    vectors = centres[np.arange(300) % 3] + rng.normal(size=(300, 3))
    summary = sievecast.summarize(vectors, 5, objective=objective, about=centres[1])
    assert [row % 3 for row in summary.rows] == [1] * 5
    assert summary.as_json["stats"]["items_left_out"] == 200
    near = sievecast.summarize(vectors, 5, objective=objective, about=centres[1], radius=1)
    assert 0 < np.linalg.norm(vectors[near.rows] - centres[1], axis=1).max() <= 1


def test_under_the_cosine_kernel_a_topic_is_a_direction():
    vectors = [[100, 1], [0.1, 0], [0, 1], [0.1, 1]]
    assert sorted(sievecast.summarize(vectors, about=[1, 0], kernel="cosine").rows) == [0, 1]


@pytest.mark.parametrize(
    ("algorithm", "share"), [("greedy", 0.63), ("sieve++", 0.4), ("batch-sieve++", 0.35)]
)
def test_the_guarantees_hold_for_what_is_added_to_the_given_items(algorithm, share):
    for seed in range(15):
        vectors = np.random.default_rng(seed).normal(size=(11, 2))

        def beyond(rows, vectors=vectors):
            known = [{"vector": vector} for vector in vectors[:3]]
            added = [{"vector": vectors[row]} for row in rows]
            return formulas.logdet_value(known + added) - formulas.logdet_value(known)

        best = max(map(beyond, itertools.combinations(range(3, 11), 3)))
        given = {"given": vectors[:3]} if seed % 2 else {"given_ids": [0, 1, 2]}
        summary = sievecast.summarize(vectors, 3, algorithm=algorithm, refine=False, **given)
        assert min(summary.rows) >= 3
        assert summary.value == pytest.approx(beyond(summary.rows))
        assert share * best <= summary.value <= best + 1e-9 <= summary.upper_bound + 2e-9


def test_a_story_that_is_given_is_not_told_again():
    known = [post["text"] for post in town_posts(2, ["ferry"], seed=1)]
    summary = sievecast.summarize(TEXTS, 2, ids=IDS, given=known)
    assert sorted(stories_of(summary.as_json["items"])) == ["election", "museum"]
    assert sum(summary.shares) < 0.75


def test_given_may_list_the_ids_of_an_earlier_summary():
    first = sievecast.summarize(TEXTS, 2, ids=IDS).ids
    second = sievecast.summarize(TEXTS, 1, ids=IDS, given_ids=set(first)).ids
    assert sorted(stories_of({"id": name} for name in first + second)) == sorted(STORIES)


def test_integers_are_ids_where_items_have_ids_and_later_ones_are_kept_out():
    summarizer = sievecast.Summarizer(objective="keywords", given_ids=[1, 3])
    summarizer.feed(["storm", "bridge"], [1, 2])
    summarizer.feed(["seals", "mayor"], [3, 4])
    assert sorted(summarizer.summary().ids) == [2, 4]


def test_edits_reach_posts_that_were_let_in_long_ago():
    summarizer = sievecast.Summarizer(1, about=[0], radius=1, epsilon=0.9)
    summarizer.feed(np.zeros((30_000, 1)))
    summarizer.feed(np.zeros((30_000, 1)), range(30_000))
    summarizer.feed(np.full((1001, 1), 9), range(-1, 1000))
    assert summarizer.summary().as_json["stats"]["items_left_out"] == 1


def test_given_rows_of_a_matrix_count_as_chosen():
    matrix = np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 0.5]])
    summary = sievecast.summarize(matrix, 1, kernel="precomputed", given_ids=[0])
    assert (summary.rows, summary.gains) == ([2], [0.5])


@pytest.mark.parametrize(
    ("data", "options", "complaint"),
    [
        (TEXTS, {"about": "the"}, "about has no keyword in 'the'"),
        (TEXTS, {"about": '"new york'}, "about opens a quote that it does not close"),
        (TEXTS, {"about": "ferry -storm"}, "about takes words and phrases, with no - or"),
        (np.eye(3), {"given": np.ones((201, 3))}, "given takes at most 200 items under logdet"),
        (TEXTS, {"about": [1, 2]}, "about is for vectors, and this is texts"),
        (TEXTS, {"about": "ferry", "radius": 1}, "radius is for a vector in about"),
        (np.eye(3), {"about": "ferry"}, "about is for texts, and this is vectors"),
        (np.eye(3), {"about": [1, 2]}, "about has 2 numbers, and the items 3"),
        (np.eye(3), {"about": [1, np.nan, 0]}, "about must be words or one vector of finite"),
        (np.eye(3), {"given": ["ferry"]}, "this is vectors, and given is texts"),
        (np.eye(3), {"given": [0]}, "given takes data, and given_ids takes ids"),
        (TEXTS, {"ids": IDS, "given": IDS[:2]}, "these are ids; give them as given_ids"),
        (TEXTS, {"given_ids": ["a"]}, "given_ids must be the numbers of rows"),
        (np.eye(3), {"given": np.eye(2)}, "vectors of 2 numbers cannot join vectors of 3"),
        (np.eye(3), {"budget": 1}, "needs costs="),
        (np.eye(3), {"budget": 1, "costs": "words"}, 'costs="words" needs texts'),
        (TEXTS, {"budget": 0}, "budget must be above 0"),
        (TEXTS, {"budget": 1, "lambda_": 1}, "budget does not go with lambda_"),
        (TEXTS, {"budget": 1, "algorithm": "sieve"}, "budget is not for sieve; try greedy"),
    ],
)
def test_what_cannot_work_is_refused(data, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        sievecast.summarize(data, **options)
