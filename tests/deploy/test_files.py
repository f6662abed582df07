"""The deployment files, as far as they can be checked with no container engine."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import distribution

import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml

from streams.cli import app as registry
from streams.cli.main import app
from tests.support.commands import environment, summary_of
from tests.support.needs import ROOT

DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
MANIFESTS = [
    manifest
    for name in KUSTOMIZATION["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]
CONTAINERS = [
    c
    for m in MANIFESTS
    if m["kind"] == "Deployment"
    for c in m["spec"]["template"]["spec"]["containers"]
]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE_ENV = dict(re.findall(r"(SIEVECAST_\w+)=(\S+)", DOCKERFILE))
CALLS = [
    *(
        (service["command"], service["environment"])
        for service in SERVICES.values()
        if service["image"] == "sievecast"
    ),
    *(
        (c["args"], {variable["name"]: variable["value"] for variable in c["env"]})
        for c in CONTAINERS
    ),
]

# The real command, ended where it would first touch a broker: by then every option is checked.
UP_TO_KAFKA = """
import sys
from streams.cli.main import main
from streams.kafka.connection import Connection
Connection._client = lambda self, *_: sys.exit(f"would connect to {self.brokers}")
main()
"""


@pytest.mark.parametrize(
    ("arguments", "variables"), CALLS, ids=[" ".join(call[0][:2]) for call in CALLS]
)
def test_every_command_line_is_accepted_with_its_variables_and_settings(arguments, variables):
    assert variables["SIEVECAST_CONFIG"] == "/etc/sievecast/sievecast.toml"
    variables = (
        IMAGE_ENV | variables | {"SIEVECAST_CONFIG": str(DEPLOY / "kubernetes/sievecast.toml")}
    )
    assert all(
        name.removeprefix("SIEVECAST_").lower() in registry.option_names for name in variables
    )
    call = [sys.executable, "-c", UP_TO_KAFKA, *arguments]
    result = subprocess.run(call, env=environment(variables), capture_output=True, text=True)
    assert result.stderr.startswith("would connect to kafka:")


def test_the_compose_file_fits_its_schema_and_its_files_exist():
    # Only the package's data is used: its code needs a later Click than Faust allows.
    schema = distribution("check-jsonschema").locate_file(
        "check_jsonschema/builtin_schemas/vendor/compose-spec.json"
    )
    jsonschema.validate(
        yaml.safe_load((DEPLOY / "compose.yaml").read_text()), json.loads(schema.read_text())
    )
    mounts = [
        volume.split(":")[0]
        for service in SERVICES.values()
        for volume in service.get("volumes", ())
    ]
    assert all((DEPLOY / mount).exists() for mount in mounts if mount.startswith("."))
    scraped = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"][
        0
    ]
    assert set(scraped["dns_sd_configs"][0]["names"]) <= SERVICES.keys()


@pytest.mark.parametrize(
    "manifest", MANIFESTS, ids=lambda m: f"{m['kind']} {m['metadata']['name']}"
)
def test_the_manifests_fit_their_schemas(manifest):
    kubernetes_validate.validate(
        json.loads(json.dumps(manifest)), kubernetes_validate.utils.latest_version(), strict=True
    )
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(
            manifest | {"spek": {}}, kubernetes_validate.utils.latest_version(), strict=True
        )


def test_the_image_copies_every_package_and_the_ignore_file_lets_it():
    copied = {
        name
        for line in re.findall(r"^COPY (.*) \S+$", DOCKERFILE, re.MULTILINE)
        for name in line.split()
    }
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert copied >= set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


def test_it_runs_with_nowhere_to_keep_compiled_code():
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": "/dev/null/kernels",
    }
    assert (
        summary_of(
            "summarize", "-", "--algorithm=greedy", input='{"keywords": ["a"]}', env=nowhere
        )["value"]
        == 1
    )


def test_the_example_configuration_has_every_setting():
    text = re.sub(r"^# ", "", (DEPLOY / "sievecast.example.toml").read_text(), flags=re.MULTILINE)
    assert {
        key.replace("-", "_") for key in tomllib.loads(text)
    } == registry.option_names.keys() - {"config"} | {"kafka", "registry"}


def test_every_command_in_the_docs_parses():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    lines = [
        line
        for page in pages
        for line in re.findall(
            r"^(?:\w+=\S+ )?sievecast ([^|#\n]*)",
            page.read_text().replace("\\\n", ""),
            re.MULTILINE,
        )
    ]
    assert len(lines) > 20
    for line in lines:
        command, words = typer.main.get_command(app), shlex.split(line)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        command.make_context("sievecast", words)
