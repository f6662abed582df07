"""The quick way for plain records must come to just what the usual way does."""

import json
import random

import numpy as np
import pytest

from coordinator.event_time.windows import Windows
from coordinator.state.settings import Settings
from streams.config.requested import RequestedSettings
from streams.local.summarizing import batches_of
from streams.records.blocks import Block, one_by_one
from streams.records.times import parse_time, parse_times
from streams.sources import runs
from streams.sources.files import Files

ODD_FIELDS = [
    *({"id": value} for value in (None, "", 0, 7)),
    *({"source": value} for value in (None, "", 3)),
    *({"time": value} for value in (None, "", "soon", 1709596800, 1e30, True, [1])),
    *({"time": value} for value in ("20240305", "2024-03-05T09:00", "0900-01-01T00:00Z")),
    *({"weight": value} for value in (None, -1, 1e200, "3")),
    *({"vector": value} for value in (None, [], [1], [1e200, 0], [6e99, 6e99])),
    *({"cost": value} for value in (None, -1)),
    {"text": None},
    {"text": None, "vector": None},
    {"text": "<b>Café</b> &amp; ﬁsh", "lang": "fr"},
    {"keywords": ["given"]},
    {"frame": -1},
    {"group": 4},
    {"retweets": 9},
    *({"deleted": value} for value in (True, False, "true", None)),
    *({"deleted": True, "id": value, "time": "soon", "weight": -1} for value in (0, 7, "", None)),
    *({"edited": value} for value in (True, False, 1, "0", "soon", 1709596800, [1])),
    {"edited": "2024-03-06T09:00Z", "id": None},
    {"replaces": ["p1", 2, "p45"], "source_id": 8, "local_id": "9"},
    {"reopened": True},
    *(
        {"id": None, "text": None, "vector": None} | notice
        for notice in (
            {"deleted": True},
            {"deleted": True, "source": "new", "time": None},
            {"deleted": True, "source": None},
            {"reopened": True},
            {"reopened": True, "time": None},
            {"replaces": ["p1"]},
        )
    ),
]
ODD_LINES = [b"", b"{", b"[]", b'{"text": "a"} {"text": "b"}', b'{"text": "a"}\r{"text": "b"}']
ODD_LINES += [b'{"text": "caf\xe9"}', b'\xef\xbb\xbf{"text": "joined"}']


def line(number, objective, **changes):
    post = {"id": f"p{number}", "source": f"s{number % 3}", "time": "2024-03-05T09:00:00.25+01:00"}
    post |= {"text": f"word{number} storm", "weight": number, "cost": 1}
    post |= {"vector": [number, 0.5]} if objective == "logdet" else {}
    return json.dumps(post | changes, ensure_ascii=False).encode()


def everything_in(parts, settings):
    found = []
    for arrivals in batches_of(parts, settings):
        for buffer, offset, first, stop, *counts, start, end in arrivals.records.tolist():
            counts.append(arrivals.notices[start:end].tolist())
            item = arrivals.items.take(range(first, stop))
            columns = item.keys, item.weights, item.vectors, item.costs, item.groups
            columns += (item.keywords and item.keywords.words,)
            times = arrivals.times[first:stop].tolist() if settings.windows else None
            features = [column.tolist() for column in columns if column is not None and len(item)]
            found.append(
                (arrivals.partitions[buffer], offset, counts, item.payloads, features, times)
            )
    return found


@pytest.mark.parametrize("objective", ["keywords", "logdet"])
@pytest.mark.parametrize(
    "options",
    [{}, {"windows": Windows(1000, 1000)}, {"algorithm": "cslg", "worth": 1.0, "quota": 2}],
)
def test_blocks_give_the_same_items_and_rejections(
    objective, options, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(runs, "_CHUNK_BYTES", 600)
    settings, path = (
        RequestedSettings(Settings(**options)).with_objective(objective, 2),
        tmp_path / "posts.jsonl",
    )
    for odd in [*(line(45, objective, **change) for change in ODD_FIELDS), *ODD_LINES]:
        path.write_bytes(b"\n".join(odd if n == 45 else line(n, objective) for n in range(60)))
        parts = list(Files([str(path)]).parts())
        assert any(isinstance(part, Block) and part.items(settings) for part in parts)
        assert list(one_by_one(parts)) == list(Files([str(path)])), odd
        results = []
        for way in (parts, one_by_one(parts)):
            caplog.clear()
            results.append((everything_in(way, settings), caplog.messages))
        assert results[0] == results[1], odd


@pytest.mark.parametrize("seed", range(5))
def test_many_times_are_read_as_each_alone_is(seed):
    rng = random.Random(seed)
    fractions = [str(rng.randrange(10**9)).zfill(9)[: rng.randint(1, 9)] for _ in range(200)]
    for values in (
        [f"{rng.randint(1900, 2200)}-03-05T09:00:00.{part}-03:30" for part in fractions],
        [rng.randrange(10 ** rng.randint(9, 14)) for _ in fractions],
        ["2024-03-05T09:00:00Z", "2024-03-05 09:00", 1709596800123456],
    ):
        assert np.array_equal(parse_times(values), [parse_time(value) for value in values])
