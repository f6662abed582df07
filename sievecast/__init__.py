"""The k items that together say the most.

>>> import sievecast
>>> posts = ["Storm halts ferries", "Storm halts all ferries", "Bridge reopens today"]
>>> sievecast.summarize(posts, k=2, ids=["a", "b", "c"]).ids
['a', 'c']

The names below are the whole public Python API. The packages `sieves`, `coordinator` and `streams`
are its implementation, and may change in any release.
"""

from sieves.batch import Batch
from sieves.objectives.base import Objective, SetState
from sieves.objectives.conformance import ObjectiveError
from streams.library.planning import plan_offload, plan_seed, plan_target
from streams.library.selector import Selector
from streams.library.summarizer import Summarizer, Summary, check_objective, summarize
from streams.planning.plans import OffloadPlan, SeedPlan, TargetPlan

__all__ = [
    "Batch",
    "Objective",
    "ObjectiveError",
    "OffloadPlan",
    "SeedPlan",
    "Selector",
    "SetState",
    "Summarizer",
    "Summary",
    "TargetPlan",
    "check_objective",
    "plan_offload",
    "plan_seed",
    "plan_target",
    "summarize",
]
