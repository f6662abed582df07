import bz2
import gzip
import io
import json
import lzma
import os
import pickle
import struct
import threading
import tracemalloc
import uuid
import zipfile
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from PIL import Image

from streams.common.errors import UsageError
from streams.records.record import Post
from streams.sources import content as contents
from streams.sources.columnar import read_columns
from streams.sources.containers.compression import zstd
from streams.sources.containers.kinds import Kind, kind_of
from streams.sources.files import Files
from streams.sources.opening import opened
from streams.sources.video.feeds import VideoReader
from tests.support.containers import parquet, picture, read_path, saved, tarred, workbook, zipped
from tests.support.needs import ROOT

LAYOUTS = ROOT / "tests/fixtures/layouts"
NINE = 1_709_629_200_000
PACKERS = {"gzip": gzip.compress, "zstd": zstd.compress, "bzip2": bz2.compress, "xz": lzma.compress}


def lines(*texts):
    return "".join(json.dumps({"text": str(text)}) + "\n" for text in texts).encode()


def texts(posts):
    return [post.text for post in posts]


def arrow(columns, new_writer):
    def write(out):
        with new_writer(out, (table := pa.table(columns)).schema) as writer:
            writer.write_table(table, max_chunksize=1)

    return saved(write)


@pytest.fixture
def read(tmp_path):
    def read(data, name="input"):
        (path := tmp_path / name).write_bytes(data)
        return read_path(path)

    return read


@pytest.fixture
def read_piped(tmp_path):
    def write(data):
        with suppress(BrokenPipeError):
            path.write_bytes(data)

    def read(data):
        (writer := threading.Thread(target=write, args=[data])).start()
        try:
            return read_path(path)
        finally:
            writer.join()

    os.mkfifo(path := tmp_path / "pipe")
    return read


@pytest.fixture(params=["folder", "zip", "tar.gz", "piped zip", "piped tar.gz"])
def read_held(request, tmp_path, read, read_piped):
    def read_held(files):
        if request.param == "folder":
            for name, data in files.items():
                (path := tmp_path / "folder" / name).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)
            return read_path(tmp_path / "folder")
        data = zipped(files) if "zip" in request.param else gzip.compress(tarred(files))
        return (read_piped if "piped" in request.param else read)(data)

    return read_held


@pytest.mark.parametrize(
    "name",
    [
        *(f"posts.{suffix}" for suffix in ("jsonl.bz2", "jsonl.xz", "jsonl.zst", "zip")),
        *("posts.xlsx", "posts.parquet", "vectors.npz"),
        *("still.jpg", "three_frames.gif", "anamorphic.mp4"),
    ],
)
def test_the_samples_read_as_expected_from_a_file_and_from_a_pipe(name, read_piped):
    expected = json.loads((LAYOUTS / "expected.json").read_text())[name]["items"]
    posts, rejected = read_path(LAYOUTS / name)
    found = [{key: getattr(post.plain(), key) for key in expected[0]} for post in posts]
    assert (found, rejected) == (expected, [])
    piped, _ = read_piped((LAYOUTS / name).read_bytes())
    assert [(p.text, p.time, p.vector) for p in piped] == [
        (p.text, p.time, p.vector) for p in posts
    ]


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_joined_streams_are_all_read_and_damage_keeps_what_came_before(read, pack):
    first, second = pack(lines("a", "b")), pack(lines("c"))
    posts, rejected = read(first + pack(b"") + bytes(8) + second)
    assert (texts(posts), rejected) == (["a", "b", "c"], [])
    for harmed in (second[:12], b"\xff" + second[1:]):
        posts, (*_, rejection) = read(first + harmed)
        assert texts(posts) == ["a", "b"]
        assert "damaged or cut short" in rejection


def test_zstd_may_have_skippable_frames_and_a_window_of_two_gigabytes(read):
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    wide = packer.compress(lines("a")) + packer.flush()
    with pytest.raises(zstd.ZstdError, match="memory"):
        zstd.decompress(wide)
    skippable = struct.pack("<II", 0x184D2A50, 3) + b"abc"
    assert texts(read(skippable + wide + skippable + zstd.compress(lines("b")))[0]) == ["a", "b"]


def test_packing_is_undone_to_five_layers(read):
    five = zstd.compress(tarred({"a.zip": zipped({"b": bz2.compress(lzma.compress(lines("a")))})}))
    assert [post.id for post in read(five)[0]] == ["input/a.zip/b:1"]
    with pytest.raises(UsageError, match="more than 5 layers"):
        read(gzip.compress(five))


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_every_method_of_zip_is_read_a_little_at_a_time(tmp_path, method):
    (path := tmp_path / "a.zip").write_bytes(zipped({"a": b"a b\n" + b" " * 2**24}, method))
    tracemalloc.start()
    with opened(str(path)) as (_, content):
        size = sum(map(len, iter(lambda: content.read(2**16), b"")))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (size, content.damage) == (2**24 + 4, None)
    assert peak < 10 * 2**20  # LZMA's dictionary has 8


def test_a_temporary_file_is_bounded(read, read_piped, monkeypatch):
    monkeypatch.setattr(contents, "MAX_TEMPORARY_BYTES", 2**20)
    with pytest.raises(UsageError, match="needs a temporary file of more than"):
        read(gzip.compress(b"PAR1\x15" + bytes(2**21)))
    padding = {"a.png": picture() + bytes(2**21)}
    with pytest.raises(UsageError, match="too many to keep from a pipe"):
        read_piped(tarred(padding))
    assert texts(read_piped(tarred(padding | {"b.json": lines("a")}))[0]) == ["a"]


def test_an_accounts_archive_gives_its_posts_and_says_once_what_it_left_out(read_held, caplog):
    tweets = json.dumps([{"tweet": {"id_str": "1", "full_text": "in public"}}]).encode()
    posts, rejected = read_held(
        {
            "Your archive.html": b"<!DOCTYPE html>\n<html></html>",
            "__MACOSX/data/._tweets.js": b"\0\5\26\7",
            "assets/main.js": b"function main() { return 'a few words' }\n",
            "data/README.txt": b"This archive consists of files with information.\n",
            "data/direct-messages.js": b'window.YTD.direct_messages.part0 = [{"text": "secret"}]',
            "data/media/1.jpg": picture("JPEG"),
            "data/numbers.json": b'["a", "b"]',
            "data/tweets.js": b"window.YTD.tweets.part0 = " + tweets,
            "data/z.mp4": (LAYOUTS / "anamorphic.mp4").read_bytes(),
        }
    )
    assert (texts(posts), rejected) == (["in public"], [])
    [note] = [message for message in caplog.messages if "left out" in message]
    assert "data/direct-messages.js (not the account's posts)" in note
    assert "data/media/1.jpg, data/z.mp4 (pictures and videos" in note
    assert "data/numbers.json" in note
    assert "MACOSX" not in note


def test_members_have_their_own_ids_and_sources(read_held):
    files = {"a/day.csv": b"text\none\n", "a/day.json": lines("two"), "b/day.json": lines("three")}
    posts, _ = read_held(files)
    assert texts(posts) == ["one", "two", "three"]
    assert len({post.id for post in posts}) == len({post.source for post in posts}) == 3


def test_pictures_alone_are_the_frames_of_one_source_in_natural_order(read_held):
    files = {f"cam/f{n}.png": picture(seed=n) for n in (10, 2, 1)} | {"README.md": b"# Frames"}
    posts, rejected = read_held(files)
    assert [post.id.split("/", 1)[1] for post in posts] == [f"cam/f{n}.png:0" for n in (1, 2, 10)]
    assert [(post.frame, post.time) for post in posts] == [(0, None), (1, None), (2, None)]
    assert (len({post.source for post in posts}), rejected) == (1, [])


def test_an_encoder_is_fitted_on_a_folder_and_progress_reaches_its_size(tmp_path):
    (folder := tmp_path / "frames").mkdir()
    for n in range(6):
        (folder / f"{n}.png").write_bytes(picture(seed=n))
    reader = VideoReader([str(folder)], encoder_path=tmp_path / "encoder")
    files = Files([str(folder)], videos=reader)
    assert [len(entry.outcomes[0].vector) for entry in files] == [4] * 6
    assert files.bytes_read == files.size > 0
    assert list(reader.read_file(str(folder), "frames")) == list(files)


def test_joined_tars_are_read_and_a_cut_one_keeps_what_came_before(read):
    first, second = tarred({"a": lines("a")}), tarred({"a": lines("b"), "c": lines("c")})
    assert [post.id for post in read(first + second)[0]] == [
        "input/a:1",
        "input/a#2:1",
        "input/c:1",
    ]
    for harmed in (second[:1024], second[:1100], second[:1024] + b"x" + second[1025:]):
        posts, [rejection] = read(harmed)
        assert texts(posts) == ["b"]
        assert rejection.endswith("cut short here, in or after a")


def test_an_encrypted_member_is_named(read, caplog):
    def with_first_encrypted(files):
        data = bytearray(zipped(files))
        data[data.index(b"PK\1\2") + 8] |= 1
        return bytes(data)

    with pytest.raises(UsageError, match=r"secret.json \(encrypted"):
        read(with_first_encrypted({"secret.json": lines("a")}))
    posts, _ = read(with_first_encrypted({"secret.json": lines("a"), "open.json": lines("b")}))
    assert texts(posts) == ["b"]
    assert "secret.json (encrypted" in caplog.text


def test_a_file_name_that_is_not_text_still_gives_an_id(read):
    assert read(tarred({"caf\udce9.json": lines("a")}))[0][0].id == "input/caf\\xe9.json:1"


def test_the_types_of_parquet_become_those_of_json(tmp_path):
    moment = pa.array([NINE * 10**6 + 1], pa.timestamp("ns", "Asia/Tokyo"))
    columns = {
        "id": pa.array([Decimal(1800000000000000101)], pa.decimal128(20, 0)),
        "text": pa.array(["é".encode()]),
        "time": moment,
        "weight": pa.array([Decimal("1.50")]),
        "user": pa.StructArray.from_arrays([moment, pa.array(["a"]).dictionary_encode()], "ab"),
        "vector": pa.array([[0.5, 2]], pa.list_(pa.float32(), 2)),
        "counts": pa.array([[("likes", 2)]], pa.map_(pa.string(), pa.int8())),
        "key": pa.array([uuid.UUID(int=1).bytes], pa.uuid()),
    }
    content = contents.Content(io.BytesIO(parquet(columns)).read)
    [[row]] = (batch.rows() for batch in read_columns(content, "a", Kind.PARQUET))
    time = "2024-03-05 09:00:00.000000001Z"
    assert list(row.values()) == [
        *("1800000000000000101", "é", time, 1.5, {"a": time, "b": "a"}),
        *([0.5, 2], {"likes": 2}, str(uuid.UUID(int=1))),
    ]
    (path := tmp_path / "a").write_bytes(parquet({key: columns[key] for key in list(columns)[:4]}))
    [post], _ = read_path(path)
    assert (post.id, post.time, post.weight) == ("1800000000000000101", NINE, 1.5)


def test_a_damaged_row_group_costs_only_its_rows(read):
    options = {"row_group_size": 2, "write_page_checksum": True, "compression": "none"}
    data = parquet({"text": ["one", "two", "three", "four", "five"]}, **options)
    posts, [rejection] = read(data.replace(b"three", b"thr3e"))
    assert texts(posts) == ["one", "two", "five"]
    assert rejection.startswith("input:2: the rows up to 3 cannot be read")


def test_a_long_value_that_parquet_stores_once_makes_its_batches_small(monkeypatch):
    monkeypatch.setattr("streams.sources.columnar._MOST_BATCH_BYTES", 2**20)
    text = pa.DictionaryArray.from_arrays([0] + [1] * 4000, ["a", "b" * 2**18])
    content = contents.Content(io.BytesIO(parquet({"text": text}, store_schema=False)).read)
    assert len(next(read_columns(content, "a", Kind.PARQUET)).columns["text"]) == 4


@pytest.mark.parametrize("new_writer", [pa.ipc.new_file, pa.ipc.new_stream])
def test_arrow_is_read_as_it_streams_in(read_piped, new_writer):
    posts, rejected = read_piped(arrow({"text": ["a", "b"]}, new_writer))
    assert (texts(posts), rejected) == (["a", "b"], [])


def test_sheets_are_tables_with_their_row_numbers_dates_and_ids(read, caplog):
    march = {"B2": "Posts of March", "B4": "Text", "C4": "Time", "D4": "ID"}
    march |= {"B5": "two\nlines", "C5": (45356.375,), "D5": 123456789012345}
    march |= {"B6": "rounded", "D6": 1800000000000000101}
    april = {"A1": "text", "A2": "rain"}
    sheets = {"March": march, "Spare": {}, "Old": april, "April": april, "Read me": april}
    posts, rejected = read(workbook(sheets, hidden=["Old"]), "a.xlsx")
    assert [(post.id, post.text, post.time) for post in posts] == [
        ("123456789012345", "two\nlines", NINE),
        ("a.xlsx/March:6", "rounded", None),
        ("a.xlsx/April:2", "rain", None),
    ]
    assert not rejected
    assert "left out Old (a hidden sheet); Read me (notes)" in caplog.text


def test_a_sheet_too_large_for_memory_is_an_error_and_no_crash(read):
    _, [rejection] = read(workbook({"a": {"A1": "text", "XFD1048576": "far"}}))
    assert rejection.endswith("save it as CSV")


@pytest.mark.parametrize(
    ("arrays", "ids"),
    [
        ({"labels": [1], "any": [[1, 2]]}, ["a.npz:0"]),
        ({"other": [[1], [2]], "X": np.asfortranarray([[1, 2], [1, 2]])}, ["a.npz:0", "a.npz:1"]),
        ({"train": [[1, 2]], "test": [[1, 2]], "y": [[0]]}, ["a.npz/train:0", "a.npz/test:0"]),
        ({"names": np.array([{}], object), "any": [[1, 2]]}, ["a.npz:0"]),
    ],
)
def test_the_matrices_of_an_npz_are_found(read, arrays, ids):
    posts, _ = read(saved(np.savez_compressed, **arrays), "a.npz")
    assert [(post.id, post.vector) for post in posts] == [(id, [1, 2]) for id in ids]


def test_a_picture_is_turned_as_its_exif_says_and_wide_pixels_are_stretched(read):
    def size(post):
        return Image.open(io.BytesIO(post.thumbnail)).size

    (exif := Image.Exif())[0x0112] = 6
    assert size(read(picture("JPEG"))[0][0]) == (48, 32)
    assert size(read(picture("JPEG", exif=exif))[0][0]) == (32, 48)
    width, height = size(read_path(LAYOUTS / "anamorphic.mp4")[0][0])
    assert width == 2 * height


@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP"])
def test_an_animation_has_the_times_of_its_frames(read, format):
    posts, _ = read(picture(format, frames=3, duration=[200, 500, 100]))
    assert [(post.frame, post.time) for post in posts] == [(0, 0), (1, 200), (2, 700)]


REFUSED = {
    "XML": "<?xml version='1.0'?><a/>".encode("utf-16"),
    "HTML": b"\n<!doctype html><title>Not found</title>",
    "a PDF": b"%PDF-1.7\n%\xe2\xe3",
    "SQLite": b"SQLite format 3\0\x10\0",
    "Avro": b"Obj\1\4\x14avro.codec",
    "7z": b"7z\xbc\xaf\x27\x1c\0\4",
    "RAR": b"Rar!\x1a\7\1\0",
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "pickle": pickle.dumps([{"text": "a"}]),
    "Word": zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "ORC": b"ORC\x11\0\0\n\6",
    "audio": b"RIFF\0\0\0\0WAVEfmt ",
    "binary data": np.random.default_rng(1).random(500).tobytes(),
    "sparse matrix": saved(np.savez, format="csr", shape=[1, 1], data=[1]),
    "save the one that you want": saved(np.savez, a=[[1, 2]], b=[[1, 2, 3]]),
    "holds no files": zipped({}),
    "cut short before its index": zipped({"a": lines("a")})[:-30],
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("words", REFUSED)
def test_what_is_not_read_is_refused_by_name(read, words, pack):
    with pytest.raises(UsageError, match=words):
        read(pack(REFUSED[words]))


@pytest.mark.parametrize(
    "start",
    ["BMW,text", "ORC,text", "ORC\nfirst", "PAR1,PAR2", "ID3,text", "BZh is", "<b>hi</b>", "P5 1"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_text_is_not_taken_for_a_format_that_starts_alike(start, encoding):
    assert kind_of(f"{start}\n台風で欠航,2\n".encode(encoding)) is Kind.RECORDS


@pytest.mark.parametrize(
    "data",
    [
        zstd.compress(b'"a","b"\n"1","x, y"\n'),
        zipped({"README": "Pairs.", "pairs.csv": '"a","b"\n"1","x, y"\n'}),
        parquet({"a": [1], "b": ["x, y"]}),
        workbook({"Spare": {}, "Pairs": {"A1": "a", "B1": "b", "A2": 1, "B2": "x, y"}}),
    ],
    ids=["zstd", "zip", "parquet", "xlsx"],
)
def test_a_single_table_is_opened_as_text(tmp_path, data):
    (path := tmp_path / "a").write_bytes(data)
    with opened(str(path)) as (_, content):
        assert content.read() == b'"a","b"\n"1","x, y"\n'


def test_two_members_are_too_many_for_a_single_table(tmp_path):
    (path := tmp_path / "a").write_bytes(tarred({"b.csv": b"1,2\n", "c.csv": b"3,4\n"}))
    with pytest.raises(UsageError, match=r"both .*b\.csv and .*c\.csv"), opened(str(path)):
        pass


POSTS = lines(*range(20))
TABLE = {"text": ["a", "b", "c"], "time": pa.array([1, 2, 3], pa.timestamp("s")), "v": [[1]] * 3}
SOUND = {
    **{name: pack(POSTS) for name, pack in PACKERS.items() if name != "gzip"},
    "zip": zipped({"a.json": POSTS, "b.gz": gzip.compress(POSTS, mtime=0)}),
    "zip of lzma": zipped({"a.json": POSTS}, zipfile.ZIP_LZMA),
    "tar": tarred({"a" * 120: POSTS, "b": POSTS})[:4608],
    "tar of pictures": tarred({"a": picture(), "b": picture("GIF", frames=2)})[:4608],
    "parquet": parquet(TABLE, row_group_size=2),
    "arrow": arrow(TABLE, pa.ipc.new_file),
    "npy": saved(np.save, np.asfortranarray(np.eye(4))),
    "npz": saved(np.savez, a=np.eye(3), b=np.eye(3)),
    "xlsx": workbook({"a": {"A1": "text", "A2": "b"}}),
    "jpeg": picture("JPEG"),
    "gif": picture("GIF", frames=3),
    "png": picture("PNG", frames=2),
    "webp": picture("WEBP", frames=2),
}


def damaged(data, rng):
    data = bytearray(data[: rng.integers(1, len(data))] if rng.random() < 0.2 else data)
    for at in rng.integers(len(data), size=rng.integers(1, 4)):
        size = rng.integers(1, 5)
        data[at : at + size] = [rng.bytes(size), b"\xff" * size, bytes(size), b""][rng.integers(4)]
    return bytes(data)


@pytest.mark.parametrize("form", SOUND)
def test_damage_is_reported_and_never_crashes_a_reader(read, form):
    posts, rejected = read(SOUND[form])
    assert (type(posts[0]), rejected) == (Post, [])
    rng, complaints = np.random.default_rng(0), 0
    for _ in range(5 if form == "xlsx" else 40):
        try:
            complaints += bool(read(damaged(SOUND[form], rng))[1])
        except UsageError:
            complaints += 1
    assert complaints
