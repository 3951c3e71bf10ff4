"""Hourly bids as a matrix: hours down, prices across, and quantities between."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearing.book import HOURLY
from validation.errors import UnreadableBook
from validation.reading.grid import BadCell, cell_text, column_letters, fold, is_filled, shown
from validation.reading.headings import heading_of
from validation.reading.measures import apart
from validation.reading.notes import Note, not_read, read_as, row_list
from validation.reading.numbers import readings
from validation.reading.table import Cells, Remark, Table
from validation.reading.vocabulary import TOTALS

CORNER_PARTS = re.compile(r"[/\\|](?![^(\[]*[)\]])")


def is_matrix_header(row: Sequence[object]) -> bool:
    """Whether a row has two prices or more, after a cell that names the hours or the prices."""
    prices = _price_places(row)
    corner = _corner_place(row)
    if len(prices) < 2 or corner is None or corner > prices[0]:
        return False
    # A row of a table can hold `MWh` and numbers; only `Saat` or `Fiyat` marks a corner.
    named = {h.column for part in _parts(row[corner]) if (h := heading_of(part))}
    return bool(named & {"period", "price"}) and not re.match(
        r"(?i)tl|try|₺", cell_text(row[corner])
    )


def is_price_row(row: Sequence[object]) -> bool:
    """Whether a row is a matrix's header with an empty corner: nothing but prices, from 0."""
    prices = _price_places(row)
    return (
        len(prices) == sum(map(is_filled, row)) >= 2
        and prices[0] > 0
        and set(readings(_price(row[prices[0]])).values()) == {0}
    )


def _price(cell: object) -> object:
    return apart(cell)[0]


def _price_places(row: Sequence[object]) -> list[int]:
    return [place for place, cell in enumerate(row) if readings(_price(cell))]


def _parts(cell: object) -> list[str]:
    return CORNER_PARTS.split(cell) if isinstance(cell, str) else []


def _corner_place(row: Sequence[object]) -> int | None:
    for wanted in ("period", "price"):
        for place, cell in enumerate(row):
            if any((h := heading_of(part)) and h.column == wanted for part in _parts(cell)):
                return place
    return None


def unpivoted(table: Table, bid_id: str) -> tuple[Table, list[Note]]:
    """A matrix as a table with a row for each filled cell, and the notes on its reading.

    An empty cell is no point: the curve runs straight past it.
    """
    header, prices = list(table.header), _price_places(table.header)
    corner = _corner_place(header)
    corner = prices[0] - 1 if corner is None else corner
    _check_prices(table, prices, corner)
    is_total = table.columns[corner].where(lambda text: fold(text) in TOTALS)
    is_point = np.array([table.columns[place].where(bool) for place in prices]).T
    rows, across = np.nonzero(is_point & ~is_total[:, None])

    quantities = np.array([table.columns[p].spread(table.columns[p].cells) for p in prices]).T
    header[corner], quantity, remarks = _read_corner(header[corner])
    columns = [
        (cell, Cells.of(table.columns[place].spread(table.columns[place].cells)[rows]))
        for place, cell in enumerate(header)
        if place not in prices
    ]
    columns += [
        ("price", Cells(across, [header[place] for place in prices])),
        (quantity, Cells.of(quantities[rows, across])),
    ]
    notes, named = [], {heading.column for cell, _ in columns if (heading := heading_of(cell))}
    if "bid_type" not in named:
        columns.append(("bid_type", Cells.constant(HOURLY, len(rows))))
    if "bid_id" not in named:
        columns.append(("bid_id", Cells.constant(bid_id, len(rows))))
        notes += [read_as(table.name, f"the matrix is hourly bid {bid_id!r}")] * bool(len(rows))
    if is_total.any():
        notes.append(not_read(table.name, f"{row_list(table.rows[is_total])}, a total"))
    if skipped := _rows_with_slopes(quantities, is_point & ~is_total[:, None]):
        how = (
            "an empty cell between unequal quantities is not 0, and the curve runs straight past it"
        )
        notes.append(read_as(table.name, f"{row_list(table.rows[skipped])}: {how}"))
    worded = {remark.row for remark in table.remarks if not remark.is_title}
    if worded := worded - set(table.rows[rows].tolist()):
        notes.append(not_read(table.name, f"{row_list(worded)}, with no quantity"))
    long = replace(
        table,
        header=[cell for cell, _ in columns],
        columns=[cells for _, cells in columns],
        rows=table.rows[rows],
        overflows=None if table.overflows is None else table.overflows[rows],
        struck=None if table.struck is None else table.struck[rows],
        remarks=[*table.remarks, *remarks],
    )
    return long, notes


def _rows_with_slopes(quantities: np.ndarray, is_point: np.ndarray) -> list[int]:
    """The places of the rows that have an empty cell between two different quantities."""
    rows, across = np.nonzero(is_point)
    values = quantities[rows, across]
    is_gap = (np.diff(rows) == 0) & (np.diff(across) > 1) & (values[1:] != values[:-1])
    return sorted(set(rows[1:][is_gap].tolist()))


def _read_corner(cell: object) -> tuple[str, str, list[Remark]]:
    """The headings of the hours and of the quantities, and words left to be checked."""
    hours, quantity, remarks = "period", "quantity", []
    for part in filter(is_filled, _parts(cell)):
        heading = heading_of(part)
        if heading and heading.column == "quantity":
            quantity = part
        elif heading and heading.column == "period":
            hours = part
        if not heading or heading.column != "quantity":
            remarks.append(Remark(0, [part], is_title=False))
    return hours, quantity, remarks


def _check_prices(table: Table, prices: list[int], corner: int) -> None:
    texts = [cell_text(table.header[place]) for place in prices]
    if len(texts) > 2 and texts in ([str(n + i) for i in range(len(texts))] for n in (0, 1)):
        if any(
            (h := heading_of(cell)) and h.column == "price" for cell in table.header[corner + 1 :]
        ):
            raise UnreadableBook(
                f"{table.name}: the periods run across. A profile is one row for each period, all "
                "with the block's id and price"
            )
        raise UnreadableBook(
            f"{table.name}: the hours run across. Put them down the first column, and the prices "
            "across the first row"
        )
    if any((h := heading_of(c)) and h.column == "quantity" for c in table.columns[corner].cells):
        raise UnreadableBook(
            f"{table.name}: the row of quantities names no hour. Start each row with its hour"
        )
    for place, cell in enumerate(table.header):
        if place in prices or place <= corner or table.columns[place].is_empty:
            continue
        has_numbers = any(map(readings, table.columns[place].cells))
        is_wordless = not is_filled(cell) or isinstance(cell, BadCell)
        if prices[0] < place < prices[-1] or (
            has_numbers and (is_wordless or re.search(r"\d", cell_text(cell)))
        ):
            raise UnreadableBook(
                f"{table.name}: column {column_letters(place + 1)} has quantities, but its "
                f"heading, {shown(cell)}, is no price in TRY/MWh"
            )
