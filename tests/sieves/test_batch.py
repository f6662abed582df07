import numpy as np

from sieves.batch import NO_ITEMS, Batch
from sieves.hashing import hash_strings
from sieves.keyword_rows import KeywordRows
from tests.support.examples import batch_of, random_example


def hash_by_definition(text):
    state, mask = 0xCBF29CE484222325, 2**64 - 1
    for byte in text.encode():
        state = (state ^ byte) * 0x100000001B3 & mask
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 & mask
    state = (state ^ state >> 27) * 0x94D049BB133111EB & mask
    return state ^ state >> 31


def test_hashes_are_the_documented_function_of_each_string_alone():
    strings = ["", "storm", "", "東京", "é", "🎉a", "a\0b", ""]
    assert hash_strings(strings).tolist() == [hash_by_definition(text) for text in strings]


def test_a_row_holds_each_keyword_once():
    rows = KeywordRows.of([["a", "b", "a"], [], ["b", "b"], ["b"]])
    assert rows.lengths.tolist() == [2, 0, 1, 1]
    assert set(rows.words[:2]) == set(hash_strings("ab"))


def test_taking_and_joining_keep_the_columns_together():
    records = random_example(0, 30).records
    batch = batch_of(records)
    joined = Batch.join([batch.take([7, 3]), NO_ITEMS, batch.take([]), batch.take([29, 7])])
    expected = batch_of([records[row] for row in (7, 3, 29, 7)])
    assert joined.payloads == expected.payloads
    assert np.array_equal(joined.keys, expected.keys)
    assert np.array_equal(joined.weights, expected.weights)
    assert np.array_equal(joined.keywords.starts, expected.keywords.starts)
    assert np.array_equal(joined.keywords.words, expected.keywords.words)
