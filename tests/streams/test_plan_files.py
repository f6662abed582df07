"""The reader of the planners' and the objectives' files."""

import bz2
import csv
import gzip
import io
import lzma
import random
import unicodedata
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from streams.common.errors import UsageError
from streams.config.objective_files import skills_data
from streams.planning.inputs import hashtag, read_audiences, read_nodes, read_numbers
from streams.sources.pairs import blocks, cells_kernels
from streams.sources.pairs.cells import Cells
from streams.sources.pairs.columns import (
    AUTHOR,
    COST,
    FOLLOWER,
    HEAD,
    PROBABILITY,
    RATE,
    SKILL,
    SKILL_WEIGHT,
    TAIL,
    TOPIC,
    USER,
)
from streams.sources.pairs.names import Names
from streams.sources.pairs.reader import File, read_columns, read_graph
from streams.sources.pairs.rows import split_rows

PAIRS, EDGES, SKILLS = (USER, TOPIC), (TAIL, HEAD), (SKILL, SKILL_WEIGHT)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, **options):
    Path("f").write_bytes(text if isinstance(text, bytes) else text.encode())
    return File("f", **options)


def names_of(*texts):
    names = Names()
    names.add(Cells.of(texts))
    return names


def rows_of(file, columns=PAIRS):
    return [
        row
        for block in read_columns(file, columns)
        for row in zip(*(cells.texts() for cells in block.columns), strict=True)
    ]


def rates_of(file, column=RATE, topics=("rock", "hip hop"), **options):
    return read_numbers(file, names_of(*topics), (TOPIC, column), **options).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "ann,rock\nbob,jazz",
        "% made by hand\r\n\r\n  ann \t rock\r\n# cy folk\r\nbob\tjazz\r\n",
        "ann   rock \rbob\u00a0jazz\r",
        "ann|rock\nbob|jazz\n",
        "topic,user\nrock,ann\njazz,bob\n",
        "Since;Topic Name;user_count;SubscriberID\n2020;rock;1;ann\n2021;jazz;2;bob\n",
        "genre,user\nrock,ann\njazz,bob\n",
        "follower,user\nann,rock\nbob,jazz\n",
        "user_id,thema\nann,rock\nbob,jazz\n",
        "user,topic,tags\nann,rock,a;b\nbob,jazz,c;d\n",
        ",wer,was\n0,ann,rock\n1,bob,jazz\n",
        '"user" "topic"\n"1" "ann" "rock"\n"2" "bob" "jazz"\n',
        "Report\nExported today, by Ann\n\n,,\nuser,topic\nann,rock\nbob,jazz\n",
        "sep=:\nann:rock\nbob:jazz\n",
        ",,ann,rock\n,,bob,jazz\n",
        "\ufeffuser,topic\nann,rock\n\ufeffuser,topic\nbob,jazz\n",
        'note,user,topic\n"two\nlines, ""quoted""",ann,rock\n,bob,jazz\n',
        'ann,"rock\nbob,"jazz"\n',
        "```csv\nuser,topic,plays\nann,rock,1\nbob,jazz,2\nTotal,,3\n```\n",
    ],
)
def test_pairs_are_found_however_they_are_laid_out(text, caplog):
    assert rows_of(saved(text)) == [("ann", "rock"), ("bob", "jazz")]
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "columns", "first", "warning"),
    [
        ("user1,topic1\nuser2,topic1\n", PAIRS, ("user1", "topic1"), ""),
        ("user,rock\nann,jazz\n", PAIRS, ("user", "rock"), "taken for a row"),
        ("ann,rock\nbob,1999\n", PAIRS, ("ann", "rock"), "taken for a row"),
        ("ann,rock\nann,1\nbob,2\ncy,3\n", PAIRS, ("ann", "rock"), ""),
        ("ann,rock,NA\nbob,a,1\ncy,b,2\ndee,c,3\n", PAIRS, ("ann", "rock"), ""),
        ("ann,rock\nuser,topic\n", PAIRS, ("ann", "rock"), ""),
        ("auth0|1 rock\nauth0|2 jazz\n", PAIRS, ("auth0|1", "rock"), ""),
        ("wer,was\n1,2\n", PAIRS, ("1", "2"), ""),
        ("wer,was,seit\na,b,2020\nc,d,2021\ne,f,2022\n", PAIRS, ("a", "b"), "taken for a header"),
        ("0,1\na,b\nc,d\ne,f\n", PAIRS, ("a", "b"), "taken for a header"),
        ("topic,user\n#rock,ann\n#a comment\n", PAIRS, ("ann", "#rock"), ""),
        ("user,topic\n#bob,jazz\nann,#rock\n", PAIRS, ("ann", "#rock"), ""),
        ("wann,topic,wer\n1,rock,ann\n", PAIRS, ("1", "rock"), "took 'wann' for the user"),
        ("user,topic\nann,rock, paper\n", PAIRS, ("ann", "rock"), "f:2: 'ann,rock, paper' has"),
        ("user,band,genre\nann,rock,x\n", PAIRS, ("ann", "rock"), "'band' for the topic"),
        ("0 1\n0 2\n", EDGES, ("0", "1"), ""),
        ("root leaf\n1 2\n3 root\n", EDGES, ("root", "leaf"), ""),
        ("start end\nend a\n", EDGES, ("start", "end"), ""),
        ("node1,node2\nnode3,node4\n", EDGES, ("node1", "node2"), ""),
        ("node1,node2\na,b\nb,c\nc,d\n", EDGES, ("a", "b"), "taken for a header"),
        ("Id,Target,Source\n7,b,a\n", EDGES, ("a", "b"), ""),
        ("user,friend,source\na,b,web\n", EDGES, ("a", "b"), ""),
        ("user,follower\nann,x\n", (FOLLOWER, AUTHOR), ("x", "ann"), ""),
        ("price\nmachine learning\n", SKILLS, ("price", ""), ""),
        ("word processing\nsql\n", SKILLS, ("word processing", ""), ""),
        ("word,5\nsql,1\n", SKILLS, ("word", "5"), ""),
        ("Skill\nsql\n", SKILLS, ("sql", ""), ""),
        ("weight,skill\n2,sql\n", SKILLS, ("sql", "2"), ""),
        ("id,skill\n7,sql\n", SKILLS, ("sql", ""), ""),
        ("Fach;Gewicht\nsql;2\n", SKILLS, ("sql", "2"), "taken for a header"),
    ],
)
def test_a_header_is_told_from_a_row(text, columns, first, warning, caplog):
    assert rows_of(saved(text), columns)[0] == first
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


@pytest.mark.parametrize(
    "text",
    [
        "rock,1234.5\nhip hop,2\nrock,1.2345e3\n",
        "rate,topic\n1234.5,rock\n2,hip hop\n",
        "id,topic,cost,Rate (per minute)\n1,rock,9,1234.5\n2,hip hop,9,2\n",
        "id,name,rate\n1,rock,1234.5\n2,hip hop,2\n",
        "Wert;Thema\n1.234,5;rock\n2;hip hop\n",
        ",0\nrock,1234.50000000000000001\nhip hop,2\n",
        'rock 1234,5\n"hip hop" 2,0\n',
        'rock,"$1,234.50"\nhip hop,200%\n#rock,7\n#why, nobody knows\n',
    ],
)
def test_numbers_are_found_however_they_are_laid_out(text):
    assert rates_of(saved(text)) == [1234.5, 2]


def test_one_file_may_hold_both_rates_and_costs():
    file = saved("topic,cost,rate\nrock,1,2\nhip hop,3,4\n")
    assert (rates_of(file, COST), rates_of(file, RATE)) == ([1, 3], [2, 4])


def test_a_hashtag_is_no_comment_where_the_plan_needs_it():
    file = saved("#Rock,1\n#jazz,2\n")
    assert rates_of(file, topics=["#jazz"]) == [2]
    assert rates_of(file, topics=["jazz", "rock"], spelling=hashtag) == [2, 1]


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("seed\nbob\n", ["seed", "bob"]),
        ("bob\n1\n1\n", ["bob", "1"]),
        ("Node\nbob\n", ["bob"]),
        ("Knoten\n1\n", ["1"]),
        ("rank,node\n1,bob\n", ["bob"]),
        ("Lee, Ann\n", ["Lee, Ann"]),
    ],
)
def test_a_node_of_the_graph_is_no_header(text, found):
    nodes = names_of("seed", "bob", "1", "Lee, Ann")
    assert nodes.named(read_nodes(saved(text), nodes)) == found


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rock,n/a\nhip hop,1\n", "f:1: the rate 'n/a' is not a number"),
        ("# a\n\nrock,1\nhip hop,-1\n", "f:4: the rate '-1' is not a number from 0"),
        ("rock,1\nhip hop,\n", r"f:2: expected 2 values \(topic and rate\), and found 'hip hop,'"),
        ("rock,1\nhip hop,2\nrock,3\n", "f:3: the topic 'rock' has another rate above"),
        ("rock;1.234\nhip hop;2\n", "f:1: the rate '1.234' may have a decimal.*--decimal"),
        ('topic,rate,note\nrock,1,"a\r\nb"\nhip hop,x,\n', "f:4: the rate 'x'"),
        ('rock,1\n"hip\nhop",2\n', "f:2: a quoted value runs over the end of its line"),
        ("é,1\nü,1\n".encode() + b"\xff,2\n", "f:3: the text is not valid UTF-8"),
        (gzip.compress(b"rock,1\n" * 99, mtime=0)[:-12], "f: .*damaged"),
        ("", "f has no rate for the topic 'rock', nor for 1 more"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(text, words):
    with pytest.raises(UsageError, match=words):
        rates_of(saved(text))


def test_options_settle_what_a_file_does_not_show():
    topics = ["рок"]
    assert rates_of(
        saved("рок;1.234".encode("cp1251"), encoding="cp1251", decimal=","), topics=topics
    ) == [1234]
    assert rates_of(saved("рок;1.5", encoding="cp1251", decimal=","), topics=topics) == [1.5]


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("pairs.csv", data)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("encoding", "pack"),
    [("utf-16", bz2.compress), ("utf-16-be", bytes), ("cp1252", lzma.compress), ("utf-8", zipped)],
)
def test_encodings_and_archives(encoding, pack):
    file = saved(pack("topic,user\ncafé,zoë\n".encode(encoding)))
    assert rows_of(file) == [("zoë", "café")]


def test_parquet_always_has_a_header():
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    pq.write_table(pa.table({"wer": ["#ann", "bob"], "was": ['"a"; b', "c;d"]}), "f")
    assert rows_of(File("f")) == [("#ann", '"a"; b'), ("bob", "c;d")]
    pq.write_table(pa.table({"rate": [1e-7, 1.234], "topic": ["rock", "hip hop"]}), "f")
    assert rates_of(File("f")) == [1e-7, 1.234]


def test_a_workbook_is_read_by_its_header():
    pytest.importorskip("python_calamine")
    book = Path(__file__).parents[1] / "fixtures/layouts/posts.xlsx"
    columns = replace(USER, title="author"), replace(RATE, title="reposts")
    expected = [("quay_watch", "57"), ("mill_lane", "4"), ("orchard_fm", "0")]
    assert rows_of(File(str(book)), columns) == expected


def test_names_that_differ_only_in_case_or_form_are_pointed_out(caplog):
    apart = unicodedata.normalize("NFD", "café")
    topics, _ = read_audiences(saved(f"ann,café\nbob,{apart}\nAnn,rock\nBOB,rock\n"))
    assert len(topics) == 3
    assert (
        "f: the users 'ann' and 'Ann' differ only in case, and count as two, like 1" in caplog.text
    )
    assert r"the topics 'caf\xe9' and 'cafe\u0301' differ only in case or Unicode" in caplog.text
    rates_of(saved("blues,1\nROCK,2\nrock,3\n"), topics=["rock"])
    assert "f:2: the topics 'ROCK' and 'rock' differ only in case" in caplog.text
    skills_data(saved(f"sql\nSQL\n{apart}\n"))
    assert "the skills 'sql' and 'SQL' differ" in caplog.text
    assert "not in the usual Unicode form" in caplog.text
    with pytest.raises(UsageError, match=r"f:1: .* 'Bob' and 'bob' differ only in case"):
        read_nodes(saved("Bob\n"), names_of("bob"))


def test_a_name_that_was_only_saved_otherwise_is_matched_with_a_warning(caplog):
    file = saved('cafe\u0301,1\n51.0,2\n"1,053",3\n7,4\n')
    assert rates_of(file, topics=["café", "51", "1053", "7.0"]) == [1, 2, 3, 4]
    assert r"f:1: the topic 'cafe\u0301' is taken for 'caf\xe9'" in caplog.text


def test_names_are_numbered_as_a_dictionary_would():
    rng, names, numbers = random.Random(0), Names(), {}
    for size in (0, 1, 10, 3000, 20_000):
        texts = [rng.choice(["", "0", "é"]) + str(rng.randrange(9000)) for _ in range(size)]
        assert names.numbers_of(texts).tolist() == [numbers.get(text, -1) for text in texts]
        expected = [numbers.setdefault(text, len(numbers)) for text in texts]
        assert names.add(Cells.of(texts)).tolist() == expected
    assert list(names) == list(numbers)
    assert list(read_graph(saved("b a\nc b\n"), directed=True)[0]) == ["b", "a", "c"]


def test_plain_numbers_are_rounded_as_python_rounds_them():
    rng = random.Random(0)
    texts = [
        f"{rng.lognormvariate(0, 9):.{rng.randrange(18)}{rng.choice('feE')}}" for _ in range(3000)
    ]
    assert Cells.of(texts).plain_numbers(".").tolist() == list(map(float, texts))
    assert np.isnan(Cells.of(["", "e5", "1e", "1e+", "1.2.3", "1,5"]).plain_numbers(".")).all()


def test_rows_are_split_as_the_csv_module_wrote_them():
    rng = random.Random(0)
    for _ in range(100):
        rows = [
            ["x" + "".join(rng.choices("a1é \"',;\t|#\n\u3000", k=rng.randrange(6))) for _ in "abc"]
            for _ in range(20)
        ]
        delimiter, text = rng.choice(",;\t|"), io.StringIO()
        csv.writer(text, delimiter=delimiter, quoting=rng.randrange(2)).writerows(rows)
        parts = split_rows([text.getvalue().encode()], delimiter)
        found = [row for part in parts for row in part.as_lists(99)]
        assert found == [[cell.strip() for cell in row] for row in rows]


def test_rows_and_line_numbers_carry_over_from_block_to_block(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 10_007)
    count = cells_kernels.MAX_QUOTED_BYTES // 5
    text = "user,topic,note\r\n" + "".join(f'é{n},t{n},"a\r\nb"\r\n' for n in range(count))
    assert rows_of(saved(text)) == [(f"é{n}", f"t{n}") for n in range(count)]
    with pytest.raises(UsageError, match=f"f:{2 * count + 2}: expected 2"):
        rows_of(saved(text + "alone"))


PIECES = [
    *(word.encode() for word in ("user", "topic", "rate", "node", "skill", "weight", "to", "id")),
    *(word.encode() for word in ("rock", "ROCK", "0", "1", "1.5", "1e999", "é", "\u2003", "sep=")),
    *(bytes([byte]) for byte in b'\n\n\n\n\r,,,,;;\t  |""#%$`\0\xff\xc2'),
    *(b"\xe2\x80", b"\xef\xbb\xbf", b"\xff\xfe"),
]


def fuzz(seeds):
    names, read = names_of("rock", "1", "é"), 0
    readers = (
        read_audiences,
        skills_data,
        lambda file: read_graph(file, directed=False),
        lambda file: read_nodes(file, names),
        lambda file: read_numbers(file, names, (TOPIC, PROBABILITY), np.array([0])),
        lambda file: read_numbers(file, names, (TOPIC, RATE), np.array([0]), hashtag),
    )
    for seed in seeds:
        rng = random.Random(seed)
        start = rng.choice([b"", b"", b"rate,topic,user\n", b"rock;1\n"])
        file = saved(start + b"".join(rng.choices(PIECES, k=rng.randrange(30))))
        for reader in readers:
            with suppress(UsageError):
                reader(file)
                read += 1
    return read


def test_any_bytes_are_read_or_refused():
    assert 50 < fuzz(range(100)) < 550
