"""A table's cells under the book's column names, untyped, for programs that want a data frame.

Each frame also has every `row` and whether it `overflows` the header. `typed_rows` reads it.
"""

import numpy as np
import pandas as pd

from validation.errors import UnreadableBook
from validation.reading.frames import frame_table, parquet_table
from validation.reading.grid import Grid
from validation.reading.layouts import REQUIRED, tables_in
from validation.reading.mapping import mapped
from validation.reading.rows import Occasion, bid_rows
from validation.reading.table import Cells, Table


def grid_cells(grid: Grid) -> pd.DataFrame:
    """The cells of all the bid tables in a grid, as one frame. It is empty if there are none."""
    if not (tables := tables_in(grid)):
        return pd.DataFrame(columns=[*REQUIRED, "row", "overflows"], dtype=object)
    return pd.concat(map(_cells, tables), ignore_index=True)


def frame_cells(frame: pd.DataFrame, name: str, first_row: int = 1) -> pd.DataFrame:
    """The cells of a data frame, with its rows numbered from `first_row`."""
    return _cells(frame_table(frame, name, first_row))


def parquet_cells(data: bytes, name: str) -> pd.DataFrame:
    """The cells of a Parquet file. Raises `UnreadableBook` if it is damaged or over a limit."""
    return _cells(parquet_table(data, name))


def _cells(table: Table) -> pd.DataFrame:
    columns = {}
    for column, (heading, title, cells) in mapped(table).given.items():
        if heading.side or (column == "quantity" and heading.unit not in (None, "lot")):
            raise UnreadableBook(f"{table.name}: column {title!r} must be in lots, with signs")
        columns[column] = cells.spread(cells.cells)
    overflows = np.zeros(len(table.rows), bool) if table.overflows is None else table.overflows
    return pd.DataFrame(columns, dtype=object).assign(row=table.rows, overflows=overflows)


class Column(Cells):
    """One column of the untyped cells that this module gives."""

    def __init__(self, cells: pd.DataFrame, name: str) -> None:
        found = Cells.of(cells[name] if name in cells else np.full(len(cells), None))
        super().__init__(found.codes, found.cells[:-1])


def typed_rows(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """Bid rows from the untyped cells that this module gives."""
    table = frame_table(cells.drop(columns=["row", "overflows"]), name)
    numbers, overflows = (cells[c].to_numpy()[table.rows - 1] for c in ("row", "overflows"))
    table = Table(name, table.header, table.columns, numbers.astype(int), overflows.astype(bool))
    return bid_rows([table], name, Occasion()).rows
