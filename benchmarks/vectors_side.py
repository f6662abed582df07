"""One side of `vectors.py`: it reads a job from each line, and answers with its processor time.

It also runs on the released commit, and so uses nothing but the public API.
"""

import functools
import json
import sys
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sievecast

_BLOCK = 1024


def summarize(vectors: NDArray[np.float64], k: int, kernel: str, refine: bool) -> dict[str, Any]:
    summary = sievecast.summarize(vectors, k, algorithm="sieve++", kernel=kernel, refine=refine)
    return {"rows": summary.rows, "gains": summary.gains}


def multiply(vectors: NDArray[np.float64], held_file: str) -> dict[str, Any]:
    """In double precision, as the vectors come, and in blocks that stay in the cache."""
    held = np.load(held_file)
    for start in range(0, len(vectors), _BLOCK):
        np.matmul(vectors[start : start + _BLOCK], held.T)
    return {}


if __name__ == "__main__":
    load = functools.lru_cache(1)(np.load)
    for line in sys.stdin:
        work, stream, *arguments = json.loads(line)
        vectors, started = load(stream), time.process_time()
        result = (summarize if work == "summarize" else multiply)(vectors, *arguments)
        print(json.dumps(result | {"seconds": time.process_time() - started}), flush=True)
