"""A seeded stream of posts on three stories, each of which has one word that names it."""

import random

from coordinator.state.summary import iso_time

STORIES = {
    "ferry": "gale harbour crossing cancelled island waves stranded coastguard",
    "election": "ballot council mayor turnout candidate recount polling voters",
    "museum": "fossil dinosaur exhibit curator skeleton gallery jurassic tickets",
}
HOUR = 3_600_000
START = 1_709_618_400_000


def town_posts(count, stories=STORIES, hour=0, weight=0, seed=0):
    """Posts within one hour. Two in three name their story, which their ids start with."""
    rng, posts = random.Random(f"{seed} {hour}"), []
    for number in range(count):
        story = rng.choice(list(stories))
        words = [story] * (number % 3 > 0) + rng.sample(STORIES[story].split(), 5)
        words += [f"filler{rng.randrange(300)}"]
        at = START + hour * HOUR + number * (HOUR // count)
        post = {"id": f"{story}-{hour}-{number}", "text": " ".join(words), "keywords": words}
        post |= {"source": f"desk{number % 7}", "weight": weight}
        posts.append(post | {"time": iso_time(at), "at": at})
    return posts


def stories_of(items):
    return [item["id"].partition("-")[0] for item in items]
