"""Workbooks in Excel's old format."""

import io
from datetime import timedelta
from typing import Any

import xlrd

from validation.reading.grid import BadCell, Grid
from validation.reading.marks import Marks, Room
from validation.reading.measures import format_measure


def xls_grids(data: bytes, name: str, room: Room) -> list[Grid]:
    """A grid for each sheet of an xls workbook, with its cells counted against `room`."""
    with xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    ) as book:
        return [_grid(book.sheet_by_index(place), name, room) for place in range(book.nsheets)]


def _grid(sheet: Any, name: str, room: Room) -> Grid:
    book = sheet.book
    marks = Marks(
        is_hidden=bool(sheet.visibility),
        merged=[(top + 1, left + 1, end, right) for top, end, left, right in sheet.merged_cells],
        hidden_rows=[range(n + 1, n + 2) for n, row in sheet.rowinfo_map.items() if row.hidden],
        hidden_columns=[range(n + 1, n + 2) for n, col in sheet.colinfo_map.items() if col.hidden],
    )
    marks.reach(sheet.nrows, sheet.ncols, room)
    rows = [_row(sheet, number) for number in range(1, sheet.nrows + 1)]
    styles = [
        (
            format_measure(known.format_str) if known else "",
            book.font_list[xf.font_index].struck_out,
        )
        for xf in book.xf_list
        for known in [book.format_map.get(xf.format_key)]
    ]
    for number, row in enumerate(rows, start=1):
        for column in range(len(row)):
            marks.note((number, column + 1), *styles[sheet.cell_xf_index(number - 1, column)])
    return marks.grid(name, sheet.name, rows, room)


def _row(sheet: Any, number: int) -> list[object]:
    cells = sheet.row(number - 1)
    if all(cell.value == "" for cell in cells):
        return []
    return [_value(cell, number, n, sheet.book.datemode) for n, cell in enumerate(cells, start=1)]


def _value(cell: Any, row: int, column: int, date_mode: int) -> object:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return BadCell.error(row, column, xlrd.error_text_from_code.get(cell.value, "#N/A"))
    if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
        # This format stores a formula that nobody has calculated as one that gives no text.
        return BadCell.formula(row, column)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value <= 1:
        return timedelta(days=cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, date_mode)
    return cell.value
