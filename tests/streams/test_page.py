"""The live page, in headless Chromium, against running pipelines."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.commands import fetch, write_records
from tests.support.pipelines import Pipeline, counted
from tests.support.videos import write_video

MARKUP = '<img src=x onerror="document.title=1"><script>document.title=1</script><b>storm</b> &lt;'
LAYOUT_FAULTS = (Path(__file__).parents[1] / "support" / "layout.js").read_text()
LONG_TOPIC = "production.social_media.enriched_posts_deduplicated_europe_west.v2"
MIDNIGHT = {"start": "2024-03-05T23:00:00Z", "end": "2024-03-06T00:00:00Z"}
GREY_PIXEL = (
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNoAAAAggCBd81ytgAAAABJRU5ErkJggg=="
)
# What a pick of each kind has beyond its text, source and time.
PICKS = {
    "gains": [{"gain": 1_234_567.0, "cost": 12_500.0}, {"gain": 0.0000123}, {"gain": 97.1}],
    "stories": [
        {"gain": 0.5, "share": share, "terms": ["Hochwasserschutzanlagen", "ferries", "storm"]}
        for share in (0.996, 0.0004)
    ],
    "frames": [{"gain": 12_345.0, "frame": n, "thumbnail": GREY_PIXEL} for n in range(3)],
}
# Set and measured in one step, since the page's own refresh would undo it.
STALL = """(text) => {
  const banner = document.getElementById("problem");
  Object.assign(banner, { hidden: false, textContent: text });
  const state = document.getElementById("state");
  state.className = "";
  const live = getComputedStyle(state).color;
  state.className = "stalled";
  const { color, backgroundColor } = getComputedStyle(banner);
  return { live, stalled: getComputedStyle(state).color, color, backgroundColor };
}"""


@pytest.fixture
def pipeline(embedded, start):
    (pipeline := Pipeline(embedded.address, start)).create(1)
    return pipeline


def test_it_updates_keeps_markup_as_text_and_shows_earlier_windows(pipeline, visit):
    coordinator, _ = (
        pipeline.coordinator(
            "--objective=keywords", "--window=1h", "--lateness=0", "--idle-after=1s"
        ),
        pipeline.worker(),
    )
    page = visit(coordinator.url)
    expect(page.locator("#empty")).to_be_visible()

    pipeline.send(
        [
            {
                "text": MARKUP + " x" * 80 + "y" * 200,
                "source": "<i>desk</i>",
                "time": "2024-03-05T09:00:00Z",
            }
        ]
    )
    expect(page.locator("#items .text")).to_contain_text(MARKUP)
    expect(page.locator("#items .source")).to_have_text("<i>desk</i>")
    assert (page.locator("#items :is(img, script, b, i)").count(), page.title()) == (0, "Sievecast")
    expect(page.locator("#state")).to_have_text("live, 1 worker")
    expect(page.locator("#lag")).to_contain_text(f"{pipeline.topic}:0")
    expect(page.locator("#thresholds")).to_contain_text("small enough to be kept whole")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    pipeline.send([{"text": "Comet seen at dawn", "weight": 200, "time": "2024-03-05T09:10:00Z"}])
    expect(page.locator("#title")).to_have_text("2 of 2 items")
    pipeline.send([{"text": "Fog", "time": "2024-03-05T09:10:00Z"}] * 400)
    expect(page.locator("#sets .open").nth(10)).to_be_attached()
    pipeline.send([{"text": "Ferry sinks", "weight": 1e5, "time": "2024-03-05T09:10:00Z"}])
    expect(page.locator("#sets .dropped").first).to_be_attached()

    pipeline.send(
        [
            {"text": f"Bridge reopens {word}", "time": "2024-03-05T10:30:00Z"}
            for word in ("today", "now", "soon")
        ]
    )
    expect(page.locator("#title")).to_contain_text("of 3 items")
    page.select_option("#windows", "2024-03-05T09:00:00Z")
    expect(page.locator("#subtitle")).to_contain_text("09:00:00 to 10:00:00 UTC · final")
    expect(page.locator("#items")).to_contain_text("Comet seen at dawn")
    assert fetch(f"{coordinator.url}/summary?window=never")[0] == 404

    coordinator.stop()
    expect(page.locator("#state")).to_contain_text("no answer")


def test_a_boost_shows_both_its_times_and_its_warning_comes_first(pipeline, visit, tmp_path):
    status = {"account": {"acct": "desk"}, "content": "The butler did it", "spoiler_text": MARKUP}
    original = status | {"created_at": "2020-01-01T08:00:00Z"}
    boost = status | {"created_at": "2024-03-05T09:00:00Z", "reblog": original}
    coordinator, _ = pipeline.coordinator(), pipeline.worker()
    pipeline.run("produce", write_records(tmp_path / "a.jsonl", [boost]), "--topic", pipeline.topic)
    row = visit(coordinator.url).locator("#items li")
    expect(row).to_contain_text("desk · posted 2020-01-01 08:00:00 · reposted 2024-03-05 09:00:00")
    expect(row.locator(".content-warning")).to_have_text(f"Content warning: {MARKUP}")
    tops = [row.locator(part).bounding_box()["y"] for part in (".content-warning", "h3", ".text")]
    assert tops == sorted(tops)


def test_an_agents_page_shows_thumbnails_for_video(pipeline, visit, tmp_path):
    pipeline.run("ingest", "video", write_video(tmp_path / "a.mp4"), "--topic", pipeline.topic)
    agent = pipeline.agent("online-csg", "--cost", 1)
    counted(agent, 40)
    images = visit(agent.url).locator("#items img")
    expect(images).to_have_count(4)
    for image in images.all():
        expect(image).to_have_js_property("naturalWidth", 96)


def test_the_demo_keeps_feeding_its_page(start, visit):
    page = visit(start("demo", "--keep").logged(r"live page is at (\S+)")[1])
    expect(page.locator("#subtitle")).to_contain_text("2024-03-06 00:00:00 to")
    expect(page.locator("#items li").first).to_be_visible()


def test_stories_lead_with_share_and_terms_and_are_marked_beside_the_last_window(pipeline, visit):
    stories = {
        "ferries": "Storm halts island ferries",
        "viaduct": "Engineers reopen viaduct",
        "comet": "Astronomers spot comet",
        "puffins": "Wardens count puffins",
    }
    for hour, counts in ((9, [100, 30, 70, 0]), (10, [30, 90, 70, 10])):
        told = zip(stories.values(), counts, strict=True)
        time = f"2024-03-05T{hour:02}:00:00Z"
        pipeline.send([{"text": text, "time": time} for text, n in told for _ in range(n)])
    coordinator, _ = pipeline.coordinator("--window=1h", "--lateness=0"), pipeline.worker()
    page = visit(coordinator.url)
    expect(page.locator("#subtitle")).to_contain_text("10:00:00 to 11:00:00")
    rows = {word: page.locator("#items li", has_text=text) for word, text in stories.items()}
    for word, trend in (("ferries", "fading"), ("viaduct", "rising"), ("puffins", "new")):
        expect(rows[word].locator(".trend")).to_have_text(trend)
        expect(rows[word].locator(".terms")).to_contain_text(word)
    expect(rows["comet"].locator(".share")).to_have_text("35%")
    assert (rows["comet"].locator(".trend").count(), page.locator(".gain").count()) == (0, 0)
    expect(page.locator("#value-note")).to_contain_text("uniform sample of 200 items")
    assert "Proven" not in page.locator("aside").inner_text()
    page.select_option("#windows", "2024-03-05T09:00:00Z")
    expect(rows["ferries"].locator(".share")).to_have_text("50%")
    assert page.locator(".trend").count() == 0


def test_frames_can_be_sorted_by_time_and_enlarged(pipeline, visit, tmp_path):
    video = write_video(tmp_path / "a.mp4", scenes=8)
    pipeline.run("ingest", "video", video, "--topic", pipeline.topic)
    coordinator, _ = pipeline.coordinator("-k8"), pipeline.worker()
    counted(coordinator, 80)
    page = visit(coordinator.url)
    images = page.locator("#items img")
    expect(images).to_have_count(8)

    def frames():
        return [int(image.get_attribute("alt").split()[1]) for image in images.all()]

    chosen = [item["frame"] for item in coordinator.summary()["items"]]
    assert frames() == chosen != sorted(chosen)
    page.select_option("#order", "time")
    assert frames() == sorted(chosen)
    images.last.click()
    expect(page.locator("#enlarged-caption")).to_contain_text(f"Frame {max(chosen)}")
    widths = [image.bounding_box()["width"] for image in (page.locator("dialog img"), images.last)]
    assert widths[0] > 3 * widths[1]
    page.keyboard.press("Escape")
    expect(page.locator("dialog")).to_be_hidden()


def show_a_busy_pipeline(page, picks):
    """Reload the page, with the coordinator's answers swollen to those of a large pipeline."""
    post = {
        "text": f"Ferries halted as the storm reaches the coast https://example.com/{'a1' * 40}",
        "source": "harbour_and_coastal_news@social.broadcasting.example.org",
        "time": "2024-03-05T23:59:58Z",
    }

    def swollen(summary):
        return summary | {
            "window": MIDNIGHT,
            "value": 123_456_789.0,
            "upper_bound": 234_567_890.0,
            "items": [post | pick | {"id": str(n)} for n, pick in enumerate(picks)],
            "stats": dict.fromkeys(summary["stats"], 12_345_678_901),
        }

    def answer(route):
        if "page.json" not in route.request.url:
            return route.fulfill(json=swollen(route.fetch(url=f"{page.url}summary").json()))
        body = route.fetch().json()
        lag = {f"{LONG_TOPIC}:{n}": 123_456_789 * n for n in range(3)}
        more = {"name": LONG_TOPIC, "finals": [MIDNIGHT], "lag": lag, "trends": {"0": "rising"}}
        return route.fulfill(json=body | more | {"summary": swollen(body["summary"])})

    page.unroute_all(behavior="ignoreErrors")
    page.route(re.compile(r"/(page\.json|summary)"), answer)
    page.reload()
    expect(page.locator("#items li")).to_have_count(len(picks))
    page.select_option("#windows", MIDNIGHT["start"])


def contrast(*colours):
    """The ratio that WCAG defines, of two colours given as rgb(...)."""

    def luminance(colour):
        parts = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
        red, green, blue = (
            c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in parts
        )
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue

    darker, lighter = sorted(map(luminance, colours))
    return (lighter + 0.05) / (darker + 0.05)


def test_long_names_large_numbers_and_a_warning_fit_every_screen(pipeline, visit):
    page = visit(pipeline.coordinator("--objective=keywords", "--window=1h").url)
    problem = f"No window has closed for 12 minutes. {LONG_TOPIC}:11 has an open transaction."
    faults = {}
    for kind, picks in PICKS.items():
        show_a_busy_pipeline(page, picks)
        for width in (320, 375, 414, 820, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            found = page.evaluate(f"(text) => (({STALL})(text), ({LAYOUT_FAULTS})())", problem)
            faults |= {(kind, width): found} if found else {}
    assert faults == {}

    backgrounds = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours = page.evaluate(STALL, problem)
        assert colours["stalled"] != colours["live"]
        assert contrast(colours["color"], colours["backgroundColor"]) >= 4.5
        backgrounds.add(colours["backgroundColor"])
    assert len(backgrounds) == 2
    page.unroute_all(behavior="ignoreErrors")
