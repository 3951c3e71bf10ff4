"""Small tables with a row for each participant, or each objection, as people save them."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from math import isnan
from typing import NamedTuple

from validation.errors import InputError
from validation.reading.files import read_grids
from validation.reading.grid import (
    HEADER_WITHIN_ROWS,
    BadCell,
    Grid,
    cell_text,
    column_letters,
    is_filled,
    shown,
    words,
)
from validation.reading.notes import row_list
from validation.reading.numbers import decimal_mark, readings, value_of
from validation.reading.times import WRITTEN_DAY, day_of

NOTHING = ("", "-", "\u2013", "\u2014")
TOTALS = ("total", "totals", "grandtotal", "toplam", "geneltoplam")

Namer = Callable[[set[str]], str | None]
"""Gives the column that a heading with these words stands for."""


class Row(NamedTuple):
    """One row of a list: its place for messages, and its cells and headings by column."""

    place: str
    cells: Mapping[str, object]
    headings: Mapping[str, object]
    mark: str | None
    """The decimal mark that its sheet uses."""

    def text(self, column: str) -> str:
        """The cell's text; empty if it is missing or a dash. An error cell raises `InputError`."""
        if isinstance(cell := self.cells.get(column), BadCell):
            raise InputError(f"{self.place}: {cell.message}")
        return "" if (text := cell_text(cell)) in NOTHING else text

    def number(self, column: str) -> Decimal | None:
        """The cell's number, without any sign of lira; None if empty, `InputError` if unclear."""
        if not (text := self.text(column)):
            return None
        cell = self.cells[column]
        bare = (
            text.removesuffix("TRY").removesuffix("TL").strip("₺ ")
            if isinstance(cell, str)
            else cell
        )
        if isnan(value := value_of(readings(bare), self.mark)):
            raise self.fault(column, "is not a clear number")
        return Decimal(repr(value))

    def day(self, column: str) -> date | None:
        """The cell's date, day before month; None if it is empty, `InputError` if no date."""
        if not (text := self.text(column)):
            return None
        is_month_first = (written := WRITTEN_DAY.fullmatch(text)) and int(written[3]) > 12
        if is_month_first or not (day := day_of(self.cells[column])):
            raise self.fault(column, "is not a date like 31.01.2027")
        return day

    def fault(self, column: str, what: str) -> InputError:
        """An error to raise, which names the row, the cell and its heading, and says `what`."""
        heading, cell = shown(self.headings[column]), shown(self.cells.get(column))
        return InputError(f"{self.place}: {cell} under {heading} {what}")


class Listing(NamedTuple):
    """The rows that were read from a list, and notes on the rest of the file."""

    rows: list[Row]
    notes: list[str]
    """What was not read."""


def read_list(data: bytes, name: str, namer: Namer, needed: Sequence[str], example: str) -> Listing:
    """Read the rows of every visible sheet that has a header with the `needed` columns.

    Raises `InputError`, which quotes `example`, if no sheet has one.
    """
    found, is_read = Listing([], []), False
    for grid in read_grids(data, name):
        headers = (
            place
            for place, row in enumerate(grid.rows[:HEADER_WITHIN_ROWS])
            if set(needed) <= {namer(set(words(cell))) for cell in row}
        )
        if not grid.is_hidden and (header := next(headers, None)) is not None:
            _read_sheet(grid, header, namer, found)
            is_read = True
        elif any(is_filled(cell) for row in grid.rows for cell in row):
            why = "it is hidden" if grid.is_hidden else "it has no such header"
            found.notes.append(f"not read: {grid.name}, since {why}")
    if not is_read:
        raise InputError(f"{name}: no header has the columns that are needed, as in {example}")
    return found


def _read_sheet(grid: Grid, header: int, namer: Namer, found: Listing) -> None:
    headings, columns = grid.rows[header], dict[str, int]()
    body = {
        n: row
        for n, row in enumerate(grid.rows[header + 1 :], header + 2)
        if any(map(is_filled, row))
    }
    while body and _is_footer(body[last := max(body)]):
        found.notes.append(
            f"not read: {grid.name}, row {last}, taken for a total or a closing mark"
        )
        del body[last]
    for place, heading in enumerate(headings):
        if (column := namer(set(words(heading)))) in columns:
            both = f"{shown(headings[columns[column]])} and {shown(heading)}"
            raise InputError(f"{grid.name}: the columns {both} mean the same: keep one")
        if column:
            columns[column] = place
        elif any(place < len(row) and is_filled(row[place]) for row in body.values()):
            label = shown(heading) if is_filled(heading) else column_letters(place + 1)
            found.notes.append(f"not read: {grid.name}, column {label}")
    if titles := [n for n, row in enumerate(grid.rows[:header], 1) if any(map(is_filled, row))]:
        found.notes.append(f"not read: {grid.name}, {row_list(titles)}, above the header")
    if hidden := grid.hidden_rows & body.keys():
        found.notes.append(f"{grid.name}: hidden {row_list(hidden)} counted all the same")
    cells = [row[p] for row in body.values() for p in columns.values() if p < len(row)]
    mark = decimal_mark(readings(cell) for cell in cells if isinstance(cell, str))
    named = {column: headings[place] for column, place in columns.items()}
    for number, row in body.items():
        if any(map(is_filled, row[len(headings) :])):
            raise InputError(f"{grid.name}, row {number}: it has more cells than the header")
        own = {column: row[place] for column, place in columns.items() if place < len(row)}
        found.rows.append(Row(f"{grid.name}, row {number}", own, named, mark))


def _is_footer(row: Sequence[object]) -> bool:
    first = next(filter(is_filled, row))
    return "".join(words(first)) in TOTALS or cell_text(first) == "```"
