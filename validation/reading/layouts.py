"""Finding the tables in a sheet: under headers, as a matrix, or in the eight fixed columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, pairwise

import numpy as np

from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.grid import (
    HEADER_WITHIN_ROWS,
    Grid,
    cell_text,
    fold,
    is_filled,
    shown,
    words,
)
from validation.reading.headings import heading_of
from validation.reading.matrix import is_matrix_header, is_price_row
from validation.reading.measures import MEASURES
from validation.reading.table import Remark, Table, table_of
from validation.reading.vocabulary import TYPE_OF

REQUIRED = ("bid_id", "bid_type", "period", "quantity", "price")
HEADERLESS = (
    "bid_id",
    "bucket_id",
    "period",
    "bid_type",
    "quantity",
    "price",
    "num_periods",
    "link",
)
DIGIT = re.compile(r"\d")

Row = list[object]


class NoBidTable(UnreadableBook):
    """Nothing in the grid looks like a table of bids."""


def tables_in(grid: Grid) -> list[Table]:
    """A table for each header. Rows of words above a header are its titles."""
    filled = [index for index, row in enumerate(grid.rows) if any(map(is_filled, row))]
    if not filled:
        return []
    limits.require_within(max(map(len, grid.rows)), limits.MAX_COLUMNS, "columns", grid.name)
    starts = _headers(grid, filled)
    if not starts or starts[0] >= HEADER_WITHIN_ROWS:
        return [_headerless(grid, filled)]
    limits.require_within(len(starts), limits.MAX_TABLES, "tables", grid.name)
    tables, titles = list[Table](), filled[: starts[0]]
    for start, stop in pairwise([*starts, len(filled)]):
        header, body, end = filled[start], filled[start + 1 : stop], stop
        while stop < len(filled) and body and _is_title(grid.rows[body[-1]]):
            body.pop()
            end -= 1
        if body or not tables or titles:
            tables.append(_table(grid, grid.rows[header], body, titles))
        # A header that is only repeated, as on each printed page, keeps its titles.
        is_repeated = stop < len(filled) and grid.rows[filled[stop]] == grid.rows[header]
        titles = filled[end:stop] or (titles if is_repeated or not body else [])
    return tables


def known_columns(row: Sequence[object]) -> set[str]:
    """The names of the columns that the row's cells stand for, if read as headings."""
    return {heading.column for cell in row if (heading := heading_of(cell))}


def is_table_header(row: Sequence[object]) -> bool:
    """Whether a row names three columns or more, with a quantity or a price, and is no bid."""
    known = known_columns(row)
    has_terms = len(known) >= 3 and bool(known & {"quantity", "price"})
    # A bid's own cells can read as headings: `block`, `MWh`, `Aktif`. It also has numbers.
    return has_terms and sum(map(_is_numeric, row)) < 2


def looks_like_a_bid(row: Sequence[object]) -> bool:
    """Whether a row has at least four filled cells, among them a number and a bid type."""
    return (
        sum(map(is_filled, row)) >= len(REQUIRED) - 1
        and any(map(_is_numeric, row))
        and any(fold(cell) in TYPE_OF for cell in row)
    )


def _is_numeric(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(re.fullmatch(r"[-+\u2212 ]*\d[-\d.,: ]*", cell))
    return cell is not None


def _headers(grid: Grid, filled: list[int]) -> list[int]:
    """The places in `filled` of the header rows.

    Only rows with a telling word are looked at closely.
    """
    telling = {
        cell
        for cell in set(chain.from_iterable(grid.rows))
        if isinstance(cell, str) and not cell[-1:].isdigit() and _is_telling(cell[:300])
    }
    found = [
        place
        for place, index in enumerate(filled)
        if not telling.isdisjoint(row := grid.rows[index])
        and (is_table_header(row) or is_matrix_header(row))
    ]
    above = filled[: min([*found, HEADER_WITHIN_ROWS])]
    bare = [place for place, index in enumerate(above) if is_price_row(grid.rows[index])]
    return bare[:1] + found


@lru_cache(4096)
def _is_telling(word: str) -> bool:
    return is_matrix_header([word, 0, 1]) or bool(known_columns([word]) & {"quantity", "price"})


def _is_title(row: Row) -> bool:
    cells = [cell for cell in row if is_filled(cell)]
    if not any(map(_is_numeric, cells)):
        return True
    return len(cells) == 2 and "delivery_day" in known_columns(cells[:1])


def _table(grid: Grid, header: Row, body: list[int], titles: list[int]) -> Table:
    for index in titles:
        if looks_like_a_bid(row := grid.rows[index]) or sum(map(_is_numeric, row)) >= 3:
            raise UnreadableBook(f"{grid.name}, row {index + 1}: a bid stands above the header")
    if body and holds_units(grid.rows[body[0]]):
        header, body = with_units(header, grid.rows[body[0]]), body[1:]
    rows = [grid.rows[index] for index in body]
    width = 1 + max(place for place, cell in enumerate(header) if is_filled(cell))
    _check_ending(grid, rows, width)
    if not grid.delimiter:
        # In a workbook, a cell beyond the header cannot come from a stray delimiter.
        width = max(map(len, [header, *rows]))
    remarks = [Remark(index + 1, grid.rows[index]) for index in titles]
    remarks += [
        Remark(index + 1, row, is_title=False)
        for index, row in zip(body, rows, strict=True)
        if _is_remark(row)
    ]
    return replace(
        table_of(grid.name, (header + [None] * width)[:width], rows, np.array(body) + 1),
        overflows=np.array(
            [len(row) > width and any(map(is_filled, row[width:])) for row in rows], dtype=bool
        ),
        title=grid.title,
        remarks=remarks,
        delimiter=grid.delimiter,
        is_matrix=is_matrix_header(header) or is_price_row(header),
    )


def _is_remark(row: Row) -> bool:
    is_sparse = len(row) - row.count("") - row.count(None) < len(REQUIRED) - 1
    return is_sparse and not any(map(_is_numeric, row))


def holds_units(row: Row) -> bool:
    """Whether a row is the second line of a header, as with `(MWh)` under `Miktar`."""
    return not any(map(_is_numeric, row)) and any(
        words(cell) and set(words(cell)) <= MEASURES for cell in row
    )


def with_units(header: Row, units: Row) -> Row:
    """The header, with each unit of the row under it in brackets after its heading."""
    return [
        f"{cell_text(cell)} ({cell_text(unit)})"
        if is_filled(unit) and unit != cell and not DIGIT.match(cell_text(cell))
        else _same_unit(cell, unit)
        for cell, unit in zip(header, units + [None] * len(header), strict=False)
    ]


def _same_unit(cell: object, unit: object) -> object:
    """A heading with the cell under it appended, unless that is empty or the same.

    A price heads a matrix's column, so a unit under it leaves it unreadable, to be refused.
    """
    return f"{cell_text(cell)} {cell_text(unit)}" if is_filled(unit) and unit != cell else cell


def _headerless(grid: Grid, filled: list[int]) -> Table:
    top = [grid.rows[index] for index in filled[:HEADER_WITHIN_ROWS]]
    place = next((i for i, row in enumerate(top) if sum(map(is_filled, row)) > 3), len(top))
    fitting = [looks_like_a_bid(row) and fold(row[3]) in TYPE_OF for row in top[place:]]
    wordy = fitting and not DIGIT.search("".join(map(cell_text, top[place])))
    if not wordy and 2 * sum(fitting) > len(fitting):
        # The columns are fixed, so a ninth cell is a fault in a workbook too.
        fixed = replace(grid, delimiter=grid.delimiter or "\0")
        return _table(fixed, list(HEADERLESS), filled[place:], filled[:place])
    nearest = max(top, key=lambda row: len(known_columns(row)))
    if len(known := known_columns(nearest)) >= 2:
        raise NoBidTable(lacking(grid.name, nearest, [c for c in REQUIRED if c not in known]))
    raise NoBidTable(
        f"{grid.name}: no header with {', '.join(REQUIRED)} is in the first {HEADER_WITHIN_ROWS} "
        "rows, and the rows are neither hours under a row of prices nor the eight-column layout"
    )


def lacking(name: str, header: Sequence[object], columns: Sequence[str]) -> str:
    """The message for a header that lacks those columns, quoting the headings that it has."""
    found = ", ".join(shown(cell) for cell in header[:20])
    return f"{name}: no column gives the {', '.join(columns)}; the header has {found}"


def _check_ending(grid: Grid, rows: list[Row], width: int) -> None:
    """Raise `UnreadableBook` if the file was cut off in mid-row.

    The sign is a last line with no line end, and shorter than all the others.
    """
    if not (grid.ends_abruptly and rows and rows[-1] is grid.rows[-1]):
        return
    if len(rows[-1]) < min([width, *map(len, rows[:-1])]):
        raise UnreadableBook(f"{grid.name}, row {len(grid.rows)}: the file is cut off in mid-row")
