"""Bid rows while they are being read. A cell that cannot be read marks its row, not the file."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.units import Flags
from validation.reading.texts import Texts

TEXTS = ("bid_id", "participant", "link")
LABELS = ("zone", "exclusive_group")
WHOLE_NUMBERS = ("period", "num_periods", "end_period", "bucket_id")
NUMBERS = ("quantity", "price", *WHOLE_NUMBERS)

ROW_COLUMNS = {
    "file": "str",
    "row": "int64",
    "submission": "int64",
    "bid_type": "str",
    **dict.fromkeys(TEXTS, "str"),
    **dict.fromkeys(NUMBERS, "float64"),
    "fault": "str",
    "fault_message": "str",
    **dict.fromkeys(LABELS, "str"),
}
"""Bid rows as sent. Missing text is empty, a missing number NaN; `fault` names a rule."""
WORKING_COLUMNS = {
    "numbered": "bool",  # its hours are numbers, which may count from 0
    "from_zero": "bool",  # its heading says that they do
    "cancelled": "bool",
    "unsigned_sale": "bool",
    "stated_day": "object",
}
ELSEWHERE = ("delivery_day", "region", "currency")
BLANKS = {"str": "", "int64": 0, "float64": np.nan, "bool": False, "object": None}


class Draft(dict[str, Any]):
    """Bid rows being read, as an array or `Texts` for each column. Those keep small files quick."""

    @classmethod
    def blank(cls, count: int) -> "Draft":
        """A draft of `count` rows, with every column at its blank value."""
        return cls(
            (name, _blank(dtype, count)) for name, dtype in (ROW_COLUMNS | WORKING_COLUMNS).items()
        )

    @classmethod
    def joined(cls, drafts: Sequence["Draft"]) -> "Draft":
        """The rows of the drafts, one after another. A single draft is not copied."""
        if len(drafts) < 2:
            return drafts[0] if drafts else cls.blank(0)
        return cls((name, _joined([draft[name] for draft in drafts])) for name in drafts[0])

    @property
    def count(self) -> int:
        """The number of rows, whereas `len` gives the number of columns."""
        return len(self["row"])

    def take(self, rows: Any) -> "Draft":
        """A new draft of the rows that a mask or an array of indices selects."""
        places = np.arange(self.count)[rows]
        return Draft((name, values.take(places)) for name, values in self.items())

    def mark(self, where: Flags, rule: str, message: str | Callable[[int], str]) -> None:
        """Mark the rows with a fault under `rule`. `message` may be a function of the row.

        A row keeps its first fault, unless it turns out not to be for this market at all.
        """
        if not len(rows := np.flatnonzero(where)):
            return
        faults = self["fault"][rows]
        rows = rows[~np.isin(faults, (*ELSEWHERE, "cell")) if rule in ELSEWHERE else faults == ""]
        self["fault"][rows] = rule
        self["fault_message"][rows] = (
            message if isinstance(message, str) else [message(row) for row in rows.tolist()]
        )

    def frame(self) -> pd.DataFrame:
        """The rows as a data frame of `ROW_COLUMNS`, without the working columns."""
        columns = {
            name: Texts.of(self[name]).array() if dtype == "str" else self[name]
            for name, dtype in ROW_COLUMNS.items()
        }
        return pd.DataFrame(columns, copy=False)


def _blank(dtype: str, count: int) -> Any:
    return Texts.constant("", count) if dtype == "str" else np.full(count, BLANKS[dtype], dtype)


def _joined(columns: list[Any]) -> Any:
    if not all(isinstance(column, Texts) for column in columns):
        return np.concatenate(columns)
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)])
    places = [first + column.places for first, column in zip(firsts, columns, strict=False)]
    return Texts(np.concatenate(places), np.concatenate([column.texts for column in columns]))
