"""A header and its columns, whichever format they came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from clearing.units import Flags, Ints
from validation.reading.grid import cell_text
from validation.reading.texts import Texts

UNIFORM = ("string", "empty", "floating", "integer")


class Cells:
    """A column by its distinct cells, each of which is read only once. The last is None."""

    def __init__(self, codes: Any, distinct: Sequence[object]) -> None:
        self.codes, self.cells = codes, [*distinct, None]

    @staticmethod
    def of(values: Any) -> "Cells":
        """The column that has these values, one a row."""
        values = np.asarray(values, dtype=object)
        if pd.api.types.infer_dtype(values) not in UNIFORM:
            values = np.fromiter(map(_hashable, values), object, len(values))
        codes, distinct = pd.factorize(values)
        return Cells(codes, distinct.tolist())

    @staticmethod
    def constant(cell: object, count: int) -> "Cells":
        """A column of `count` rows that all hold the same cell."""
        return Cells(np.zeros(count, dtype=np.int64), [cell])

    @cached_property
    def texts(self) -> list[str]:
        """Each distinct cell as trimmed text, in the order of `cells`."""
        return [c.strip() if type(c) is str and c.isascii() else cell_text(c) for c in self.cells]

    @cached_property
    def joined(self) -> str:
        """All its text, to be searched at once."""
        try:
            return " ".join(cast(list[str], self.cells[:-1]))
        except TypeError:
            return " ".join([cell for cell in self.cells if type(cell) is str])

    @property
    def is_empty(self) -> bool:
        """Whether every cell is missing or blank."""
        return not any(map(cell_text, self.cells))

    def spread(self, values: Sequence[Any], dtype: type = object) -> Any:
        """A value for each row, from one for each distinct cell."""
        return np.fromiter(values, dtype, len(values)).take(self.codes)

    def spread_texts(self, texts: Sequence[str]) -> Texts:
        """A text for each row, from one for each distinct cell."""
        return Texts(np.where(self.codes < 0, len(texts) - 1, self.codes), texts)

    def where(self, holds: Callable[[str], object]) -> Flags:
        """For each row, whether `holds` is true of its cell's text."""
        found: Flags = self.spread([bool(holds(text)) for text in self.texts], bool)
        return found

    def cell(self, row: int) -> object:
        """The cell of a row, counted from 0, as it was read; None if it is missing."""
        return self.cells[self.codes[row]]


def _hashable(value: object) -> object:
    """A value that pandas can factorise: text for a boolean or a container.

    True must not pass for 1.
    """
    return str(value) if isinstance(value, bool | np.bool_ | list | dict | np.ndarray) else value


class Remark(NamedTuple):
    """A row of words that is neither a header nor a bid."""

    row: int
    cells: list[object]
    is_title: bool = True


@dataclass(frozen=True)
class Table:
    """A header and the columns of cells under it, with the titles and remarks around them."""

    name: str
    header: Sequence[object]
    columns: Sequence[Cells]
    rows: Ints
    """Each row's number, as its sender sees it."""
    overflows: Flags | None = None
    """The rows that have more cells than the header."""
    title: str = ""
    remarks: Sequence[Remark] = ()
    delimiter: str = ""
    is_matrix: bool = False
    struck: Flags | None = None
    """The rows in which a cell that is read is struck through."""


def table_of(name: str, header: Sequence[object], rows: list[list[object]], numbers: Any) -> Table:
    """A table from a header and rows, which are cut or padded to the header's width."""
    width = len(header)
    padded = [row if len(row) == width else (row + [None] * width)[:width] for row in rows]
    columns = zip(*padded, strict=True) if rows else [()] * width
    cells = [Cells.of(np.fromiter(column, object, len(rows))) for column in columns]
    return Table(name, header, cells, np.asarray(numbers, dtype=np.int64))
