"""The typed decoder passes over most of a record. That must change nothing but the speed."""

import json
import random
import re

import msgpack
import msgspec
import numpy as np
import pytest

from coordinator.event_time.windows import Windows
from coordinator.state.settings import Settings
from streams.records.messages import STRAY_TEXT, message_value
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.record import Broken, Notice, Post, Skipped
from streams.records.syntax import JSON, Syntax
from streams.records.times import parse_time, times_at_once
from tests.support.needs import ROOT
from tests.support.reading import arrivals_of, block_of, mutated, plain

FRAME = {"id": 1, "time": 0, "vector": [1, 2], "frame": 3, "thumbnail": "", "cost": 1}
PLAIN = {"id": "7", "source": "desk", "time": "2024-03-05T09:00:00Z", "text": "é", "weight": 2}
NOTICES = [{"id": "7", "deleted": True}, {"source": "desk", "reopened": True, "time": 1709596800}]


def records_of_every_layout():
    records = [FRAME, FRAME | {"keywords": ["a"], "lang": "en"}, PLAIN, *NOTICES]
    for folder in ("shapes", "layouts"):
        for path in sorted((ROOT / "tests/fixtures" / folder).iterdir()):
            if path.suffix in (".jsonl", ".ndjson"):
                lines = path.read_text().splitlines()[:5]
                records += [json.loads(line) for line in lines if line.endswith("}")]
            elif path.suffix == ".json" and path.stem != "expected":
                whole = json.loads(path.read_text())
                records += whole if isinstance(whole, list) else [whole]
    return records


def damaged_messages(rng, count):
    records, messages = records_of_every_layout(), []
    for _ in range(count):
        value = rng.choice(records)
        value = mutated(value, rng) if rng.random() < 0.8 else value
        data = bytearray(json.dumps(value).encode())
        if rng.random() < 0.2 and not re.search(r"[ \[]\d{20}", str(value)):
            data = bytearray(msgpack.packb(value, unicode_errors="surrogatepass"))
        if rng.random() < 0.2:
            data[rng.randrange(len(data))] = rng.randrange(256)
        messages.append(bytes(data))
    return messages


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_record_of_any_layout_comes_to_the_same_in_company_as_alone(seed):
    reading = [{}, {}, {"text": "user.name", "id": "id"}, {"bare": "", "time": "ts"}][seed % 4]
    messages = damaged_messages(random.Random(seed), 700)
    entries = list((block := block_of(messages, **reading)).entries())
    alone = Parser(reading)
    for number, (message, entry) in enumerate(zip(messages, entries, strict=True)):
        whole = alone.entry(message_value(message), Place(f"t:0:{number}", "t:0"))
        if entry.outcomes != [STRAY_TEXT]:
            assert repr(entry) == repr(whole), message  # NaN is not equal to itself
    kinds = {type(one) for entry in entries for one in entry.outcomes}
    assert kinds == {Post, Notice, Skipped, Broken}
    for windows in (None, Windows(1000, 1000)):
        arrivals = arrivals_of(block, Settings(windows=windows))
        assert msgspec.json.encode(list(arrivals.items.payloads))


@pytest.mark.parametrize("reading", [{"key_is_id": ""}, {"records": "data.a", "text": "a,text"}])
def test_damaged_records_and_keys_can_be_explained(reading):
    messages = damaged_messages(rng := random.Random(0), 600)
    for start in range(0, len(messages), 10):
        (parser := Parser(reading)).explain("t")
        block = block_of(messages[start : start + 10], rng.sample(messages, 10), parser)
        assert len(list(block.entries())) == 10


@pytest.mark.parametrize("depth", range(900, 1000, 9))
def test_a_value_that_can_only_just_be_decoded_costs_only_itself(depth):
    lists, dates = "[" * depth + "]" * depth, '{"$date":' * depth + "1" + "}" * depth
    odd = [f'{{"$type":{lists}}}', f'{{"a":{dates}}}', f'{{"text":"a","time":{lists}}}']
    *_, last = block_of([*map(str.encode, odd), PLAIN]).entries()
    assert last.outcomes[0].text == PLAIN["text"]


def test_a_value_on_which_a_layout_fails_costs_only_its_record():
    line = {"topic": "t", "partition": 0, "offset": 1, "key": "k", "payload": '{"text": "a"}'}
    messages = [msgpack.packb(one) for one in [line] * 6 + [line | {"key": {None: 1}}, line]]
    block = block_of(messages, key_is_id="")
    assert (len(block.posts), list(block.others)) == (7, [6])


def test_a_vector_of_strings_is_read_the_same_in_any_company():
    first, other = {"vector": ["1.234", "2"]}, {"vector": ["1,5", "2"]}
    for records in ([first], [first, other]):
        assert block_of(records, decimal=",").post(0).vector == [1234, 2]


def test_once_a_layout_is_learnt_no_record_is_decoded_whole(monkeypatch):
    tweets = (ROOT / "tests/fixtures/shapes/twitter-v1.jsonl").read_bytes().splitlines()
    tweets = [line for line in tweets if line.endswith(b"}") and b"limit" not in line] * 100
    parser, wholes, value = Parser(), [], Syntax.value
    for _ in range(3):
        before = list(block_of(tweets, parser=parser).entries())
    monkeypatch.setattr(Syntax, "value", lambda *given: wholes.append(1) or value(*given))
    after = list(block_of([*tweets, b'{"text": "cut'], parser=parser).entries())
    assert (after[:-1], len(wholes)) == (before, 1)


def test_bad_bytes_in_a_field_that_is_passed_over_still_reject_the_record():
    sound = b'{"text": "a", "other": "b"}'
    *posts, last = block_of([sound] * 500 + [sound.replace(b"b", b"\xff")]).entries()
    assert {type(entry.outcomes[0]) for entry in posts} == {Post}
    assert last.outcomes[0].reason == "unparsable"


@pytest.mark.parametrize("end", ["", "\n", "\r\n", "\n\n", "\n{cut"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_long_file_is_read_whole_however_it_ends(tmp_path, encoding, end):
    texts = ["storm"] * 3000 + ["café crème à Besançon"] * 50
    lines = [json.dumps({"text": text, "other": "x" * 99}, ensure_ascii=False) for text in texts]
    (path := tmp_path / "a.jsonl").write_bytes(("\n".join(lines) + end).encode(encoding))
    assert [record["text"] for record in plain(path)[0]] == texts


def test_ever_new_keys_do_not_make_the_decoder_grow():
    parser = Parser()
    for lap in range(3):
        records = [{"text": "a", f"key {lap} {n}": n} for n in range(1000)]
        assert len(block_of(records, parser=parser).posts) == 1000
    assert all(len(decoder._keys) <= 400 for decoder in parser._decoders.values())


def test_keys_that_no_record_has_any_more_make_room():
    parser = Parser()
    block_of([{"text": "a"} | {f"junk{n}": n for n in range(398)}], parser=parser)
    for _ in range(7):
        block_of([PLAIN] * 2000, parser=parser)
    _, fitting, _ = parser._decoders[JSON].decode([json.dumps(PLAIN).encode()])
    assert list(fitting) == [0]


@pytest.mark.parametrize("seed", range(5))
def test_many_times_are_read_as_each_alone_is(seed):
    rng = random.Random(seed)
    fractions = [str(rng.randrange(10**9)).zfill(9)[: rng.randint(1, 9)] for _ in range(200)]
    for values in (
        [f"{rng.randint(1900, 2200)}-03-05T09:00:00.{part}-03:30" for part in fractions],
        [rng.randrange(10 ** rng.randint(9, 18)) for _ in fractions],
        ["2024-03-05T09:00:00Z", "2024-03-05 09:00", 1709596800123456],
        ["Tue Mar 05 09:00:00 +0000 2024", "20240305", "1709596800"],
    ):
        assert np.array_equal(times_at_once(values), [parse_time(value) for value in values])
    assert times_at_once([1709596800, "soon"]) is None
