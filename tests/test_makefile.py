"""What `make demo` and `make install` install, with a Python that only notes its arguments."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

STAND_IN = """#!/bin/sh
echo "$@" >> calls
if [ "$2" = venv ]; then
    mkdir -p .venv/bin
    for name in python pip sievecast; do cp "$0" .venv/bin/$name; done
fi
"""


@pytest.mark.parametrize(
    ("targets", "extras"),
    [
        (["demo", "demo"], ["demo"]),
        (["demo", "install", "demo", "install"], ["demo", "all,dev"]),
        (["install", "demo"], ["all,dev"]),
    ],
)
def test_each_target_installs_what_it_lacks(tmp_path, targets, extras):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy2(Path(__file__).parents[1] / name, tmp_path)
    (python := tmp_path / "python").write_text(STAND_IN)
    python.chmod(0o755)
    for target in targets:
        subprocess.run(["make", target, f"PYTHON={python}"], cwd=tmp_path, check=True)
    calls = (tmp_path / "calls").read_text()
    assert re.findall(r"--editable \.\[(.*)\]", calls) == extras
    assert calls.splitlines().count("demo") == targets.count("demo")
