"""What `stories` needs to know of some texts. Languages and their word lists live further out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sieves.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Wording:
    """The words of some texts, as columns.

    Text t has the words from `starts[t]` up to `starts[t + 1]`, in order and with repeats. For each
    word, `stems` has a small number that its other forms share, `usual` its frequency in the text's
    language at large, and `spans` its start and stop in `folded`. Words overlap in scripts that
    have no spaces. For each text, `languages` has a small number, and `reaction_signs` counts the
    signs that it is a reaction and not a report.
    """

    starts: Ints
    stems: Ints
    usual: Floats
    spans: Ints
    folded: str
    languages: Ints
    reaction_signs: Ints


WordReader = Callable[[Sequence[str]], Wording]
