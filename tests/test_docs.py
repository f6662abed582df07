import doctest
import re

import pytest

from streams.services import metrics
from tests.support.needs import ROOT


def test_the_metrics_page_is_the_list_in_the_code():
    page = (ROOT / "docs/metrics.md").read_text()
    rows = re.findall(
        r"^\| `(sievecast_\w+)` \| (\w+) \| `?(\w*)`? \| (.*) \|$", page, re.MULTILINE
    )
    assert rows == [(m.name, m.kind, m.label or "", m.meaning) for m in metrics.ALL]


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/planners.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text().replace("```", "")
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    )
    assert result.failed == 0 < result.attempted
