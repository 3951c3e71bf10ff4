"""A unit or a currency that stands beside a number: in its cell's text, or in its format."""

import re
from dataclasses import dataclass
from functools import lru_cache

from validation.reading.grid import cell_text, words
from validation.reading.vocabulary import LIRA, OTHER_CURRENCIES, OTHER_UNITS, UNIT_OF

MEASURES = {*UNIT_OF, *OTHER_UNITS, *LIRA, *OTHER_CURRENCIES}
BESIDE = re.compile(r"([-+\u2212]?)\s*([^-+\u2212\d]*?)\s*([-+\u2212]?[\d.,' ]*\d|-)\s*(\D*)")
FORMAT_PART = re.compile(
    r'"([^"]*)"|\\(.)|[_*].|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|general|(.)', re.I
)


@dataclass(frozen=True)
class Measured:
    """A workbook's number, and the measure that its format shows with it."""

    value: float
    measure: str

    def __str__(self) -> str:
        return f"{cell_text(self.value)} {self.measure}"


def apart(cell: object) -> tuple[object, str]:
    """The cell without its measure, and that measure: empty if it has none."""
    if isinstance(cell, Measured):
        return cell.value, cell.measure
    if not isinstance(cell, str) or (cell[-1:].isdigit() and cell.lstrip("-")[:1].isdigit()):
        return cell, ""
    found = BESIDE.fullmatch(cell_text(cell)) if len(cell) < 60 else None
    if found and _is_measure(measure := f"{found[2]} {found[4]}".strip("() ")):
        return found[1] + found[3], measure
    return cell, ""


@lru_cache(256)
def format_measure(code: str) -> str:
    """The measure that a workbook's number format shows, as `€` for `0.00 [$€-407]`; or empty.

    A format only leaves room for what follows `_`, and `[$-41F]` names a language.
    """
    shown = "".join("".join(parts) for parts in FORMAT_PART.findall(code))
    sections = (re.sub(r"[-+\d#?.,@()\s]+", " ", part).strip() for part in shown.split(";"))
    return next((text for text in sections if names_measure(text)), "")


def names_measure(text: str) -> bool:
    """Whether there is a unit, a currency or a sign of per cent in the text."""
    return "%" in text or bool(set(words(text)) & MEASURES)


def with_measure(cell: object, measure: str) -> object:
    """A number with the measure of its format. Anything else stays as it is."""
    if not measure or isinstance(cell, bool) or not isinstance(cell, int | float):
        return cell
    return Measured(round(100 * cell, 9) if "%" in measure else cell, measure)


def _is_measure(text: str) -> bool:
    return bool(said := set(words(text))) and said <= MEASURES
