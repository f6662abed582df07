"""A browser and a Prometheus, with which tests watch a pipeline as its operator would."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode

import yaml
from playwright.sync_api import expect, sync_playwright

from streams.common.processes import free_port
from tests.support.commands import fetch
from tests.support.needs import ROOT, need

RULES_FOLDER = ROOT / "deploy/prometheus"
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
expect.set_options(timeout=60_000)


@contextmanager
def browser():
    """Opens a page, and fails if that asks another server for anything or a script fails."""
    need(chromium := shutil.which("chromium"), "needs Chromium on the path")
    with sync_playwright() as playwright:
        running = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        page, faults = running.new_page(), []
        page.on("pageerror", faults.append)

        def visit(url):
            page.on("request", lambda r: r.url.startswith((url, "data:")) or faults.append(r.url))
            page.goto(url)
            return page

        yield visit
        running.close()
    assert faults == []


class Prometheus:
    """It has the project's settings and rules, but scrapes and evaluates twice a second."""

    def __init__(self, folder):
        need(shutil.which("prometheus"), "needs Prometheus on the path")
        self._address, self._folder = f"127.0.0.1:{free_port()}", folder
        self._process = None

    def watch(self, services):
        self.close()
        config = yaml.safe_load((RULES_FOLDER / "prometheus.yml").read_text())
        config["global"] |= {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        config["rule_files"] = [str(RULES_FOLDER / "alerts.yml")]
        del config["scrape_configs"][0]["dns_sd_configs"]
        targets = [service.url.removeprefix("http://") for service in services]
        config["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
        (self._folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data"
        command = ["prometheus", *flags, f"--web.listen-address={self._address}"]
        self._process = subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL)

    def query(self, expression):
        try:
            status, body = fetch(
                f"http://{self._address}/api/v1/query?{urlencode({'query': expression})}"
            )
        except OSError:
            return []
        assert status in (200, 503), body
        return json.loads(body)["data"]["result"] if status == 200 else []

    def alerts(self, name, **labels):
        """Those that fire, or that wait out their `for`."""
        matchers = ",".join(f'{key}="{value}"' for key, value in labels.items())
        return self.query(f'ALERTS{{alertname="{name}",{matchers}}}')

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()
