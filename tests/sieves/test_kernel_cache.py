"""Kernels come from the cache in a new process, where nothing has been compiled."""

import json
import subprocess
import sys

import pytest

from tests.support.commands import environment

KERNELS = """
import numpy as np
from sieves.arrays import compiled

@compiled
def place(value):
    if value < 0:
        raise ValueError("negative")
    return np.searchsorted(np.arange(10) ** 2, value)

@compiled
def hashed(value):
    return hash(value)

@compiled
def twice_the_place(value):
    return 2 * place(value)
"""
PROGRAM = """
import json, sys, numba
{before}
from kernels import *
results = [{calls}]
hits = sum(kernel.stats.cache_hits.total() for kernel in (place, hashed))
print(json.dumps([results, hits, "scipy.linalg" in sys.modules]))
"""


def run(folder, calls, before=""):
    """The results of some calls, how many kernels were loaded, and whether SciPy's algebra was."""
    program = PROGRAM.format(calls=calls, before=before)
    env = environment({"NUMBA_CACHE_DIR": str(folder / "cache")})
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    return json.loads(done.stdout) if done.returncode == 0 else done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "kernels.py").write_text(KERNELS)
    assert run(folder, "place(10), hashed(7)") == [[4, 7], 0, True]
    return folder


def test_loading_kernels_leaves_out_what_only_compiling_needs(folder):
    assert run(folder, "place(50), hashed(7)") == [[8, 7], 2, False]


def test_a_kernel_that_hashes_gets_the_module_that_defines_the_secret_of_hashes(folder):
    has_it = "'numba.cpython.hashing' in sys.modules"
    results, *_ = run(folder, f"place(50), {has_it}, hashed(7), {has_it}")
    assert results == [8, False, 7, True]


def test_a_loaded_kernel_can_be_compiled_into_another_and_can_raise(folder):
    error = run(folder, "place(10), print(twice_the_place(50), file=sys.stderr), place(-1)")
    assert error.startswith("16\n")
    assert error.endswith("ValueError: negative\n")


def test_an_unknown_release_of_numba_loads_kernels_in_its_own_way(folder):
    unknown = """
numba.version_info = numba.version_info._replace(short=(9, 0))
sys.modules["sieves.kernel_cache"] = None  # importing it fails, as it might then
"""
    assert run(folder, "place(10)", unknown) == [[4], 0, True]
    assert run(folder, "place(50)", unknown) == [[8], 1, True]
