"""Numbers written with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

from validation.reading.grid import cell_text

PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d{{0,2}}(?:[ ']\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
PLAIN = re.compile(r"-?\d{1,15}(\.\d\d?)?", re.ASCII)
"""Nearly every number in a book, and quick to read."""
LOOKALIKES = str.maketrans({"\u2212": "-", "\u202f": " ", "\u2019": "'"})

Readings = dict[str, float]
"""A cell's value under each decimal mark that fits it. `1.234` has two; `abc` has none."""


def readings(cell: object) -> Readings:
    """A cell's finite value under each decimal mark that fits it; empty if it is no number."""
    if isinstance(cell, str) and (plain := PLAIN.fullmatch(cell)):
        return {".": float(cell)} if plain[1] else dict.fromkeys(PATTERNS, float(cell))
    found: Readings = {}
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        found = dict.fromkeys(PATTERNS, float(str(cell)))
    elif isinstance(cell, str):
        text = cell_text(cell).translate(LOOKALIKES)
        for mark, pattern in PATTERNS.items():
            if pattern.fullmatch(text):
                found[mark] = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(mark, "."))
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def decimal_mark(cells: Iterable[Readings]) -> str | None:
    """The mark that a file's unambiguous numbers agree on, if they do."""
    marks = {next(iter(found)) for found in cells if len(found) == 1}
    return marks.pop() if len(marks) == 1 else None


def value_of(found: Readings, mark: str | None) -> float:
    """A cell's value under the decimal mark; NaN if it is no number, or could be two."""
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    return found.get(mark or "", math.nan)
