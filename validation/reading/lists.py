"""Small tables with a row for each participant, or each objection, as people save them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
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
from validation.reading.layouts import holds_units, with_units
from validation.reading.list_headings import Namer
from validation.reading.measures import apart
from validation.reading.notes import row_list
from validation.reading.numbers import (
    both_readings,
    column_values,
    decimal_mark,
    money_values,
    readings,
)
from validation.reading.times import WRITTEN_DAY, day_of
from validation.reading.vocabulary import ERROR_TEXTS, NO_LINK, TOTALS, is_lira

NOTHING = ("", *NO_LINK)


class Sheet(NamedTuple):
    """What a list's rows share: the cells of its columns, and what stands around them."""

    columns: Mapping[str, Sequence[object]] = {}
    titles: Sequence[str] = ()
    """Each row above the header, the sheet's name, and any fields beside a JSON list."""
    unread: Mapping[str, Sequence[object]] = {}
    """By heading, the filled cells of each column that is not read."""
    values: dict[tuple[str, bool], dict[object, float]] | None = None
    """Keeps each column's numbers once they are worked out."""


class Row(NamedTuple):
    """One row of a list: its place for messages, and its cells and headings by column."""

    place: str
    cells: Mapping[str, object]
    headings: Mapping[str, object]
    mark: str | None
    """The decimal mark that its sheet uses."""
    sheet: Sheet = Sheet()

    def text(self, column: str) -> str:
        """The cell's text; empty if it is missing or a dash. An error cell raises `InputError`."""
        if isinstance(cell := self.cells.get(column), BadCell):
            raise InputError(f"{self.place}: {cell.message}")
        if (text := cell_text(cell)).upper() in ERROR_TEXTS:
            raise self.fault(column, "is an error: mend it")
        return "" if text in NOTHING else text

    def is_dash(self, column: str) -> bool:
        """Whether the cell is a dash, as which an accounting format shows 0."""
        return cell_text(apart(self.cells.get(column))[0]) in NO_LINK

    def measure(self, column: str) -> str:
        """The unit or currency in the cell's text or format; empty if it has none."""
        return apart(self.cells.get(column))[1]

    def number(self, column: str) -> Decimal | None:
        """The cell's number, without any sign of lira; None if empty, `InputError` if unclear."""
        if (measure := self.measure(column)) and not is_lira(measure):
            raise self.fault(column, "is not a clear number")
        return self.figure(column)

    def figure(self, column: str, is_money: bool = False) -> Decimal | None:
        """As `number`, whatever the cell's `measure`. Money has two decimals at most."""
        if not self.text(column) or self.is_dash(column):
            return None
        found = readings(cell := apart(self.cells[column])[0])
        if not found:
            raise self.fault(column, "is not a clear number")
        if isnan(value := self._values(column, is_money)[cell]):
            raise self.fault(column, f"is not a clear number. It could be {both_readings(found)}")
        return Decimal(repr(value))

    def _values(self, column: str, is_money: bool) -> dict[object, float]:
        kept = {} if self.sheet.values is None else self.sheet.values
        if (column, is_money) not in kept:
            bare = [apart(c)[0] for c in self.sheet.columns.get(column, [self.cells[column]])]
            cells = [cell for cell in bare if readings(cell)]
            values_of = money_values if is_money else column_values
            values = values_of(cells, list(map(readings, cells)), self.mark)
            kept[column, is_money] = dict(zip(cells, values, strict=True))
        return kept[column, is_money]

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

    @property
    def first_rows(self) -> list[Row]:
        """The first row of each sheet, by which to check what all of that sheet's rows share."""
        return list({id(row.sheet): row for row in reversed(self.rows)}.values())[::-1]


def read_list(
    data: bytes,
    name: str,
    namer: Namer,
    needed: Sequence[str],
    example: str,
    headless: type[InputError] = InputError,
) -> Listing:
    """Read the rows of every visible sheet that has a header with the `needed` columns.

    Raises `headless`, which names what is missing and quotes `example`, if no sheet has one.
    """
    found, is_read = Listing([], []), False
    nearest: tuple[int, Sequence[object]] = 0, []
    for grid in read_grids(data, name):
        top = [] if grid.is_hidden else grid.rows[:HEADER_WITHIN_ROWS]
        named = [_ranked(row, namer).keys() for row in top]
        if headers := [place for place, columns in enumerate(named) if columns >= set(needed)]:
            # A title may be a single word that is also a heading.
            wide = (p for p in headers if len(named[p]) > 1 or sum(map(is_filled, top[p])) > 1)
            _read_sheet(grid, next(wide, headers[0]), namer, found)
            is_read = True
        elif grid.is_hidden or any(is_filled(cell) for row in grid.rows for cell in row):
            why = "it is hidden" if grid.is_hidden else "it has no such header"
            found.notes.append(f"not read: {grid.name}, since {why}")
            nearest = max(nearest, *zip(map(len, named), top, strict=True), (0, []), key=_first)
    if not is_read:
        said = f"{name}: no header has the columns that are needed, as in {example}"
        if missing := nearest[0] and [c for c in needed if c not in _ranked(nearest[1], namer)]:
            has = ", ".join(shown(cell) for cell in nearest[1][:20] if is_filled(cell))
            said += f". No column gives the {', '.join(missing)}; the header has {has}"
        raise headless(said)
    return found


def _first(pair: tuple[int, Sequence[object]]) -> int:
    return pair[0]


def _ranked(header: Sequence[object], namer: Namer) -> dict[str, list[tuple[int, int]]]:
    """For each column, the rank and the place of each heading that stands for it, best first."""
    found = defaultdict(list)
    for place, cell in enumerate(header):
        if isinstance(cell, str) and (named := namer(set(words(cell)))):
            column, rank = (named, 0) if isinstance(named, str) else named
            found[column].append((rank, place))
    return {column: sorted(places) for column, places in found.items()}


def _columns(grid: Grid, headings: Sequence[object], namer: Namer) -> dict[str, int]:
    ranked = _ranked(headings, namer)
    for (rank, place), *others in ranked.values():
        if others and others[0][0] == rank:
            both = f"{shown(headings[place])} and {shown(headings[others[0][1]])}"
            raise InputError(f"{grid.name}: the columns {both} mean the same: keep one")
    return {column: places[0][1] for column, places in ranked.items()}


def _body(grid: Grid, header: int, notes: list[str]) -> dict[int, list[object]]:
    """The rows under the header by their numbers, without its repeats and the closing totals."""
    body = {
        n: row
        for n, row in enumerate(grid.rows[header + 1 :], header + 2)
        if any(map(is_filled, row)) and row != grid.rows[header]
    }
    while body and _is_footer(body[last := max(body)]):
        notes.append(f"not read: {grid.name}, row {last}, taken for a total or a closing mark")
        del body[last]
    return body


def _read_sheet(grid: Grid, header: int, namer: Namer, found: Listing) -> None:
    headings, body = grid.rows[header], _body(grid, header, found.notes)
    columns = _columns(grid, headings, namer)
    if body and holds_units(units := body[min(body)]) and _has_only_units(units):
        headings = with_units(headings, body.pop(min(body)))
    unread = {}
    for place, heading in enumerate(headings):
        cells = [row[place] for row in body.values() if place < len(row) and is_filled(row[place])]
        if cells and place not in columns.values():
            label = shown(heading) if is_filled(heading) else column_letters(place + 1)
            found.notes.append(f"not read: {grid.name}, column {label}")
            unread[cell_text(heading)] = cells
    above = {n: row for n, row in enumerate(grid.rows[:header], 1) if any(map(is_filled, row))}
    if above:
        found.notes.append(f"not read: {grid.name}, {row_list(above)}, above the header")
    found.notes.extend(f"not read: {grid.name}, field {shown(text)}" for text in grid.beside)
    if hidden := grid.hidden_rows & body.keys():
        found.notes.append(f"{grid.name}: hidden {row_list(hidden)} counted all the same")
    refuse_struck(grid, list(columns.values()))
    read = {c: [row[p] for row in body.values() if p < len(row)] for c, p in columns.items()}
    bare = (apart(cell)[0] for cells in read.values() for cell in cells)
    mark = decimal_mark(readings(cell) for cell in bare if isinstance(cell, str))
    named = {column: headings[place] for column, place in columns.items()}
    sheet = Sheet(read, titles_of(grid, header), unread, {})
    for number, row in body.items():
        if any(map(is_filled, row[len(headings) :])):
            raise InputError(f"{grid.name}, row {number}: it has more cells than the header")
        own = {column: row[place] for column, place in columns.items() if place < len(row)}
        found.rows.append(Row(f"{grid.name}, row {number}", own, named, mark, sheet))


def titles_of(grid: Grid, header: int) -> list[str]:
    """The words around a table whose header has that index: see `Sheet.titles`."""
    rows = (" ".join(filter(None, map(cell_text, row))) for row in grid.rows[:header])
    return list(filter(None, [*rows, grid.title, *grid.beside]))


def refuse_struck(grid: Grid, places: Sequence[int | None]) -> None:
    """Raise `InputError` if a cell is struck through in one of these columns, counted from 0."""
    if rows := {row for row, column in grid.struck if column - 1 in places}:
        raise InputError(
            f"{grid.name}, {row_list(rows)}: it is struck through. Delete it, or take the line off"
        )


def _has_only_units(row: Sequence[object]) -> bool:
    return all(holds_units([cell]) for cell in row if is_filled(cell))


def _is_footer(row: Sequence[object]) -> bool:
    first = next(filter(is_filled, row))
    return "".join(words(first)) in {*TOTALS, "totals"} or cell_text(first) == "```"
