"""Topics, limits and novelty between a leader and its workers."""

import pytest
from msgspec.structs import replace

from coordinator.event_time.windows import Windows
from coordinator.protocol.messages import Reply
from coordinator.state.settings import Settings
from streams.config.topics import topic_of
from tests.support.cluster import Cluster
from tests.support.towns import HOUR, START, stories_of, town_posts

HOURLY = Windows(HOUR, HOUR, 0, 1000)


def settings_of(objective, **more):
    return Settings(objective=objective, sample_size=500 * (objective == "stories"), **more)


def finals_of(cluster):
    return [final for checkpoint in cluster.saved for final in checkpoint.finals]


def test_what_is_off_the_topic_never_leaves_its_worker_and_still_closes_windows():
    settings = settings_of("stories", k=2, about=topic_of("ferry"), windows=HOURLY)
    cluster = Cluster(settings, "ab", start=START + 9 * HOUR)
    for name, seed in ("a", 0), ("b", 1):
        posts = [post | {"id": f"{post['id']}{name}"} for post in town_posts(300, seed=seed)]
        cluster.offer(name, posts + town_posts(40, ["museum"], hour=1))
    cluster.flush()
    cluster.flush()
    sent = [shown for reply in cluster.sent(Reply) for shown in reply.items.payloads or ()]
    assert set(stories_of(sent)) == {"ferry"}
    assert any("ferry" not in shown["text"] for shown in sent)
    [final] = finals_of(cluster)
    assert stories_of(final.items) == ["ferry"] * 2
    assert final.stats.items_left_out == final.stats.items_seen - final.sampled == 600 - len(sent)


def three_hours(cluster, at_once):
    """The ferry leads every hour. Each later hour has a new story beside it."""
    weight = 5 * (cluster.checkpoint.settings.objective == "keywords")
    hours = [town_posts(60, ["ferry"], 0, weight)]
    for hour, story in enumerate(["election", "museum", "museum"], 1):
        hours += [town_posts(60, ["ferry", "ferry", story], hour, weight)]
    for posts in hours:
        cluster.offer("a", posts)
        if not at_once:
            cluster.flush()
            cluster.take_over()
            cluster.wait(0.25)
    cluster.flush()
    cluster.flush()


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("objective", ["stories", "keywords"])
def test_a_novel_summary_goes_beyond_the_last_final(objective, at_once):
    settings = settings_of(objective, k=1, windows=HOURLY, novel=True, retract_for=0)
    three_hours(cluster := Cluster(settings, "a", start=START + 9 * HOUR), at_once)
    told = [stories_of(final.items)[0] for final in finals_of(cluster)]
    assert told == ["ferry", "election", "ferry"]  # only the hour before counts
    cluster.wait(0.25)
    cluster.tell("a", [{"deleted": "nothing"}])
    assert at_once or len(cluster.checkpoint.archive) == 1


def test_with_a_hop_it_goes_beyond_the_last_final_that_does_not_overlap():
    settings = settings_of("stories", k=1, windows=replace(HOURLY, size=2 * HOUR), novel=True)
    cluster = Cluster(settings, "a", start=START + 9 * HOUR)
    for hour in range(5):
        cluster.offer("a", town_posts(90, ["ferry"] * 3 + ["museum"], hour))
        cluster.flush()
    told = [stories_of(final.items)[0] for final in finals_of(cluster)]
    assert told == ["ferry", "ferry", "museum", "museum"]


@pytest.mark.parametrize("objective", ["stories", "keywords"])
def test_a_corrected_final_keeps_its_budget_and_its_quota(objective):
    limits = {"algorithm": "constrained", "budget": 10, "quota": 1, "k": 3, "windows": HOURLY}
    cluster = Cluster(settings_of(objective, **limits), "a", start=START + 9 * HOUR)
    for hour in (0, 1):
        posts = town_posts(90, hour=hour)
        cluster.offer(
            "a", [p | {"cost": 1 + n % 7, "group": str(n % 3)} for n, p in enumerate(posts)]
        )
        cluster.flush()
    for revision in range(3):
        final = finals_of(cluster)[-1]
        assert (final.revision, len({item["group"] for item in final.items})) == (
            revision,
            len(final.items),
        )
        assert 0 < final.cost == sum(item["cost"] for item in final.items) <= 10
        cluster.tell("a", [{"deleted": final.items[0]["id"]}])


def posts_at(hour, *posts):
    """Each is an id, a text and a weight. Some worthless ones follow, to move the clock."""
    posts += tuple((f"{hour}-{n}", "", 0) for n in range(30))
    at = START + hour * HOUR
    return [
        {"id": name, "text": text, "keywords": text.split(), "weight": weight, "at": at + n}
        for n, (name, text, weight) in enumerate(posts)
    ]


def test_a_corrected_novel_final_still_goes_beyond_a_final_that_has_lapsed():
    settings = Settings(k=2, windows=HOURLY, novel=True, retract_for=0)
    cluster = Cluster(settings, "a", start=START + 9 * HOUR)
    news = ("museum", "museum opens", 30), ("mayor", "mayor wins", 20), ("seals", "seals back", 15)
    for hour, posts in enumerate(
        [[("old", "ferry storm", 900)], [("same", "ferry storm late", 50), *news], []]
    ):
        cluster.offer("a", posts_at(hour, *posts))
        cluster.flush()
        cluster.wait(0.25)
    first = finals_of(cluster)[-1]
    cluster.tell("a", [{"deleted": "museum"}])
    second = finals_of(cluster)[-1]
    assert [[item["id"] for item in s.items] for s in (first, second)] == [
        ["museum", "mayor"],
        ["mayor", "seals"],
    ]
    assert (len(cluster.checkpoint.archive), second.upper_bound) == (1, first.upper_bound)


def test_an_edit_that_makes_a_final_pick_too_dear_takes_it_out():
    settings = Settings(algorithm="constrained", k=2, budget=4, windows=HOURLY)
    cluster = Cluster(settings, "a", start=START + 9 * HOUR)
    ferry, *others = posts_at(0, ("ferry", "ferry storm", 9), ("mayor", "mayor wins", 90))
    for posts in ([ferry, *others], posts_at(1)):
        cluster.offer("a", [post | {"cost": 2} for post in posts])
        cluster.flush()
    edit = {"edited": "1970-01-01T00:00:01Z", "edit_number": 1, "at": START + HOUR, "cost": 3}
    cluster.tell("a", [ferry | edit])
    assert [(final.revision, final.cost) for final in finals_of(cluster)] == [(0, 4), (1, 2)]
