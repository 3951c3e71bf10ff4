"""Bid rows as plain arrays, in an order that leaves no trace of the input's.

pandas takes a tenth of a second to group even one participant's few rows, and a day has 640.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import BLOCK, HOURLY
from clearing.units import Flags, Floats, Ints
from validation.reading.draft import LABELS
from validation.sorting import numbered, order_of
from validation.text_columns import coded, text_array

FOREIGN = ("delivery_day", "region", "currency", "participant")
"""Faults of rows that were never meant for this book. They cannot clash with its bids."""
DIGITS = re.compile("0*([0-9]+)")
WHOLE_NUMBERS = re.compile(r"[1-9][0-9]{0,17}+(?:\n[1-9][0-9]{0,17}+)*+")
"""A line each. Most books number their bids so, and numbers sort much faster than texts."""
TEXTS = ("file", "bid_type", "bid_id", "participant", "link", "fault", "fault_message", *LABELS)


class Ordered(dict[str, Any]):
    """An array for each column. A column of text holds places in its list of `texts`."""

    def __init__(self, arrays: dict[str, Any], texts: dict[str, list[str]]) -> None:
        super().__init__(arrays)
        self.texts = texts

    def has(self, column: str, *wanted: str) -> Flags:
        """For each row, whether its text in the column is one of those wanted."""
        found = np.zeros(len(self[column]), dtype=bool)
        for text in wanted:
            if text in self.texts[column]:
                found |= self[column] == self.texts[column].index(text)
        return found

    def only(self, rows: Any) -> "Ordered":
        """The rows that a mask or an array of indices selects, with the same `texts`."""
        return Ordered({name: values[rows] for name, values in self.items()}, self.texts)

    def take(self, column: str, rows: Any) -> Any:
        """The texts that those rows have in the column, as a pandas array."""
        return text_array(self.texts[column], self[column][rows])


class Bids:
    """Rows whose `bid` numbers do not fall, seen bid by bid. Each answer has an entry a row."""

    def __init__(self, bid: Ints) -> None:
        self.is_head: Flags = np.diff(bid, prepend=-1) != 0
        self.starts, self.index = np.flatnonzero(self.is_head), self.is_head.cumsum() - 1
        self.size = np.diff(self.starts, append=len(bid))[self.index]

    def each(self, reduce: np.ufunc, values: Any) -> Any:
        """For each row, `values` reduced over all the rows of its bid."""
        return reduce.reduceat(values, self.starts).take(self.index)

    def sum(self, values: Any) -> Any:
        """For each row, the total of `values` over its bid, as a float."""
        return self.each(np.add, values.astype(float))

    def any(self, values: Flags) -> Any:
        """For each row, whether the flag is set on some row of its bid."""
        return self.each(np.logical_or, values)

    def varies(self, values: Any) -> Any:
        """For each row, whether `values` differ within its bid. NaN is ignored."""
        if np.all(values == values[:1]):
            return np.zeros(len(values), bool)
        return self.each(np.fmax, values) > self.each(np.fmin, values)

    def before(self, values: Floats) -> Floats:
        """The value in the bid's row before, or NaN."""
        shifted = np.full(len(values), np.nan)
        shifted[1:] = values[:-1]
        shifted[self.starts] = np.nan
        return shifted


def natural_order(text: str) -> str:
    """A sort key in which digits compare as numbers: 9 comes before 10, and B9 before B10."""
    if text.isdigit() and text.isascii() and text[0] != "0":
        return f"{str(len(text)).zfill(6)}{text}\0{text}"
    return DIGITS.sub(lambda run: f"{len(run[1]):06}{run[1]}", text) + "\0" + text


def ordered(table: pd.DataFrame) -> Ordered:
    """Number the bids by priority, and sort their rows.

    A row's `name` is the same for all that its participant gave its id, and its `place` is its
    order within its bid.
    """
    rows = _arrays(table)
    count, hourly = len(table), rows.has("bid_type", HOURLY)
    apart = np.where(rows.has("bid_id", ""), np.arange(count) + 2, rows.has("fault", *FOREIGN))
    owner = _numbered(_ranks(rows, "bid_id"), _ranks(rows, "participant"))
    period = np.where(hourly & ~np.isnan(rows["period"]), rows["period"], -1)
    group = _numbered(owner, _ranks(rows, "bid_type"), numbered(period), apart)
    first_sent = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(first_sent, group, rows["submission"])
    bid = numbered(first_sent[group] * count + group)
    is_numbered = np.bincount(bid, np.isnan(rows["bucket_id"]))[bid] == 0
    place = np.where(is_numbered, rows["bucket_id"], np.nan)
    place = np.where(rows.has("bid_type", BLOCK), rows["period"], place)
    rows.update(
        bid=bid, place=place, name=_numbered(owner, apart), near_nameless=_near_nameless(rows, bid)
    )
    order = _sorted(bid, np.nan_to_num(place), rows["price"], -rows["quantity"], rows["row"])
    for name in rows:  # one at a time, so that each takes the memory of the last
        rows[name] = rows[name].take(order)
    return rows


def _sorted(first: Any, second: Any, *others: Any) -> Ints:
    """The order of the rows by those keys. The others are looked at only where two keys tie."""
    order = order_of(first, second)
    ties = (np.diff(first[order]) == 0) & (np.diff(second[order]) == 0)
    tied = np.flatnonzero(np.append(ties, False) | np.append(False, ties)) if len(order) else order
    keys = (key[order[tied]] for key in (*reversed(others), second, first))
    order[tied] = order[tied][np.lexsort(tuple(keys))]
    return order


def _arrays(table: pd.DataFrame) -> Ordered:
    rows = Ordered({}, {})
    for name, column in table.items():
        if name in TEXTS:
            rows[name], rows.texts[name] = coded(column)
        else:
            rows[str(name)] = column.to_numpy()
    for name in ("link", *LABELS):
        # A table from an earlier release has no labels, also when it is joined to one that has.
        texts, codes = rows.texts.setdefault(name, []), rows.get(name, np.full(len(table), -1))
        texts += [""] * ("" not in texts)
        rows[name] = np.where(codes < 0, texts.index(""), codes)
    return rows


def _ranks(rows: Ordered, column: str) -> Any:
    """Each row's place among the column's texts, in `natural_order`."""
    texts = rows.texts[column]
    if WHOLE_NUMBERS.fullmatch(lines := "\n".join(texts)) and lines.count("\n") < len(texts):
        return np.fromstring(lines, np.int64, sep="\n").argsort().argsort()[rows[column]]
    keys = list(map(natural_order, texts))
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))[rows[column]]


def _numbered(*keys: Any) -> Any:
    """Number the rows' distinct keys from 0: by the first key, then the second, and so on."""
    number = keys[0]
    for key in keys[1:]:
        if (span := key.max(initial=0) + 1) > 1:
            number = numbered(number * span + key)
    return number


def _near_nameless(rows: Ordered, bid: Ints) -> Flags:
    """The bids among whose rows stands one with no id, which is presumably theirs."""
    named = np.flatnonzero(~rows.has("bid_id", ""))
    encloses = (np.diff(named) > 1) & (np.diff(bid[named]) == 0)
    return np.isin(bid, bid[named[1:][encloses]])
