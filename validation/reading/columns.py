"""A table's cells under the book's column names, untyped, for programs that want a data frame.

Each frame also has every `row` and whether it `overflows` the header. `rows.typed_rows` reads it.
"""

import numpy as np
import pandas as pd

from validation.errors import UnreadableBook
from validation.reading.frames import frame_table, parquet_table
from validation.reading.grid import Grid
from validation.reading.headings import COLUMN_OF, NAMES
from validation.reading.layouts import HEADERLESS, REQUIRED, NoBidTable, tables_in
from validation.reading.mapping import mapped
from validation.reading.table import Table
from validation.reading.vocabulary import TYPE_OF

__all__ = ["COLUMN_OF", "HEADERLESS", "NAMES", "REQUIRED", "TYPE_OF", "NoBidTable"]


def grid_cells(grid: Grid) -> pd.DataFrame:
    if not (tables := tables_in(grid)):
        return pd.DataFrame(columns=[*REQUIRED, "row", "overflows"], dtype=object)
    return pd.concat(map(_cells, tables), ignore_index=True)


def frame_cells(frame: pd.DataFrame, name: str, first_row: int = 1) -> pd.DataFrame:
    return _cells(frame_table(frame, name, first_row))


def parquet_cells(data: bytes, name: str) -> pd.DataFrame:
    return _cells(parquet_table(data, name))


def _cells(table: Table) -> pd.DataFrame:
    columns = {}
    for column, (heading, title, cells) in mapped(table).given.items():
        if heading.side or (column == "quantity" and heading.unit not in (None, "lot")):
            raise UnreadableBook(f"{table.name}: column {title!r} must be in lots, with signs")
        columns[column] = cells.spread(cells.cells)
    overflows = np.zeros(len(table.rows), bool) if table.overflows is None else table.overflows
    return pd.DataFrame(columns, dtype=object).assign(row=table.rows, overflows=overflows)
