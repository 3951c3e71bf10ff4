"""From tables to typed bid rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from clearing.book import FLEXIBLE, HOURLY
from clearing.rules import RuleSet
from clearing.units import Flags
from validation.formulas import unguarded
from validation.reading import terms
from validation.reading.draft import ELSEWHERE, LABELS, TEXTS, Draft
from validation.reading.grid import BadCell, fold, shown
from validation.reading.limits import FULL_ALLOWANCE, Allowance
from validation.reading.mapping import PLAIN_RULES, Mapping, mapped
from validation.reading.measures import apart
from validation.reading.notes import MOST_SPANS, Note, not_read, row_list
from validation.reading.numbers import (
    Readings,
    both_readings,
    column_values,
    decimal_mark,
    readings,
)
from validation.reading.orders import name_orders, note_orders
from validation.reading.periods import check_whole, count_from_zero, read_hours, spanned
from validation.reading.table import Cells, Table
from validation.reading.times import period_minutes
from validation.reading.vocabulary import ERROR_TEXTS, MW, MWH, NO_LINK, TOTALS
from validation.reading.wholeness import check_bids

FLOAT_ID = re.compile(r"(\d+)[.,]0+")
FIGURES = ("quantity", "price", "num_periods", "bucket_id")


@dataclass(frozen=True)
class Occasion:
    """What a file is read for: the delivery day if known, its periods, the limits and rules."""

    day: date | None = None
    periods: int = 24
    allowance: Allowance = FULL_ALLOWANCE
    rules: RuleSet = PLAIN_RULES
    """They say which forms of bid there are. Their limits are left to screening."""
    zones: Sequence[str] = ()
    """Where the register lets the sender bid, if it says."""

    @property
    def has_zones(self) -> bool:
        """Whether the day has zones, or will have once its lines are given."""
        return bool(self.rules.lines or self.zones)


@dataclass(frozen=True)
class BidRows:
    """Bid rows of `ROW_COLUMNS`, not yet screened, with the notes on how they were read."""

    rows: pd.DataFrame
    notes: list[Note] = field(default_factory=list)
    cancelled: frozenset[tuple[str, str]] = frozenset()
    """The participant and the type of each bid that its status leaves out."""
    days: frozenset[date] = frozenset()
    """The delivery days that the rows name."""


def bid_rows(tables: Sequence[Table], name: str, occasion: Occasion) -> BidRows:
    """The rows of all the tables of one file."""
    occasion.allowance.require_rows(sum(len(table.rows) for table in tables), name)
    mappings = [mapped(table, occasion.rules, occasion.has_zones) for table in tables]
    draft = Draft.joined([_typed(mapping, occasion) for mapping in mappings])
    notes = [note for mapping in mappings for note in mapping.notes]
    notes += count_from_zero(draft, name, occasion.periods)
    draft = spanned(draft, name, occasion.periods, occasion.allowance)
    check_bids(draft, occasion.rules.steps)
    notes += note_orders(draft) if occasion.rules.steps else []
    if len(occasion.zones) == 1:
        draft["zone"][draft["zone"] == ""] = occasion.zones[0]
    if not occasion.has_zones and any("zone" in mapping.given for mapping in mappings):
        notes += _unused_zones(draft, name)
    notes += _notes(draft, draft["cancelled"], "cancelled by the status")
    ignored = (draft["bid_type"] == HOURLY) & (draft["link"] != "")
    notes += _notes(draft, ignored, "the link, which an hourly bid cannot have")
    gone = draft.take(draft["cancelled"])
    gone = gone.take(~np.isin(gone["fault"], ELSEWHERE))
    if draft["cancelled"].any():
        draft = draft.take(~draft["cancelled"])
    cancelled = frozenset(zip(gone["participant"], gone["bid_type"], strict=True))
    days = frozenset(filter(None, draft["stated_day"].tolist()))
    return BidRows(draft.frame(), notes, cancelled, days)


def _unused_zones(draft: Draft, name: str) -> list[Note]:
    if not (zones := sorted(draft["zone"].distinct() - {""})):
        return []
    named = ", ".join(map(shown, zones[:MOST_SPANS]))
    return [not_read(name, f"the zones {named}. A day that has no lines is cleared as one zone")]


def _notes(draft: Draft, where: Flags, why: str) -> list[Note]:
    files, rows = draft["file"][where], draft["row"][where]
    return [
        not_read(file, f"{row_list(rows[files == file].tolist())}, {why}")
        for file in dict.fromkeys(files)
    ]


def _typed(mapping: Mapping, occasion: Occasion) -> Draft:
    table, draft = mapping.table, Draft.blank(len(mapping.table.rows))
    draft["file"][:], draft["row"], draft["bid_type"] = table.name, table.rows, mapping.types()
    if table.overflows is not None:
        draft.mark(table.overflows, "layout", "the row has more cells than the header")
    _read_texts(draft, mapping)
    _mark_bad_cells(draft, mapping)
    kinds = mapping.cells("bid_type")
    draft.mark(
        draft["bid_type"] == "",
        "bid_type",
        lambda i: f"bid_type {shown(kinds.cell(i))} is not hourly, block or flexible",
    )

    if table.struck is not None:
        message = "it is struck through. Delete it, or take the line off"
        draft.mark(table.struck, "status", message)

    found = {name: list(map(readings, mapping.cells(name).cells)) for name in FIGURES}
    measures = {name: _take_measures(mapping, name, found[name]) for name in ("quantity", "price")}
    mark = decimal_mark(reading for column in found.values() for reading in column)
    for name in FIGURES:
        in_energy = mapping.given["quantity"].heading.unit in (MWH, MW) or "unit" in mapping.given
        is_fine = name not in measures or (name == "quantity" and in_energy)
        _read_numbers(draft, name, mapping.cells(name), found[name], mark, is_fine)
    if (length := mapping.given.get("num_periods")) and length.heading.minutes:
        draft["num_periods"] *= length.heading.minutes / period_minutes(occasion.periods)
        draft["num_periods"] = np.clip(draft["num_periods"], -1e18, 1e18).round(9)
    for name in ("num_periods", "bucket_id"):
        check_whole(draft, name, mapping.cells(name))
    read_hours(draft, mapping, occasion.periods, mark, occasion.day)
    if mapping.has_orders:
        name_orders(draft, mapping)
    for name in ("bid_id", "period", "quantity", "price"):
        empty = draft[name] == "" if name == "bid_id" else ~mapping.cells(name).where(bool)
        if name == "period":
            empty &= draft["bid_type"] != FLEXIBLE
        draft.mark(empty, "missing_value", f"{name} is empty")
    terms.read_status(draft, mapping)
    terms.read_direction(draft, mapping)
    terms.read_unit(draft, mapping, occasion.periods, measures["quantity"])
    terms.read_market(draft, mapping, occasion.day, measures["price"])
    return _without_totals(draft, mapping)


def _take_measures(mapping: Mapping, name: str, found: list[Readings]) -> Cells | None:
    """Take the measures off a column's numbers, and give them as a column; None if it has none."""
    given = mapping.given[name]
    cells, measures = given.cells.cells[:-1], [""] * (len(found) - 1)
    for place in [place for place, one in enumerate(found[:-1]) if not one]:
        bare, measures[place] = apart(cells[place])
        cells[place], found[place] = bare, readings(bare)
    if not any(measures):
        return None
    mapping.given[name] = given._replace(cells=Cells(given.cells.codes, cells))
    return Cells(given.cells.codes, measures)


def _without_totals(draft: Draft, mapping: Mapping) -> Draft:
    """The draft without the rows that are called a total, and lack a bid's type or price."""
    lacking = (draft["bid_type"] == "") | np.isnan(draft["price"])
    if not lacking.any():
        return draft
    is_total = np.zeros_like(lacking)
    for name in ("bid_id", "participant", "bid_type", "period"):
        is_total |= lacking & mapping.cells(name).where(lambda text: fold(text) in TOTALS)
    is_total &= np.isnan(draft["period"])
    mapping.notes += _notes(draft, is_total, "a total")
    return draft.take(~is_total)


def _read_texts(draft: Draft, mapping: Mapping) -> None:
    def texts(column: str) -> list[str]:
        found = mapping.cells(column).texts
        if mapping.table.delimiter and "'" in mapping.cells(column).joined:
            return list(map(unguarded, found))
        return found

    ids = _plain_ids(texts("bid_id"))
    found = {
        "bid_id": ids,
        "participant": _plain_ids(texts("participant")),
        "link": _links(texts("link"), set(ids)),
    }
    for name in set(LABELS) & set(mapping.given):
        found[name] = ["" if text in NO_LINK else text for text in _plain_ids(texts(name))]
    for name, distinct in found.items():
        draft[name] = mapping.cells(name).spread_texts(distinct)
    order = mapping.cells("submission")
    draft["submission"] = order.spread([int(text or 0) for text in order.texts], np.int64)


def _mark_bad_cells(draft: Draft, mapping: Mapping) -> None:
    for column, (_, title, cells) in mapping.given.items():
        if "#" not in "".join(cells.texts):
            continue
        bad = cells.spread(
            [
                BadCell(f"{shown(title)} shows the error {text}: mend it")
                if text.upper() in ERROR_TEXTS
                else (cell if isinstance(cell, BadCell) else None)
                for cell, text in zip(cells.cells, cells.texts, strict=True)
            ]
        )
        is_bad = bad.astype(bool)
        for rule in {cell.rule for cell in bad[is_bad]}:
            of_rule = np.array([bool(cell) and cell.rule == rule for cell in bad])
            draft.mark(of_rule, rule, lambda i, bad=bad: bad[i].message)  # type: ignore[misc]
        if column == "participant":
            message = "a row with this id has an error for its participant"
            ids = pd.Index(draft["bid_id"][:])  # np.isin would compare each text with every other
            draft.mark(ids.isin(ids[is_bad]), "incomplete_bid", message)
        if column in TEXTS:
            draft[column][is_bad] = ""


def _read_numbers(
    draft: Draft, name: str, cells: Cells, found: list[Readings], mark: str | None, is_fine: bool
) -> None:
    draft[name] = cells.spread(column_values(cells.cells, found, mark, is_fine), float)
    if not (unread := np.isnan(draft[name]) & cells.where(bool)).any():
        return

    def both(row: int) -> str:
        return f"{name} {shown(cells.cell(row))} could be {both_readings(found[cells.codes[row]])}"

    draft.mark(unread & cells.spread(list(map(bool, found)), bool), "ambiguous_number", both)
    draft.mark(unread, "number", lambda i: f"{name} {shown(cells.cell(i))} is not a number")


def _plain_ids(texts: list[str]) -> list[str]:
    """The ids without their `.0`, if every one of them has it.

    A column that holds only 7.0, 8.0 and so on was whole numbers before a program saved it.
    """
    if all(FLOAT_ID.fullmatch(text) for text in texts if text):
        return [FLOAT_ID.sub(r"\1", text) for text in texts]
    return texts


def _links(texts: list[str], ids: set[str]) -> list[str]:
    def parent(text: str) -> str:
        if text in NO_LINK:
            return ""
        return whole[1] if text not in ids and (whole := FLOAT_ID.fullmatch(text)) else text

    return list(map(parent, texts))


def with_fault(rows: pd.DataFrame, where: Flags | bool, rule: str, message: str) -> pd.DataFrame:
    """The rows, with those in `where` marked as breaking `rule`, over any earlier fault."""
    kept = ~np.broadcast_to(where, len(rows))
    if kept.all():
        return rows
    return rows.assign(
        fault=rows["fault"].where(kept, rule),
        fault_message=rows["fault_message"].where(kept, message),
    )
