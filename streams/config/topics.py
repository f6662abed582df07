"""From what a user types for a topic to the topic."""

import logging
import re
import zlib
from collections.abc import Iterable

import msgspec
import numpy as np

from coordinator.protocol.wire import MAX_NUMBER
from sieves.focus.topic import Topic, Word
from sieves.setting_error import Setting, SettingError
from streams.text.words import keywords_of

log = logging.getLogger(__name__)

_QUOTE = re.compile('["“”]')
_OPERATOR = re.compile(r"^-\w|\w\*$")
_PHRASE = re.compile(r'["“”]([^"“”]*)["“”]|([^\s,;"“”]+)')
_ENDINGS = (("y", "ies"), ("s", "ses"), ("x", "xes"), ("ch", "ches"), ("sh", "shes"), ("", "s"))
_SHORTEST_STEM = 3
_NO_PLURALS = {"new", "news"}


def topic_of(
    typed: str | Iterable[float], setting: str = "about", language: str | None = None
) -> Topic:
    """The topic of some words, of a vector, or of a vector in JSON. Errors name the `setting`."""
    if not isinstance(typed, str):
        return _of_vector(typed, setting)
    if not typed.lstrip().startswith("["):
        return _of_words(typed, setting, language)
    try:
        return _of_vector(msgspec.json.decode(typed, type=list[float]), setting)
    except msgspec.DecodeError as error:
        raise SettingError(setting, f"starts like a vector, and is none: {error}") from None


def _of_words(text: str, setting: str, language: str | None) -> Topic:
    if len(_QUOTE.findall(text)) % 2:
        raise SettingError(setting, f"opens a quote that it does not close: {text!r}")
    typed = [quoted or bare for quoted, bare in _PHRASE.findall(text)]
    if odd := [one for one in typed if _OPERATOR.search(one)]:
        raise SettingError(setting, f"takes words and phrases, with no - or * as in {odd[0]!r}")
    keywords = {phrase: keywords_of(phrase, language) for phrase in typed}
    if not any(keywords.values()):
        raise SettingError(
            setting, f"has no keyword in {text!r}; stop words, letters and numbers are none"
        )
    pieces = (piece for phrase in typed for piece in phrase.split())
    if idle := [piece for piece in pieces if not keywords_of(piece, language)]:
        log.warning("%s leaves out %s, as no keyword", Setting(setting), ", ".join(map(repr, idle)))
    phrases = [tuple(map(_forms, words)) for words in keywords.values() if words]
    # Records that bring their own keywords are not case-folded.
    phrases += [((phrase,),) for phrase, words in keywords.items() if words and [phrase] != words]
    return Topic(" ".join(text.split()), tuple(phrases))


def _of_vector(numbers: Iterable[float], setting: str) -> Topic:
    try:
        [vector] = np.array(numbers, np.float64, ndmin=2)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if not (vector.ndim == 1 and len(vector) and (np.abs(vector) <= MAX_NUMBER).all()):
        raise SettingError(setting, "must be words or one vector of finite numbers")
    shown = ", ".join(f"{number:.3g}" for number in vector[:3]) + ", …"
    checksum = zlib.crc32(vector.astype("<f8").tobytes())  # so that no two have one name
    return Topic(
        f"[{shown}] #{checksum:08x}" if len(vector) > 3 else str(vector.tolist()),
        vector=tuple(vector.tolist()),
    )


def _forms(word: str) -> Word:
    """A word, and what its English singular or plural may be. A wrong guess is rarely a word."""
    forms = {word}
    for singular, plural in (
        _ENDINGS if len(word) >= _SHORTEST_STEM and word not in _NO_PLURALS else ()
    ):
        if word.endswith(plural) and len(word) - len(plural) >= _SHORTEST_STEM:
            forms.add(word.removesuffix(plural) + singular)
        if word.endswith(singular):
            forms.add(word.removesuffix(singular) + plural)
    return tuple(sorted(forms))
