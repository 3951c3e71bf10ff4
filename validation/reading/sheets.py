"""Which sheets of a file hold bids. Every other sheet is refused or listed."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from clearing.units import Flags
from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.doubts import is_unmeant
from validation.reading.grid import Grid, column_letters, is_filled, words
from validation.reading.headings import heading_of
from validation.reading.layouts import NoBidTable, known_columns, looks_like_a_bid, tables_in
from validation.reading.matrix import unpivoted
from validation.reading.notes import Note, not_read, read_as, row_list
from validation.reading.numbers import readings
from validation.reading.table import Table
from validation.reading.vocabulary import SIDE_WORDS, TYPE_WORDS

BID_WORDS = {*TYPE_WORDS, *SIDE_WORDS, "teklif", "teklifler", "teklifleri", "bids", "offers"}
SIDE_SHEETS = {
    *("not", "notlar", "notlari", "notes", "aciklama", "aciklamalar", "help", "yardim", "ozet"),
    *("ozeti", "summary", "hesap", "tahmin", "tahmini", "forecast", "ptf", "mcp", "sonuc"),
    *("sonuclar", "results", "fiyatlar", "prices"),
}
"""Names that tell a sheet beside the bids, whatever figures it holds."""


def bid_tables(grids: Sequence[Grid], name: str) -> tuple[list[Table], list[Note]]:
    """The tables of bids in a file's visible sheets, and notes on the sheets left unread.

    A matrix comes as a row for each point. Raises `UnreadableBook` if a sheet seems to hold bids
    and cannot be read, or is one of several with bids and is named as a copy or a draft.
    """
    found: list[tuple[Grid, list[Table]]] = []
    notes, errors = [], []
    for grid in grids:
        if grid.is_hidden:
            notes.append(not_read(name, f"sheet {grid.title!r}, which is hidden"))
            continue
        try:
            tables = tables_in(grid)
            if tables and len(grids) > 1 and _is_beside_the_bids(grid, tables):
                raise NoBidTable(f"{grid.name}: its name says that it holds no bids")
        except UnreadableBook as error:
            if len(grids) == 1 or _may_hold_bids(grid):
                raise
            errors.append(error)
            notes.append(not_read(name, f"sheet {grid.title!r}, which holds no table of bids"))
        else:
            found += [(grid, tables)] * bool(tables)
    if errors and not found:
        raise errors[0]
    limits.require_within(sum(len(t) for _, t in found), limits.MAX_TABLES, "tables", name)

    read = []
    for grid, tables in found:
        place = grid.name if len(found) > 1 else name
        if len(found) > 1 and is_unmeant(grid.title) and any(len(t.rows) for t in tables):
            raise UnreadableBook(
                f"{grid.name} holds bids, but is named as a copy or a draft. Rename it to trade "
                "them, or hide or delete it"
            )
        _refuse_struck_headings(grid, tables)
        for number, table in enumerate(tables, start=1):
            table = replace(table, name=place, struck=_struck_rows(grid, table))
            if table.is_matrix:
                parts = [grid.title] * (len(found) > 1) + [str(number)] * (len(tables) > 1)
                table, more = unpivoted(table, "-".join([PurePath(name).stem[-120:], *parts]))
                notes += more
            notes += _hidden_notes(grid, table)
            read.append(table)
    return read, notes


def _refuse_struck_headings(grid: Grid, tables: list[Table]) -> None:
    bodies = {row for table in tables for row in table.rows.tolist()} if grid.struck else set()
    if rows := {row for row, _ in grid.struck} - bodies:
        raise UnreadableBook(
            f"{grid.name}, {row_list(rows)}: a title or a heading is struck through. Delete it, or "
            "take the line off"
        )


def _struck_rows(grid: Grid, table: Table) -> Flags | None:
    """The table's rows that have a struck cell in a column that is read; None if none is struck."""
    if not grid.struck:
        return None
    read = {n for n, cell in enumerate(table.header, 1) if table.is_matrix or heading_of(cell)}
    return np.isin(table.rows, [row for row, column in grid.struck if column in read])


def _is_beside_the_bids(grid: Grid, tables: list[Table]) -> bool:
    """Whether a sheet has no ids and is named as notes, a forecast, a result or the like.

    A forecast or a result has hours, prices and quantities too, but no ids.
    """
    has_ids = any("bid_id" in known_columns(table.header) for table in tables)
    return not has_ids and bool(set(words(grid.title)) & SIDE_SHEETS)


def _may_hold_bids(grid: Grid) -> bool:
    if any(map(looks_like_a_bid, grid.rows)):
        return True
    said = set(words(grid.title))
    if said & SIDE_SHEETS or not any(sum(map(bool, map(readings, r))) > 1 for r in grid.rows):
        return False
    headed = any({"quantity", "price"} <= known_columns(row) for row in grid.rows)
    matrix = any("period" in known_columns(row) and any(map(readings, row)) for row in grid.rows)
    return headed or matrix or bool(said & BID_WORDS)


def _hidden_notes(grid: Grid, table: Table) -> list[Note]:
    """Notes on the hidden rows and columns that the table has.

    A filter hides rows that are meant, so they trade, and their sender is told.
    """
    notes = []
    if rows := grid.hidden_rows & set(table.rows.tolist()):
        notes.append(read_as(table.name, f"hidden, but read like the rest: {row_list(rows)}"))
    columns = [
        column_letters(number)
        for number in sorted(grid.hidden_columns)
        if any(is_filled(grid.rows[row - 1][number - 1]) for row in table.rows)
    ]
    if columns:
        notes.append(read_as(table.name, f"hidden, but like the rest: column {', '.join(columns)}"))
    return notes
