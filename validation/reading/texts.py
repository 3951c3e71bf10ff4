"""A column of text in which most rows repeat another's."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.units import Flags, Ints
from validation.text_columns import text_array


class Texts:
    """Each row's place in a list of texts. It can be used as an array of them.

    So a large file's rows are compared, grouped and stored at the cost of its distinct texts.
    """

    def __init__(self, places: Any, texts: Sequence[str] | np.ndarray) -> None:
        self.places, self.texts = np.asarray(places, np.int64), np.array(texts, object)

    @classmethod
    def constant(cls, text: str, count: int) -> "Texts":
        """A column of `count` rows that all hold the text."""
        return cls(np.zeros(count, np.int64), [text])

    @classmethod
    def of(cls, column: Any) -> "Texts":
        """The column itself, or an array's texts."""
        return column if isinstance(column, Texts) else cls(np.arange(len(column)), column)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # NumPy and pickle ask for such names
            raise AttributeError(name)
        return getattr(self[:], name)

    def __len__(self) -> int:
        return len(self.places)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __iter__(self) -> Iterator[str]:
        yield from self[:]

    def __getitem__(self, rows: Any) -> Any:
        return self.texts[self.places[rows]]

    def __setitem__(self, rows: Any, texts: str | Sequence[str]) -> None:
        added = np.array(texts, object)
        self.places[rows] = len(self.texts) + np.arange(added.size).reshape(added.shape)
        self.texts = np.append(self.texts, added)

    def __eq__(self, text: object) -> Flags:  # type: ignore[override]
        found: Flags = (self.texts == text).take(self.places)
        return found

    def __ne__(self, text: object) -> Flags:  # type: ignore[override]
        return ~(self == text)

    def take(self, rows: Ints) -> "Texts":
        """The column of those rows."""
        return Texts(self.places[rows], self.texts)

    def distinct(self) -> set[str]:
        """The texts that its rows have."""
        return set(self.texts[np.bincount(self.places).nonzero()])

    def numbers(self) -> Ints:
        """For each row a number, from 0, that only the rows with the same text share."""
        numbers: Ints = pd.factorize(self.texts)[0][self.places]
        return numbers

    def array(self) -> Any:
        """The column as a pandas array."""
        return text_array(self.texts, self.places)
