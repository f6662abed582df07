"""The default against people's labels, on a few sets. `make quality` has the whole table."""

from statistics import fmean

import pytest

from benchmarks.quality.measures import cases
from benchmarks.quality.methods import METHODS
from tests.support.commands import summary_of
from tests.support.needs import shared_data


@pytest.mark.parametrize(
    ("kind", "least"),
    [("stories", 0.88), ("needles", 0.75), ("informative", 0.78), ("shots", 0.87)],
)
def test_the_first_three_sets_of_each_kind(kind, least):
    shared_data("labelled")
    ours, chance = [], []
    for case in [case for case in cases() if case.path.parent.name == kind][:3]:
        items = summary_of("summarize", case.path, "-k", case.k)["items"]
        ours.append(case.score([item.get("frame", item["id"]) for item in items])[kind])
        chance.append(case.score(METHODS["Random"].pick(case, 0))[kind])
    assert fmean(ours) >= least > fmean(chance)
