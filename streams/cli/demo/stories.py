"""A made-up day of news in a made-up harbour town.

Outlets and townspeople tell twenty stories, each in their own words, amid chatter that is longer
and odder. As in a live feed, no post has reposts yet. A good summary of twenty has each story once.
"""

import itertools
import random
import re
from collections.abc import Iterator

from streams.records.record import Post

OUTLETS = ("harbour_news", "city_desk", "valley_wire", "the_beacon", "coast_radio", "tide_times")
STORIES = (
    "{Storm halts|Fierce storm stops|Storm cancels} all island ferries as waves top the sea wall",
    "Iron bridge reopens {Friday|today|at last} with two cycle lanes after long repairs",
    "Council {votes|agrees|decides} to keep the central library open late on Sundays",
    "Rovers {win|lift|take} the county cup with a penalty in extra time",
    "{Crews|Firefighters|Volunteers} put out a warehouse blaze at the timber yard overnight",
    "Divers {find|discover|uncover} a medieval shipwreck full of silver coins off Gull Point",
    "Nurses {call|announce|plan} a hospital strike over pay and weekend rotas",
    "Stranded whale calf {swims|heads|returns} back to deep water after a beach rescue",
    "Turbine factory {brings|promises|creates} 400 engineering jobs to the north docks",
    "Burst main {leaves|has left|keeps} hillside homes without taps, tankers on the way",
    "Pupils' homemade robot {wins|earns|claims} gold at the national science fair",
    "Night buses {return|resume|restart} in March on five routes with cheaper fares",
    "Stolen portrait {found|recovered|traced} in an attic forty years after the museum raid",
    "Fish market {moves|shifts|relocates} to the restored customs hall next spring",
    "Landslide {blocks|closes|buries} the cliff railway, passengers face weeks of delays",
    "Mayor {resigns|quits|steps aside} as auditors question missing marina funds",
    "Rare puffins {nest|breed|settle} on the lighthouse rocks, delighting wardens and birdwatchers",
    "Jazz festival {draws|pulls|attracts} record crowds to the old rope works",
    "Rents {jump|climb|rise} nine percent as holiday lets squeeze young tenants",
    "Comet {visible|expected|due} before dawn, observatory offers free telescope viewing",
    "Oyster beds {shut|closed|sealed off} as inspectors trace a sewage leak in the estuary",
    "Ancient oak {topples|falls|crashes} across the abbey churchyard, narrowly missing the porch",
    "Lifeboat {saves|rescues|picks up} three kayakers swept past the harbour buoy",
    "Bakery's giant pasty {breaks|beats|sets} the world record at the autumn fete",
)
STORIES_A_DAY = 20
_FILLERS = "i my you just so lol omg really think that this was like the and but when not why"
_SYLLABLES = [first + rest for first in "bdfgklmnprstvz" for rest in ("a", "el", "in", "o", "ur")]
_TOWNSPEOPLE = 400
_DAY_STARTS_MS = 1_709_618_400_000  # 5 March 2024, 06:00 UTC


def generated_posts(seed: int = 0, count: int = 6000, day: int = 0) -> Iterator[Post]:
    """The posts of one day.

    Each day a few stories give way to others, and the rest rise or fade.
    """
    rng = random.Random(seed + day)
    stories = [STORIES[(3 * day + n) % len(STORIES)] for n in range(STORIES_A_DAY)]
    interest = [rng.choice([1, 2, 4]) for _ in stories]
    for number in range(count):
        source = f"local_{rng.randrange(_TOWNSPEOPLE)}"
        if rng.random() < 0.5:
            # Stories break one after another, and stay in the news.
            broken = min(len(stories), 1 + 2 * number * len(stories) // count)
            [story] = rng.choices(stories[:broken], interest[:broken])
            text = re.sub(r"\{(.*?)\}", lambda m: rng.choice(m[1].split("|")), story)
            source = rng.choice(OUTLETS) if rng.random() < 0.3 else source
        else:
            text = _chatter(rng)
        time = _DAY_STARTS_MS + 86_400_000 * day + 7000 * number
        yield Post(str(day * count + number + 1), source, time, text, 0.0, None, None, None)


def _chatter(rng: random.Random) -> str:
    """Mentions, hashtags and slang that nobody else uses, strung on everyday words."""
    words = [
        rng.choice(["", "", "@", "#"]) + "".join(rng.choices(_SYLLABLES, k=3))
        if rng.random() < 0.7
        else rng.choice(_FILLERS.split())
        for _ in range(rng.randint(18, 30))
    ]
    return " ".join(words) + rng.choice(["", "!!", "?"])


def later_posts(seed: int) -> Iterator[Post]:
    """The posts of the days after the first, without end."""
    return (post for day in itertools.count(1) for post in generated_posts(seed, day=day))
