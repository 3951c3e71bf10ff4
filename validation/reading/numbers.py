"""Numbers written with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence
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
        return {".": float(cell)} if plain[1] else {".": (whole := float(cell)), ",": whole}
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


def column_values(
    cells: Sequence[object], found: Sequence[Readings], mark: str | None, is_fine: bool = False
) -> list[float]:
    """Each cell's `value_of`, in a column that seldom has three decimals unless it `is_fine`.

    Whatever the table's mark, a cell like `1.800` has decimals only if its own column could have
    been written so. Else it is NaN.
    """
    values, doubtful = [one.get(".", math.nan) for one in found], []
    for place in [
        place for place, one in enumerate(found) if "," in one and one[","] != values[place]
    ]:
        values[place] = value_of(found[place], mark)
        if has_two(found[place]) and values[place] == min(found[place].values(), key=abs):
            doubtful.append(place)
    if doubtful and max(places := decimal_places(cells, found), default=0) < 3:
        for place in doubtful:
            if cell_text(cells[place]).endswith("0"):
                is_decimal = is_fine and not places
            else:
                is_decimal = is_fine or any(places)
            values[place] = values[place] if is_decimal else math.nan
    return values


def money_values(
    cells: Sequence[object], found: Sequence[Readings], mark: str | None
) -> list[float]:
    """As `column_values`, for lira. If the table shows no decimal mark, `200.000` is whole."""
    if any(len(one) == 1 for one in found) or mark:
        return column_values(cells, found, mark)
    return [max(one.values(), key=abs, default=math.nan) for one in found]


def has_two(found: Readings) -> bool:
    """Whether a cell has two different readings."""
    return len(found) > 1 and found["."] != found[","]


def decimal_places(cells: Sequence[object], found: Sequence[Readings]) -> set[int]:
    """The numbers of decimals with which the cells that have one reading are written."""
    return {
        len(cell_text(cell).partition(next(iter(one)))[2]) if len(one) == 1 else 0
        for cell, one in zip(cells, found, strict=True)
        if isinstance(cell, str) and one and not has_two(one)
    }


def both_readings(found: Readings) -> str:
    """A cell's two readings in words, and what to do."""
    one, other = sorted(found.values(), key=abs)
    return f"{one:g} or {other:.0f}: write it without a thousands separator"
