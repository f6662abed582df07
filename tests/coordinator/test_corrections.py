"""What a leader does about deletions: in its stored state, and to final summaries."""

import random

import pytest
from msgspec.structs import replace

from coordinator.changes import archive
from coordinator.event_time.windows import Windows
from coordinator.state.settings import Settings
from coordinator.storage.parts import parts_of
from tests.support import formulas
from tests.support.changing import as_posts, edited
from tests.support.cluster import Cluster
from tests.support.examples import random_example, shared_example

MINUTE = 60_000
LIVE = Settings(k=4, windows=Windows(MINUTE, MINUTE, 0, idle_after=1000), retract_for=10 * MINUTE)
EDIT = {"edited": "1970-01-01T00:00:01Z", "edit_number": 1}


def stored_bytes(cluster):
    return b"".join(encode() for encode in parts_of(cluster.checkpoint).values())


def posts(count, seed=0):
    return as_posts(random_example(seed, count).records, random.Random(0))


def closing(cluster, records, minute=0):
    """Give a window its posts, and the next one enough to close it. Return its final summary."""
    later = [
        {"id": f"{minute}.{n}", "at": (minute + 1) * MINUTE, "weight": 0, "keywords": []}
        for n in range(15)
    ]
    cluster.tell("a", [*({**post, "at": minute * MINUTE} for post in records), *later])
    return finals(cluster)[-1]


def finals(cluster):
    return [summary for checkpoint in cluster.saved for summary in checkpoint.finals]


def deleting(items):
    return [{"deleted": item["id"]} for item in items]


def test_a_post_that_was_displaced_but_is_still_stored_goes_too():
    """The pane's older segment has it, though neither the sets nor the reserve do."""
    cluster = Cluster(Settings(k=4), "a")
    light = [{"id": str(n), "text": f"<{n}>", "weight": n, "keywords": ["a"]} for n in range(12)]
    heavy = {"id": "heavy", "text": "<heavy>", "weight": 10**9, "keywords": ["b"]}
    cluster.tell("a", light)
    cluster.tell("a", [heavy])
    window = cluster.checkpoint.windows[0]
    assert "0" not in {shown["id"] for shown in window.pane.kept.items.payloads}
    assert len(window.pane.stored_copies) == len(window.pane.kept.items) + 1
    cluster.tell("a", [{"deleted": "0"}])
    assert set(window.pane.segments).isdisjoint(cluster.checkpoint.windows[0].pane.segments)
    assert len(cluster.checkpoint.windows[0].pane.stored_copies) == 12


def test_a_deletion_on_one_partition_keeps_its_post_out_of_another_until_it_is_forgotten():
    cluster, [post] = Cluster(Settings(remember_for=2000), "ab"), posts(1, seed=2)
    cluster.tell("a", deleting([post]))
    cluster.take_over()
    cluster.wait(1)
    cluster.tell("b", [post])
    assert (cluster.summary.items, cluster.summary.stats.items_communicated) == ([], 0)
    cluster.wait(2)
    cluster.tell("b", [post])
    assert [item["id"] for item in cluster.summary.items] == [post["id"]]


def test_a_final_summary_refills_and_its_bound_holds():
    cluster, example = Cluster(LIVE, "a"), random_example(0, 60)
    records = as_posts(example.records, random.Random(0))
    first = closing(cluster, records)
    cluster.tell("a", deleting(first.items))
    second, gone = finals(cluster)[-1], {item["id"] for item in first.items}
    left = [post for post in records if post["id"] not in gone]
    greedy = formulas.greedy_value(left, 4, example.name, **example.options)
    assert (second.window, second.revision, second.stats) == (first.window, 1, first.stats)
    assert second.value == pytest.approx(example.value(second.items))
    assert 0.95 * greedy <= second.value <= second.upper_bound >= greedy
    assert not [item for item in first.items if item["text"].encode() in stored_bytes(cluster)]


def test_a_deleted_substitute_leaves_the_state_and_nothing_is_published():
    cluster, records = Cluster(LIVE, "a"), posts(60)
    picked = {item["id"] for item in closing(cluster, records).items}
    spare = [p for p in records if p["text"].encode() in stored_bytes(cluster)]
    spare = [post for post in spare if post["id"] not in picked]
    cluster.tell("a", deleting(spare))
    assert (len(spare), len(finals(cluster))) == (8, 1)
    assert not [post for post in spare if post["text"].encode() in stored_bytes(cluster)]


def test_a_late_edit_replaces_the_text_in_a_final_summary():
    cluster, records = Cluster(LIVE, "a"), posts(30)
    first = closing(cluster, records)
    edit = edited(first.items[0], {"keywords": ["new"], "weight": 10.0**6}, 1, is_marked=True)
    cluster.tell("a", [edit])
    second = finals(cluster)[-1]
    assert [item["text"] for item in second.items] == [
        item["text"] for item in [*first.items[1:], edit]
    ]
    assert first.upper_bound < second.value <= second.upper_bound
    assert cluster.checkpoint.totals.items_late == 1


@pytest.mark.parametrize("objective", ["keywords", "stories"])
def test_an_edit_keeps_its_place_in_a_final_summary_only_if_it_still_says_as_much(objective):
    news = shared_example("news-2017.jsonl.gz").records[:400]
    cluster = Cluster(replace(LIVE, objective=objective, sample_size=400), "a")
    mended, emptied, *others = (first := closing(cluster, news)).items
    by_id = {post["id"]: post for post in news}
    cluster.tell(
        "a",
        [
            by_id[mended["id"]] | EDIT | {"text": f"Update: {mended['text']}"},
            by_id[emptied["id"]] | EDIT | {"text": "", "keywords": []},
        ],
    )
    texts = {item["id"]: item["text"] for item in finals(cluster)[-1].items}
    assert (len(texts), emptied["id"] in texts) == (len(first.items), False)
    assert texts[mended["id"]].startswith("Update: ")
    assert texts.keys() >= {item["id"] for item in others}


def one_word_posts(*words):
    return [
        {"id": str(n), "text": word, "weight": 10, "keywords": [word]}
        for n, word in enumerate(words)
    ]


def final_texts(cluster):
    return sorted(item["text"] for item in finals(cluster)[-1].items)


@pytest.mark.parametrize(
    ("edit", "left"),
    [({"text": "bridge shut"}, ["bridge shut"]), ({"text": "", "keywords": []}, [])],
)
def test_without_refining_corrections_leave_picks_that_share_a_text(edit, left):
    cluster = Cluster(replace(LIVE, refine=False), "a")
    closing(cluster, records := one_word_posts("ferries", "ferries", "bridge", "tunnel"))
    cluster.tell("a", [records[2] | EDIT | edit])
    assert final_texts(cluster) == [*left, "ferries", "ferries", "tunnel"]
    cluster.tell("a", [{"deleted": "3"}])
    assert final_texts(cluster) == [*left, "ferries", "ferries"]


def test_a_refined_final_with_no_substitutes_shows_no_text_twice_after_an_edit():
    cluster = Cluster(LIVE, "a")
    closing(cluster, records := one_word_posts("ferries", "bridge", "tunnel"))
    cluster.tell("a", [records[1] | EDIT | {"text": "ferries", "keywords": ["ferries"]}])
    assert final_texts(cluster) == ["ferries", "tunnel"]


@pytest.mark.parametrize(
    ("text", "edit", "stays"),
    [
        ("Tory plans", "History lesson: TORY!", True),
        ("Tory plans", "History of plansmanship", False),
        ("台風で欠航", "明日も台風で欠航です", True),
        ("欠航", "ANA欠航", True),
        ("iPhone", "新型iPhone発売", True),
        ("مصر", "مصرف", False),
        ("राम", "आराम", False),
        ("Ferries halted", "⚠️Ferries cancelled", True),
        ("⚠️Ferries ➡️halted", "Buy cheap watches", False),
        ("ferries", "1️⃣ferries halted", True),
        ("태풍 결항", "태풍으로 결항됐다", True),
        ("İstanbul", "Buy cheap watches", False),
        ("İstanbul", "Storm in İstanbul", True),
        ("O’Rourke", "Buy cheap watches", False),
        ("น้ำท่วม", "Buy cheap watches", False),
    ],
)
def test_an_edit_keeps_a_term_only_as_a_word_of_its_own(text, edit, stays):
    cluster = Cluster(replace(LIVE, k=1, objective="stories", sample_size=100), "a")
    records = [{"id": str(n), "text": text, "weight": 1, "keywords": []} for n in range(5)]
    [pick] = closing(cluster, records).items
    cluster.tell("a", [records[int(pick["id"])] | EDIT | {"text": edit}])
    assert pick["terms"]
    assert (edit in final_texts(cluster)) == stays


def test_a_final_of_stories_gives_each_place_to_a_post_of_the_same_story():
    news = shared_example("news-2017.jsonl.gz").records[:1500]
    cluster = Cluster(replace(LIVE, k=8, objective="stories", sample_size=1000), "a")
    first = closing(cluster, news)
    cluster.tell("a", deleting(first.items))
    second = finals(cluster)[-1]
    assert len(second.items) == 8
    assert {item["text"] for item in first.items}.isdisjoint(i["text"] for i in second.items)
    alike = [
        set(a["terms"]) & set(b["terms"]) for a, b in zip(first.items, second.items, strict=True)
    ]
    assert sum(map(bool, alike)) >= 6
    assert second.value <= second.upper_bound == first.upper_bound


def test_a_final_summary_is_let_go_after_its_time():
    cluster = Cluster(replace(LIVE, retract_for=500), "a")
    first = closing(cluster, posts(30))
    cluster.wait(0.75)
    cluster.tell("a", deleting(first.items))
    assert finals(cluster) == [first]
    assert len(cluster.checkpoint.archive) == 0


def test_beyond_its_room_the_archive_lets_the_oldest_go(monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 20_000)
    monkeypatch.setattr(archive, "_PAGE_BYTES", 5_000)
    cluster = Cluster(LIVE, "a")
    for minute in range(30):
        closing(cluster, posts(20), minute)
    pages = cluster.checkpoint.archive.pages
    windows = [final.window for page in pages for final in page.finals]
    assert windows == list(range(30 - len(windows), 30))
    assert 10_000 < sum(page.size for page in pages) <= 20_000


def test_a_marked_edit_that_only_raises_a_count_is_no_loss_to_a_final_summary():
    cluster = Cluster(LIVE, "a")
    first = closing(cluster, posts(30))
    pick = first.items[0]
    recount = {**edited(pick, pick, 1, True), "text": pick["text"], "weight": pick["weight"] + 1}
    cluster.tell("a", [recount])
    second = finals(cluster)[-1]
    assert (second.revision, bool(second.held_gone)) == (1, False)
    assert first.value < second.value <= second.upper_bound < first.upper_bound + 1
