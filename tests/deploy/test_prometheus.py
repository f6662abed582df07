import json
import re
import shutil
import subprocess

import yaml

from streams.services import metrics
from tests.support.commands import fetch, json_lines, scrape, wait_until
from tests.support.examples import random_example
from tests.support.needs import ROOT, need
from tests.support.pipelines import Pipeline, counted

FOLDER = ROOT / "deploy/prometheus"
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((ROOT / "deploy/grafana/sievecast.json").read_text())["panels"]


def promtool(*arguments, **options):
    need(shutil.which("promtool"), "needs promtool on the path")
    result = subprocess.run(
        ["promtool", *arguments], cwd=FOLDER, capture_output=True, text=True, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_settings_are_valid_and_each_alert_fires_and_has_advice():
    promtool("check", "config", "prometheus.yml")  # Debian's build cannot discover pods
    promtool("test", "rules", "alerts.test.yml")
    cases = yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"][0]["alert_rule_test"]
    advice = re.findall(
        r"^\| `(Sievecast\w+)`", (ROOT / "docs/alerts.md").read_text(), re.MULTILINE
    )
    assert (
        [case["alertname"] for case in cases if case["exp_alerts"]]
        == [rule["alert"] for rule in RULES]
        == advice
    )


def test_every_query_finds_its_series_on_a_running_pipeline(embedded, start, prometheus):
    (pipeline := Pipeline(embedded.address, start)).create(2)
    pipeline.send([*random_example(2, 500).records, b"{broken"])
    services = [
        pipeline.coordinator("--window=1d", "--idle-after=1s"),
        pipeline.worker(),
        pipeline.agent("streaming-csg", "--cost=0.1"),
    ]
    prometheus.watch(services)
    query = prometheus.query
    counted(services[0], 500)
    counted(services[2], 500)

    wait_until(lambda: services[0].metric("watermark_timestamp_seconds"), "event time has begun")
    exported = set()
    for service in services:
        promtool("check", "metrics", input=(text := fetch(f"{service.url}/metrics")[1]))
        exported.update(re.findall(r"^# TYPE (sievecast_\w+)", text, re.MULTILINE))
    assert exported == {
        metric.name for metric in metrics.ALL if not metric.name.startswith("sievecast_plan")
    }

    assert "Memory, adaptive rounds and communication" in PANELS[0]["title"]
    for panel in PANELS:
        for target in panel.get("targets", ()):
            expression = (
                target["expr"].replace("$pipeline", pipeline.name).replace("$__rate_interval", "1m")
            )
            wait_until(lambda e=expression: query(e), f"{expression} finds series")
    for rule in RULES:
        assert query(rule["expr"]) == [] or rule["alert"] == "SievecastManyRejections"
        selectors = re.findall(r"sievecast_\w+(?:\{.*?\})?", rule["expr"])
        assert selectors
        assert all(map(query, selectors)), rule["alert"]


def test_a_revoked_partitions_series_are_dropped_and_logs_can_be_json(pipeline):
    def partitions(worker):
        return {name.partition("[")[2] for name in scrape(worker.url) if pipeline.topic in name}

    pipeline.create(2)
    pipeline.coordinator("--objective=keywords")
    first = pipeline.worker()
    wait_until(lambda: len(partitions(first)) == 2, "it has both")
    second = pipeline.start("worker", "--http=127.0.0.1:0", "--log-format=json")
    wait_until(lambda: len(partitions(first)) == 1, "it has given one up")
    second.logged("reading")
    assert {line["level"] for line in json_lines(second.log)} == {"info"}
