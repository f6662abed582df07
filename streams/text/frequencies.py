"""How common a word is in each of 42 languages, from the lists of the wordfreq package.

The lists are read as files. wordfreq's own functions would load each one whole, and need a
segmenter for Chinese and Japanese, where we count pairs of characters.
"""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from itertools import islice
from pathlib import Path

import msgpack
import numpy as np

from sieves.arrays import Floats, Hashes
from sieves.hashing import hash_strings

COMMON, LISTED = 400, 600
"""How far down a list to read, in centibels: to once in 10,000 words, or once in a million."""

_UNSPACED = ("ja", "zh")


@dataclass(frozen=True)
class WordList:
    """One language's words and their frequencies. `words` are hashes, in ascending order."""

    words: Hashes
    frequencies: Floats

    def of(self, words: Hashes) -> Floats:
        """Each word's share of running text, or 0 if it is not listed."""
        places = np.minimum(self.words.searchsorted(words), len(self.words) - 1)
        return np.where(self.words[places] == words, self.frequencies[places], 0.0)


@cache
def languages() -> tuple[str, ...]:
    """The languages that have a list. English is first, so that it wins where nothing tells."""
    codes = (path.name.split(".")[0].removeprefix("small_") for path in _folder().glob("small_*"))
    return tuple(sorted(codes, key=lambda code: (code != "en", code)))


@cache
def word_list(language: str, depth: int) -> WordList:
    words: list[str] = []
    counts = []
    for band in islice(_bands(language), depth):
        words += (spelt := _as_we_spell(band, language))
        counts.append(len(spelt))
    hashes, places = np.unique(hash_strings(words), return_inverse=True)
    frequencies = np.repeat(10 ** (-np.arange(len(counts)) / 100), counts)
    return WordList(hashes, np.bincount(places, frequencies).astype(np.float64))


def _bands(language: str) -> Iterator[list[str]]:
    """A language's words, in bands of equal frequency.

    After a header, a list has the words of each frequency, a centibel apart from 1 down.
    """
    with gzip.open(_folder() / f"small_{language}.msgpack.gz") as file:
        unpacker = msgpack.Unpacker(file, read_size=8192)
        unpacker.read_array_header()
        unpacker.skip()
        yield from unpacker


def _as_we_spell(words: list[str], language: str) -> list[str]:
    if language not in _UNSPACED:
        return words
    if language == "zh":
        words = list({*words, *(word.translate(_traditional()) for word in words)})
    return [word[at : at + 2] for word in words for at in range(max(1, len(word) - 1))]


@cache
def _traditional() -> dict[int, int]:
    """The traditional form of each simplified character, as the Chinese list has only those."""
    with gzip.open(_folder() / "_chinese_mapping.msgpack.gz") as file:
        simplified = msgpack.load(file, strict_map_key=False)
    common = (code for code in sorted(simplified, reverse=True) if 0x4E00 <= code <= 0x9FFF)
    return {ord(simplified[code]): code for code in common}


@cache
def _folder() -> Path:
    return Path(str(distribution("wordfreq").locate_file("wordfreq/data")))
