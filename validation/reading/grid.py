"""A sheet of cells, before anything is known about its columns."""

import re
import unicodedata
from dataclasses import dataclass

HEADER_WITHIN_ROWS = 50
INVISIBLE = "\ufeff\u200b\u200e\u200f"


@dataclass(frozen=True)
class Grid:
    """`rows[0]` is row 1, as a spreadsheet numbers it."""

    name: str
    rows: list[list[object]]
    ends_abruptly: bool = False


def cell_text(cell: object) -> str:
    """Trimmed; and a whole number as it is typed, although a spreadsheet stores it as 7.0."""
    if cell is None:
        return ""
    if isinstance(cell, str) and cell.isascii():
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ")
    return text.strip().strip(INVISIBLE).strip()


def fold(cell: object) -> str:
    """A word without case, accents, spaces or a unit in brackets: `SÜRE (saat)` is `sure`."""
    text = re.sub(r"[(\[].*", "", cell_text(cell)).replace("\u0131", "i")
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())
