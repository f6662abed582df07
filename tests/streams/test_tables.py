import csv
import io
import random
from pathlib import Path

import pytest

from streams.common.errors import UsageError
from streams.records.record import Broken, Skipped
from streams.sources.lines import line_batches, text_lines
from streams.sources.opening import Content
from streams.sources.tables.reading import read_table
from streams.sources.tables.rows import ROWS_AHEAD, Rows
from streams.text.encodings import UNDECODED

LAYOUTS = Path(__file__).parents[1] / "fixtures/layouts"
STORM, BRIDGE = "Storm halts the island ferries", "Old bridge reopens after repairs"
LIBRARY = "Library extends its evening hours"


def arriving(data, size=2**20):
    """Bytes that come no more than `size` at a time."""
    file = io.BytesIO(data if isinstance(data, bytes) else data.encode())
    return Content(lambda wanted: file.read(min(wanted, size)))


class Table:
    """All that the reader gives for some bytes."""

    def __init__(self, data, name="t.csv", size=2**20, **reading):
        parts = list(read_table(arriving(data, size), name, reading))
        batches = [part for part in parts if isinstance(part, Rows)]
        self.first = batches[0] if batches else None
        self.rows = [row for batch in batches for row in batch.rows]
        self.lines = [line for batch in batches for line in batch.lines]
        self.omitted = {part[0]: type(part[1]) for part in parts if not isinstance(part, Rows)}
        self.all_lines = [
            line for part in parts for line in (part.lines if isinstance(part, Rows) else part[:1])
        ]

    def column(self, field):
        """By the field that it holds, or else by its name."""
        place = self.first.header.index(self.first.columns.get(field, field))
        return [row[place] for row in self.rows]


def layout(name):
    return Table((LAYOUTS / name).read_bytes(), name)


def test_names_keep_their_spelling_and_are_made_unique():
    table = Table(f" retweetCount ,,Note,note,Text\n1,2,a,b,{STORM}\n")
    assert table.first.header == ["retweetCount", "2", "Note", "note (column 4)", "Text"]
    assert table.first.columns == {}
    with pytest.raises(UsageError, match="names text twice"):
        Table("text,Text\na,b\n")


@pytest.mark.parametrize("name", ["sentiment140.csv", "sentiment140_small_ids.csv"])
def test_with_no_header_the_values_show_the_fields(name):
    table = layout(name)
    assert table.first.columns == {"text": "6", "id": "2", "time": "3", "source": "5"}
    assert table.first.guessed == table.first.columns.keys()
    assert table.lines == [1, 2, 3]


@pytest.mark.parametrize(
    ("row", "columns"),
    [
        ("{text}\t{label}", {"text": "1"}),
        ("{label};{count};{text}", {"text": "3"}),
        ("170962920{n},@{user},{text}", {"time": "1", "source": "2", "text": "3"}),
        ("{text}|2024-03-0{n} 09:00|180000000000000010{n}", {"text": "1", "time": "2", "id": "3"}),
        ("{n}, {text}", {"id": "1", "text": "2"}),
    ],
)
def test_labels_and_counts_are_not_taken_for_authors_and_ids(row, columns):
    values = zip([STORM, BRIDGE, LIBRARY], ["positive", "negative", "neutral"], "570", strict=True)
    lines = [
        row.format(n=n, text=text, label=label, count=count, user=f"desk_{n}")
        for n, (text, label, count) in enumerate(values, start=1)
    ]
    table = Table("\n".join(lines), "stdin")
    assert (table.first.columns, table.column("text")) == (columns, [STORM, BRIDGE, LIBRARY])


@pytest.mark.parametrize(
    "lines",
    [
        ["4,text", f"0,{STORM}", f"4,{BRIDGE}", "0,message"],
        [f"ann,{STORM}", "bob,message", f"cy,{BRIDGE}"],
        ["ham,message", f"ham,{STORM}", f"spam,{BRIDGE}"],
        ["bob,wow", f"ann,{STORM}", f"cy,{BRIDGE}"],
        ["0,1,text", f"1,0,{STORM}", f"1,1,{BRIDGE}"],
        ["Wow", STORM, BRIDGE],
        [STORM, "message", BRIDGE, "text", "total"],
    ],
)
def test_a_post_is_not_taken_for_the_header(lines):
    assert Table("\n".join(lines)).column("text") == [line.split(",")[-1] for line in lines]


def test_rows_above_the_header_are_counted_and_a_title_is_not():
    assert layout("rows_above_header.csv").omitted == {1: Skipped, 2: Skipped}
    table = Table(f"Export,\nid,text\n1,{STORM}\n,\nID,Text\nTotal,1\n")
    assert (table.rows, table.omitted) == ([["1", STORM]], {6: Skipped})


def test_under_unknown_names_the_prose_is_the_text():
    assert layout("row_as_header.csv").lines == [2, 3, 4]
    for first, second in [(STORM, BRIDGE), ("東京で強い地震が発生", "大阪で大雨が降りました")]:
        table = Table(f"n,topic1,topic2,said\n1,0.5,0.2,{first}\n2,0.1,0.3,{second}\n")
        assert table.first.columns == {"text": "said"}


@pytest.mark.parametrize(
    ("table", "shown"),
    [
        (f"n,pro,contra\n1,{STORM},{BRIDGE}\n", "fields n, pro, contra;"),
        ("n,topic1,topic2,said\n1,0.5,0.2,so good\n", "fields n, topic1, topic2, said;"),
        ("id,topic1,topic2\n1,storms,ferries\n", "fields id, topic1, topic2;"),
        ("1800000000000000101,4\n1800000000000000102,0\n", "no header.* by its position"),
        ("1800000000000000101\n1800000000000000102\n", "no header"),
        (bytes(range(256)), "not a kind of file|--encoding"),
    ],
)
def test_what_is_not_plain_to_see_is_refused(table, shown):
    with pytest.raises(UsageError, match=shown):
        Table(table)


@pytest.mark.parametrize(
    ("table", "vector"),
    [
        ("city,x2,x1\nNew York,1,2\nSan Jose,3,4\n", "x1,x2"),
        (",0,1\n0,.5,.2\n1,.3,.4\n", "0,1"),
        ("0,5;2\n3,5;-4\n", "1,2"),
        ("1.0e+00 2.0e+00\n3.0e+00 4.0e+00\n", "1,2"),
    ],
)
def test_numbers_are_a_vector_where_there_are_no_posts(table, vector):
    table = Table(table)
    assert (table.first.columns, len(table.rows)) == ({"vector": vector}, 2)


@pytest.mark.parametrize(
    ("table", "reading", "columns"),
    [
        ("a,1,2,3\nb,4,5,6", {"vector": "2-4", "id": "1"}, {"vector": "2,3,4", "id": "1"}),
        ("n,p,q,r\nb,4,5,6", {"vector": "4, 2-3"}, {"vector": "r,p,q"}),
        ("n,said\n1,a", {"text": "2"}, {"text": "said"}),
        ("text,Up Votes\na,2", {"weight": "up_votes"}, {"weight": "Up Votes"}),
        (f"0,1\n4,{STORM}", {"text": "1"}, {"text": "1"}),
        ("id,deleted\n17,true", {"text": "said"}, {}),
    ],
)  # fmt: skip
def test_options_name_columns_by_name_or_position(table, reading, columns):
    first = Table(table, **reading).first
    assert (first.columns, first.guessed) == (columns, set())


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ({"text": "txt"}, "--text-field txt names no column; the nearest is text"),
        ({"text": "4"}, "--text-field 4 names no column: positions go from 1 to 3"),
        ({"vector": "id,like"}, "--vector-field like names no column; the nearest is Likes"),
    ],
)
def test_an_option_that_names_no_column_for_the_content_is_an_error(reading, message):
    with pytest.raises(UsageError) as error:
        Table(f"id,text,Likes\n1,{STORM},3\n", **reading)
    assert str(error.value) == f"t.csv: {message}. The header is id, text, Likes"


@pytest.mark.parametrize(
    "lines",
    [
        [f"{STORM}, again", f"{BRIDGE}, too", f"{LIBRARY}, at last"],
        [f"{STORM},again,now", BRIDGE, f"{LIBRARY}; good", "one\ttab", "text, message"],
        [f'"{STORM}" he said', '"An open quote', BRIDGE, 'and a closing one"'],
        [f'"{STORM}', BRIDGE, f'{LIBRARY}"', "Wow"],
        [f'"{STORM}"', 'It is "good" now', LIBRARY],
        ["About 1,000 came", "Over 2,500 left", "Only 1,200 stayed"],
        [f"{STORM} | Quay News", f"{BRIDGE} | Mill Lane", f"{LIBRARY} | Orchard"],
        ["Nice, tweet", f"{STORM}, again", f"{BRIDGE}, too", LIBRARY],
    ],
)
def test_plain_lines_stay_whole(lines):
    assert Table("\n".join(lines), "posts.txt").column("text") == lines


@pytest.mark.parametrize("header", ["", "text\n", "headline\n", "Export\n\ntext\n"])
def test_a_table_of_one_column(header):
    table = Table(f'{header}{STORM}\n"{BRIDGE}, ""too"""\ntext\n{LIBRARY}\n"two\nlines"\n')
    assert [cell for [cell] in table.rows] == [
        STORM,
        f'{BRIDGE}, "too"',
        "text",
        LIBRARY,
        "two\nlines",
    ]


def test_under_one_name_a_line_needs_no_quotes():
    lines = [f"{STORM}, again", '"Good" he said', "a;b"]
    assert Table("\n".join(["text", *lines])).column("text") == lines


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ('"It is "good as new" now"', 'It is "good as new" now'),
        ('"He said "no", then left"', 'He said "no", then left'),
        ('"Good" he said', '"Good" he said'),
        (r'"Say \"hi\", please"', 'Say "hi", please'),
        (r'"Ends \"so\""', 'Ends "so"'),
        ('"Two \\"good\\"\nlines"', 'Two "good"\nlines'),
        (r'"C:\"', "C:\\"),
    ],
)
def test_quotes_that_are_not_doubled(cell, text):
    table = Table(f'id,text,n\n1,{cell},5\n2,"{STORM}",6\n')
    assert table.rows == [["1", text, "5"], ["2", STORM, "6"]]


def test_stray_quotes_swallow_no_rows():
    assert Table(f'id\ttext\n1\t"{STORM}\n2\t{BRIDGE}\n3\t{LIBRARY}"\n').lines == [2, 3, 4]
    table = Table(f'id,text,n\n1,"{STORM},5\n2,{BRIDGE},6\n3,{LIBRARY},7"\n')
    assert (table.lines, table.omitted) == ([3, 4], {2: Broken})


def test_rows_that_all_run_on_to_the_end_are_each_tried_once():
    table = Table("id,text,n\n1,a,2\n" + 'a","b\n' * 20_000)
    assert table.all_lines == list(range(2, 20_003))


def test_json_strings_are_decoded_and_a_quotation_is_not():
    assert layout("twarc_csv_json_encoded.csv").column("author.username")[0] == "quay_watch"
    assert Table('id,text\n1,"""caf\\u00e9\\n\\ud83c"""\n').column("text") == ["café\n?"]
    assert Table('id,text\n1,"""To be"""\n2,or not\n').column("text") == ['"To be"', "or not"]


@pytest.mark.parametrize("mark", ";^")
def test_excels_line_names_the_delimiter(mark):
    table = Table(f"\ufeffsep={mark}\r\nid{mark}text\r\n1{mark}a,b,c\r\n")
    assert (table.rows, table.lines, table.omitted) == ([["1", "a,b,c"]], [3], {})


def test_on_a_pipe_no_row_waits_for_a_later_one():
    def rows_given_before_each_read():
        yield ("id,text\n" + f"1,{STORM}\n" * ROWS_AHEAD).encode()
        for chunk in (b"2,a\n", b'3,b\n4,"two\n', b'lines"\n', b""):
            counts.append(len(given))
            yield chunk

    counts, given, chunks = [], [], rows_given_before_each_read()
    for batch in read_table(Content(lambda _: next(chunks, b"")), "stdin", {}):
        given += batch.rows
    assert [count - ROWS_AHEAD for count in counts] == [0, 1, 2, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1251", "cp932"])
def test_lines_do_not_depend_on_how_the_bytes_arrive(encoding):
    text = (
        "東京で強い地震が発生しました" if encoding == "cp932" else "Шторм остановил паромы в порту"
    )
    lines = ["a\r\n", "b\r", "c\fd\n", *[f"{text}\r\n"] * 40, "end"]
    for size in (1, 7, 4096):
        assert list(text_lines(arriving("".join(lines).encode(encoding), size), "t")) == lines


def test_a_line_too_long_is_cut_and_the_next_is_kept(monkeypatch):
    monkeypatch.setattr("streams.sources.lines.MAX_RECORD_BYTES", 100)
    batches = line_batches(arriving(f"a\n{'b' * 1000}\r\nc\n", 30), "t")
    first, long, last = (line for batch in batches for line in batch)
    assert (first, last, 100 < len(long) < 200) == ("a\n", "c\n", True)


def test_whatever_a_csv_writer_writes_is_read_back():
    rng = random.Random(0)
    bits = ["storm", "é", " ", ",", ";", "\t", "|", '"', "\\", "\n", "\r\n", "text", "7"]
    for _ in range(150):
        texts = [
            "".join(rng.choices(bits, k=rng.randrange(8))) for _ in range(rng.randrange(1, 20))
        ]
        rows = [[str(n), f"a{text}z", "x"] for n, text in enumerate(texts)]
        quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
        writer = csv.writer(out := io.StringIO(), delimiter=rng.choice(",;\t|"), quoting=quoting)
        writer.writerows([["id", "text", "lang"], *rows])
        table = Table(out.getvalue(), size=rng.choice([5, 4096]))
        assert (table.rows, table.omitted) == (rows, {})


def damaged(rng, data):
    bits = [b'"', b'""', b",", b";", b"\t", b"|", b"\n", b"\r", b"\\", b" ", b"\0", b"\xe9", b""]
    bits += [b"text", b"sep=;\n", b"0,1\n", b"Total", b"#", "\ufeff".encode(), "²".encode()]
    data = bytearray(data[rng.choice([0, 0, data.index(b"\n") + 1]) :])
    for _ in range(rng.randrange(8)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 0, 1, 5, 200])] = rng.choice(bits) * rng.choice([1, 1, 30])
    return bytes(data)


@pytest.mark.parametrize("seed", range(2))
def test_damaged_tables_give_sound_rows_in_order_or_a_refusal(seed):
    rng, outcomes = random.Random(seed), set()
    samples = [path.read_bytes() for path in sorted(LAYOUTS.glob("*.csv"))]
    samples += [(LAYOUTS / "plain_lines.txt").read_bytes(), b"x1;x2\n0,5;2\n3;4\n", b"1 2\n3 4\n"]
    readings = [*[{}] * 5, {"text": "2"}, {"text": "text"}, {"vector": "1-2,x*"}, {"bare": "true"}]
    for _ in range(500):
        data, name = damaged(rng, rng.choice(samples)), rng.choice(["t.csv", "t.txt"])
        try:
            table = Table(data, name, rng.choice([16, 4096]), **rng.choice(readings))
        except UsageError:
            outcomes.add(UsageError)
            continue
        outcomes.update(table.omitted.values())
        assert table.all_lines == sorted(set(table.all_lines)), data
        if table.first:
            outcomes.add(Rows)
            assert set(map(len, table.rows)) == {len(set(table.first.header))}, data
            assert not UNDECODED.search("".join(map("".join, table.rows))), data
    assert outcomes == {Rows, Broken, Skipped, UsageError}


@pytest.mark.parametrize(("above", "below"), [("Report,,\n,,\n", ""), ("```csv\n", "```\n")])
def test_a_table_with_no_header_is_told_between_other_lines(above, below):
    table = Table(f"{above}11,ann,{STORM}\n12,bob,{BRIDGE}\n13,cy,{LIBRARY}\n{below}", "t.txt")
    assert (table.column("id"), table.column("source")[0]) == (["11", "12", "13"], "ann")
    assert len(table.omitted) == 1 + bool(below)
