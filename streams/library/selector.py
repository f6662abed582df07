"""The library in the manner of scikit-learn, which it does not need."""

import inspect
import tempfile
from pathlib import Path
from typing import Any, Self

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.objectives.base import Objective
from streams.library.frames import rows_of
from streams.library.summarizer import Summarizer, Summary, summarize


class NotFittedError(ValueError, AttributeError):
    """A result was asked of a selector that has seen no data. scikit-learn's has the same bases."""


class Selector:
    """An estimator that selects k rows. Its parameters are the arguments of `Summarizer`.

    `fit` is `summarize`, and `partial_fit` is `Summarizer.feed`. Both pass on `ids`, `weights`,
    `costs` and `groups`, and ignore `y`.

    >>> posts = ["Storm halts ferries", "Storm halts all ferries", "Bridge reopens today"]
    >>> Selector(k=2).fit_transform(posts)
    ['Storm halts ferries', 'Bridge reopens today']
    """

    def __init__(self, k: int | None = None, **options: Any) -> None:
        self._summarizer: Summarizer | None = None
        self._summary: Summary | None = None
        self._rows = 0
        self.set_params(**{**_defaults(), "k": k, **options})

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _defaults()}

    def set_params(self, **parameters: Any) -> Self:
        """Change some parameters, for the next `fit` or the first `partial_fit`."""
        if unknown := parameters.keys() - _defaults().keys():
            raise ValueError(
                f"there is no parameter {min(unknown)}; there are {', '.join(_defaults())}"
            )
        vars(self).update(parameters)
        return self

    def fit(self, X: Any, y: Any = None, **columns: Any) -> Self:  # noqa: N803
        """Select among the rows of X, and forget all that came before."""
        data = _with_length(X)
        self._summary = summarize(data, **self.get_params(), **columns)
        self._summarizer, self._rows = None, _length(data)
        return self

    def partial_fit(self, X: Any, y: Any = None, **columns: Any) -> Self:  # noqa: N803
        """Take in a further batch of rows."""
        if self._summary and not self._summarizer:
            raise ValueError("fit keeps no rows to go on from; give every batch to partial_fit")
        data, summarizer = _with_length(X), self._summarizer or Summarizer(**self.get_params())
        summarizer.feed(data, **columns)
        self._summarizer, self._summary, self._rows = summarizer, None, self._rows + _length(data)
        return self

    def transform(self, X: Any, y: Any = None) -> Any:  # noqa: N803
        """The selected rows of X in the order chosen, or with `y` a pair of those and of its own.

        X has a row for each that was fitted, in all the batches together.
        """
        rows = self.summary_.rows
        for name, data in (("X", X), ("y", y)):
            if data is not None and _length(data) != self._rows:
                raise ValueError(
                    f"{name} has {_length(data):,} rows, and the selection is among {self._rows:,}"
                )
        return rows_of(X, rows) if y is None else (rows_of(X, rows), rows_of(y, rows))

    def fit_transform(self, X: Any, y: Any = None, **columns: Any) -> Any:  # noqa: N803
        data = _with_length(X)
        return self.fit(data, **columns).transform(data, y)

    @property
    def summary_(self) -> Summary:
        """The summary of all the rows so far. After `partial_fit` it is chosen when it is read."""
        if self._summary is None:
            if self._summarizer is None:
                raise NotFittedError("this Selector has seen no data; call fit or partial_fit")
            self._summary = self._summarizer.summary()
        return self._summary

    @property
    def ranking_(self) -> Ints:
        """The selected rows, in the order chosen."""
        return np.array(self.summary_.rows, np.int64)

    @property
    def gains_(self) -> Floats:
        """What each selected row added to those before it."""
        return np.array(self.summary_.gains, np.float64)

    def __repr__(self) -> str:
        changed = (
            f"{name}={value!r}"
            for name, default in _defaults().items()
            if repr(value := getattr(self, name)) != repr(default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __getstate__(self) -> dict[str, Any]:
        """A running summary names the caller's own objective in a way that only `load` renews."""
        state = vars(self).copy()
        if self._summarizer and isinstance(state["objective"], Objective):
            with tempfile.TemporaryDirectory() as folder:
                self._summarizer.save(path := Path(folder, "state"))
                state["_summarizer"] = path.read_bytes()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_defaults() | state)
        if isinstance(saved := state["_summarizer"], bytes):
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "state")).write_bytes(saved)
                self._summarizer = Summarizer.load(path, state["objective"])

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self._summary or self._summarizer)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        return Tags(
            estimator_type=None,
            target_tags=TargetTags(required=False),
            transformer_tags=TransformerTags(),
            input_tags=InputTags(sparse=True, string=True),
        )


def _defaults() -> dict[str, Any]:
    return {name: one.default for name, one in inspect.signature(Summarizer).parameters.items()}


def _with_length(data: Any) -> Any:
    return list(data) if hasattr(data, "__next__") else data


def _length(data: Any) -> int:
    return int(data.shape[0]) if hasattr(data, "shape") else len(data)
