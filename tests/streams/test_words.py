import json

import numpy as np
import pytest

from sieves.hashing import hash_strings
from streams.text.words import keyword_rows, keywords_of
from tests.support.needs import ROOT

SHAPES = ROOT / "tests/fixtures/shapes"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "RT The FERRIES &amp; the city’s #Storm: fire isn't out, ferries…",
            "ferries city storm fire",
        ),
        ("see https://t.co/x, www.example.com/a and pic.twitter.com/Ab3 (U.S./China)", "see china"),
        ("<p>Bold <a href='https://example.com/x'>move</a></p> if x < y", "bold move"),
        (
            "STRASSE Straße ﬁre Ｆｉｒｅ cafe\u0301 CAFÉ soft\u00adware",
            "strasse fire café software",
        ),
        ("3,000 jobs on the A380 in 2024 🎉", "jobs a380"),
        ("Man dies in war over van", "man dies war van"),
        ("La inundación corta la carretera del puerto", "inundación corta carretera puerto"),
        ("l’eau monte dans les rues", "eau monte rues"),
        ("दिल्ली में भारी बारिश", "दिल्ली भारी बारिश"),
        ("東京地震 iPhone発売", "東京 京地 地震 iphone 発売"),
        ("น้ำท่วม", "น้ํา าท่ ท่ว วม"),
    ],
)
def test_keywords(text, words):
    assert keywords_of(text) == words.split()


def test_a_declared_language_decides_the_stop_words():
    assert keywords_of("die Welt", "de-AT") == ["welt"]
    assert keywords_of("die Welt", "en") == keywords_of("die Welt", "und") == ["die", "welt"]


def test_scripts():
    expected = json.loads((SHAPES / "expected.json").read_text())["scripts.jsonl"]
    records = map(json.loads, (SHAPES / "scripts.jsonl").read_text().splitlines())
    words = {record["id"]: set(keywords_of(record["text"])) for record in records}
    assert all(words[a] & words[b] for a, b in expected["share_a_keyword"])
    assert all(word in words[id] for id, word in expected["has_keyword"].items())
    assert not any(words[id] for id in expected["no_keywords"])


def test_a_batch_gives_the_hashes_of_each_texts_own_words():
    rng = np.random.default_rng(0)
    pieces = [*"ab c'’s.:/&<>#é\u0301東京の𠀀ーกั🎉\0", "www", "http://", "the ", "de la ", "amp;"]
    texts = ["".join(rng.choice(pieces, rng.integers(40))) for _ in range(500)]
    texts += ["".join(map(chr, rng.integers(0xD7FF, size=300))) for _ in range(20)]
    rows = keyword_rows(texts)
    assert len(rows.words) > 2000
    for row, text in enumerate(texts):
        assert sorted(rows.take(np.array([row])).words) == sorted(hash_strings(keywords_of(text)))
