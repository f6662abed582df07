import os
import subprocess
import sys
import sysconfig
import zipfile

from tests.support.commands import environment, json_lines
from tests.support.needs import ROOT


def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as contents:
        folders = {name.split("/")[0] for name in contents.namelist()}
    assert {f for f in folders if "dist-info" not in f} == {
        "sievecast",
        "sieves",
        "coordinator",
        "streams",
    }

    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "env/bin/python"]
    subprocess.run([*pip, "install", "--no-index", "--no-deps", wheel], check=True)
    # Our dependencies are borrowed by path, which leaves out the link to the checkout.
    env = environment({"PYTHONPATH": os.fspath(sysconfig.get_path("purelib"))})
    demo = [tmp_path / "env/bin/sievecast", "demo", "--json"]
    result = subprocess.run(
        demo, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300
    )
    assert result.returncode == 0, result.stderr
    assert "generated stream" in result.stderr
    assert "compiling" in result.stderr
    assert len(json_lines(result.stdout)[0]["items"]) == 20
