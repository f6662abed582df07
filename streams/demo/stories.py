"""A made-up day of news in a made-up harbour town.

Each outlet reports each story several times in its own words, amid small talk. A good summary
of twenty holds each story once.
"""

import itertools
import random
import re
from collections.abc import Iterator

from streams.formats.records import Post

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
)
_OPENINGS = "{||||Breaking: |Update: |Just in: }"
_SMALL_TALK = (
    "{Good morning|Good afternoon|Good evening} from the newsroom",
    "{Cloudy|Sunny|Breezy|Damp} this {morning|afternoon|evening}",
    "Try our daily {crossword|quiz|sudoku}",
    "Send us your {photos|letters|tips}",
    "Traffic is {light|slow|moving} on the {ring road|high street|quay}",
)
_DAY_STARTS_MS = 1_709_618_400_000  # 5 March 2024, 06:00 UTC


def generated_posts(seed: int = 0, count: int = 6000, day: int = 0) -> Iterator[Post]:
    rng = random.Random(seed + day)
    for number in range(count):
        # Stories break one after another, and stay in the news.
        broken_so_far = min(len(STORIES), 1 + number * (len(STORIES) + 4) // count)
        if rng.random() < 0.4:
            template, reposts = _OPENINGS + rng.choice(STORIES[:broken_so_far]), 400
        else:
            template, reposts = rng.choice(_SMALL_TALK), 10
        text = re.sub(r"\{(.*?)\}", lambda choice: rng.choice(choice[1].split("|")), template)
        time, weight = (
            _DAY_STARTS_MS + 86_400_000 * day + 7000 * number,
            float(int(reposts * rng.random() ** 2)),
        )
        yield Post(
            str(day * count + number + 1), rng.choice(OUTLETS), time, text, weight, None, None, None
        )


def later_posts(seed: int) -> Iterator[Post]:
    """The days after the first, without end."""
    return (post for day in itertools.count(1) for post in generated_posts(seed, day=day))
