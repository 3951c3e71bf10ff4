"""Typing a file's cells. A cell that cannot be read marks its row; it does not stop the file."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import FLEXIBLE
from clearing.units import Flags
from validation.errors import UnreadableBook
from validation.reading.columns import TYPE_OF
from validation.reading.grid import cell_text, fold
from validation.reading.numbers import Readings, decimal_mark, readings, value_of

TEXTS = ("bid_id", "participant", "link")
WHOLE_NUMBERS = ("period", "num_periods", "end_period", "bucket_id")
NUMBERS = ("quantity", "price", *WHOLE_NUMBERS)
FLOAT_ID = re.compile(r"(\d+)[.,]0+")

ROW_COLUMNS = {
    "file": "str",
    "row": "int64",
    "submission": "int64",
    "bid_type": "str",
    **dict.fromkeys(TEXTS, "str"),
    **dict.fromkeys(NUMBERS, "float64"),
    "fault": "str",
    "fault_message": "str",
}
"""Bid rows as sent. Missing text is empty, a missing number NaN; `fault` names a rule."""


class Column:
    """A column by its distinct cells, each of which is read only once."""

    def __init__(self, cells: pd.DataFrame, name: str) -> None:
        values = cells[name].to_numpy() if name in cells else np.full(len(cells), None)
        if pd.api.types.infer_dtype(values) not in ("string", "empty", "floating", "integer"):
            values = np.array([str(v) if isinstance(v, bool) else v for v in values], dtype=object)
        self.codes, distinct = pd.factorize(values)
        self.cells: list[object] = [*distinct.tolist(), None]
        self.texts = [cell_text(cell) for cell in self.cells]

    def spread(self, values: list[Any], dtype: type = object) -> Any:
        return np.array(values, dtype=dtype)[self.codes]


def typed_rows(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    columns = {column: Column(cells, column) for column in ("bid_type", *TEXTS, *NUMBERS)}
    _check_line_breaks(columns, cells, name)
    rows = pd.DataFrame({"row": cells["row"].to_numpy()}).assign(file=name, submission=0)
    faults = _Faults(len(rows))
    faults.mark(
        cells["overflows"].to_numpy(bool),
        "layout",
        lambda _: "the row has more cells than the header",
    )

    kinds = columns["bid_type"]
    rows["bid_type"] = kinds.spread([TYPE_OF.get(fold(text), "") for text in kinds.texts])
    faults.mark(
        rows["bid_type"].to_numpy() == "",
        "bid_type",
        lambda i: f"bid_type {kinds.texts[kinds.codes[i]]!r} is not hourly, block or flexible",
    )
    ids = _plain_ids(columns["bid_id"].texts)
    rows["bid_id"] = columns["bid_id"].spread(ids)
    rows["participant"] = columns["participant"].spread(_plain_ids(columns["participant"].texts))
    rows["link"] = columns["link"].spread(_links(columns["link"].texts, set(ids)))

    found = {column: [readings(cell) for cell in columns[column].cells] for column in NUMBERS}
    mark = decimal_mark(reading for column in found.values() for reading in column)
    for column in NUMBERS:
        rows[column] = _numbers(column, columns[column], found[column], mark, faults)
    for column in ("bid_id", "period", "quantity", "price"):
        empty = columns[column].spread([not text for text in columns[column].texts], bool)
        if column == "period":
            empty &= rows["bid_type"].to_numpy() != FLEXIBLE
        faults.mark(empty, "missing_value", lambda _, column=column: f"{column} is empty")  # type: ignore[misc]
    rows = rows.assign(fault=faults.rules, fault_message=faults.messages)
    return rows[list(ROW_COLUMNS)].astype(ROW_COLUMNS)


def with_fault(rows: pd.DataFrame, where: Flags | bool, rule: str, message: str) -> pd.DataFrame:
    kept = ~np.broadcast_to(where, len(rows))
    return rows.assign(
        fault=rows["fault"].where(kept, rule),
        fault_message=rows["fault_message"].where(kept, message),
    )


class _Faults:
    """The first fault of each row."""

    def __init__(self, count: int) -> None:
        self.rules, self.messages = (
            np.full(count, "", dtype=object),
            np.full(count, "", dtype=object),
        )

    def mark(self, where: Flags, rule: str, message: Callable[[int], str]) -> None:
        for index in np.flatnonzero(where).tolist():
            if not self.rules[index]:
                self.rules[index], self.messages[index] = rule, message(index)


def _numbers(
    name: str, column: Column, found: list[Readings], mark: str | None, faults: _Faults
) -> Any:
    values = column.spread([value_of(reading, mark) for reading in found], float)
    unread = np.isnan(values) & column.spread([bool(text) for text in column.texts], bool)

    def cell(index: int) -> str:
        return f"{name} {column.texts[column.codes[index]][:40]!r}"

    def both(index: int) -> str:
        one, other = sorted(found[column.codes[index]].values(), key=abs)
        return (
            f"{cell(index)} could be {one:g} or {other:g}: write it without a thousands separator"
        )

    faults.mark(unread & column.spread(list(map(bool, found)), bool), "ambiguous_number", both)
    faults.mark(unread, "number", lambda i: f"{cell(i)} is not a number")
    if name in WHOLE_NUMBERS:
        broken = (values % 1 > 0) | (np.abs(values) > 2**31)
        faults.mark(broken, "number", lambda i: f"{cell(i)} is not a whole number of ordinary size")
        values[broken] = np.nan
    return values


def _plain_ids(texts: list[str]) -> list[str]:
    """A column that holds only 7.0, 8.0 and so on was whole numbers before a program saved it."""
    if all(FLOAT_ID.fullmatch(text) for text in texts if text):
        return [FLOAT_ID.sub(r"\1", text) for text in texts]
    return texts


def _links(texts: list[str], ids: set[str]) -> list[str]:
    return [
        whole[1] if text not in ids and (whole := FLOAT_ID.fullmatch(text)) else text
        for text in texts
    ]


def _check_line_breaks(columns: dict[str, Column], cells: pd.DataFrame, name: str) -> None:
    """Two stray quotes make one cell of all the rows between them, and those bids would vanish."""
    for title, column in columns.items():
        broken = column.spread(["\n" in text or "\r" in text for text in column.texts], bool)
        if broken.any():
            row = cells["row"].to_numpy()[broken][0]
            raise UnreadableBook(
                f"{name}, row {row}: {title} runs over several lines; check its quotes"
            )
