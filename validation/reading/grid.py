"""A sheet of cells, before anything is known about its columns."""

import re
import unicodedata
from collections.abc import Sequence, Set
from dataclasses import dataclass

from validation.reading import limits

HEADER_WITHIN_ROWS = 50
INVISIBLE = "\ufeff\u200b\u200e\u200f"
SHOWN_CHARACTERS = 40
SIGNS = str.maketrans(
    {"\u0131": "i", "₺": " tl ", "€": " eur ", "$": " usd ", "£": " gbp ", "¥": " jpy "}
)


@dataclass(frozen=True)
class Grid:
    """The cells of one sheet or text file, row by row.

    `rows[0]` is row 1, as a spreadsheet numbers it. The hidden rows and columns count from 1 too.
    """

    name: str
    rows: list[list[object]]
    ends_abruptly: bool = False
    title: str = ""
    """A sheet's own name."""
    delimiter: str = ""
    is_hidden: bool = False
    hidden_rows: Set[int] = frozenset()
    hidden_columns: Set[int] = frozenset()
    struck: Set[tuple[int, int]] = frozenset()
    """The row and the column of each filled cell that is struck through."""
    beside: Sequence[str] = ()
    """What a JSON document says outside its records, each as `key: value`."""


@dataclass(frozen=True)
class BadCell:
    """A cell that has no value to read, although it is not empty. It refuses its bid."""

    message: str
    rule: str = "cell"

    @classmethod
    def error(cls, row: int, column: int, shows: str) -> "BadCell":
        """A cell that shows an error such as `#REF!`. Row and column count from 1."""
        return cls(f"cell {column_letters(column)}{row} shows the error {shows[:20]}: mend it")

    @classmethod
    def formula(cls, row: int, column: int) -> "BadCell":
        """A cell whose formula has no stored value. Row and column count from 1."""
        return cls(
            f"cell {column_letters(column)}{row} is a formula with no stored value: type the "
            "value, or open the workbook and save it as xlsx"
        )

    def __str__(self) -> str:
        return "#ERROR"


def cell_text(cell: object) -> str:
    """A cell as trimmed text; empty for None.

    A whole number is as it is typed, although a spreadsheet stores it as 7.0.
    """
    if cell is None:
        return ""
    if isinstance(cell, str) and cell.isascii():
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ")
    # JSON can write half a character, which no other format can hold.
    return text.encode(errors="replace").decode().strip().strip(INVISIBLE).strip()


def is_filled(cell: object) -> bool:
    """Whether a cell holds anything other than None or blank text."""
    return bool(cell_text(cell)) if isinstance(cell, str) else cell is not None


def fold(cell: object) -> str:
    """A word without case, accents, spaces or a unit in brackets: `SÜRE (saat)` is `sure`."""
    text = re.sub(r"(?s)[(\[].*", "", _start_of(cell)).replace("\u0131", "i")
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())


def words(cell: object) -> list[str]:
    """A cell's words, without case or accents.

    `Fiyat (₺/MWh)` has `fiyat`, `tl` and `mwh`; `priceEur` has two.
    """
    text = re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", _start_of(cell)).translate(SIGNS)
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return re.findall("[a-z]+|[0-9]+", bare.lower())


def _start_of(cell: object) -> str:
    return cell_text(cell[: limits.MAX_CELL_CHARACTERS] if isinstance(cell, str) else cell)


def shown(cell: object) -> str:
    """A cell's text, quoted for a message and cut if it is long."""
    text = cell_text(cell)
    return repr(text if len(text) <= SHOWN_CHARACTERS else f"{text[:SHOWN_CHARACTERS]}...")


def column_letters(number: int) -> str:
    """A spreadsheet's name for a column: `A` for 1, `AA` for 27."""
    before, last = divmod(number - 1, 26)
    return (column_letters(before) if before else "") + chr(ord("A") + last)
