import doctest
import re
from collections import Counter

import pytest

from streams.services import metrics
from tests.support.needs import ROOT


def test_the_metrics_page_is_the_list_in_the_code():
    page = (ROOT / "docs/metrics.md").read_text()
    rows = re.findall(
        r"^\| `(sievecast_\w+)` \| (\w+) \| `?(\w*)`? \| (.*) \|$", page, re.MULTILINE
    )
    assert rows == [(m.name, m.kind, m.label or "", m.meaning) for m in metrics.ALL]


def prose_of(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors_of(page):
    """The anchors that GitHub gives to a page's headings. A repeated one gets a number."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE):
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def broken_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            yield link


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    assert [(page.name, link) for page in pages for link in broken_links(page)] == []


def test_a_link_to_a_missing_page_or_heading_is_found(tmp_path):
    (tmp_path / "b.md").write_text("# `--robust D`\n## Again\n## Again\n```sh\n# comment\n```\n")
    sound = ["b.md", "#top", "b.md#--robust-d", "b.md#again-1"]
    broken = ["c.md", "#again", "b.md#top", "b.md#comment"]
    page = tmp_path / "a.md"
    page.write_text("# Top\n" + " ".join(f"[text]({link})" for link in sound + broken))
    assert list(broken_links(page)) == broken


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/planners.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text().replace("```", "")
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    )
    assert result.failed == 0 < result.attempted
