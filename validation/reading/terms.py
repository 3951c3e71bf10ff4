"""The columns that say how a row's figures are meant, and whether the row is meant at all."""

from datetime import date
from functools import partial

import numpy as np

from clearing.units import LOT_MWH
from validation.reading.draft import Draft
from validation.reading.grid import fold, shown
from validation.reading.mapping import Mapping
from validation.reading.notes import read_as
from validation.reading.table import Cells
from validation.reading.times import day_of, period_minutes
from validation.reading.vocabulary import (
    BUY,
    IS_LIVE,
    IS_YES,
    LOT,
    MW,
    MWH,
    SELL,
    SIDE_OF,
    is_currency,
    unit_of,
)

REGIONS, CURRENCIES = ("TR1",), ("TRY", "TL")
OTHER_DAY = "the offer is for delivery day"
SIGNS = {"+": BUY, "-": SELL}


def read_market(
    draft: Draft, mapping: Mapping, day: date | None, measures: Cells | None = None
) -> None:
    """Refuse the rows for another day, region or currency. `measures` stood beside the prices."""
    currency = mapping.rules.currency
    is_own = partial(is_currency, code=currency)
    if measures:
        draft.mark(
            measures.where(lambda text: text and not is_own(text)),
            "currency",
            lambda i: (
                f"the price is shown in {shown(measures.cell(i))}, and must be in {currency}/MWh"
            ),
        )
    if given := mapping.given.get("delivery_day"):
        cells = given.cells
        days = [day_of(cell) for cell in cells.cells]
        draft.mark(
            cells.spread([bool(t and not d) for t, d in zip(cells.texts, days, strict=True)], bool),
            "delivery_day",
            lambda i: f"the delivery day {shown(cells.cell(i))} is not a date like 20.12.2017",
        )
        stated = cells.spread(days)
        draft["stated_day"] = np.where(
            draft["stated_day"].astype(bool), draft["stated_day"], stated
        )
        _mark_other_day(draft, stated, day)
    _mark_other_day(draft, draft["stated_day"], day)
    checks = (("region", REGIONS[0], _is_our_region), ("currency", currency, is_own))
    for rule, ours, is_ours in checks:
        if given := mapping.given.get(rule):
            draft.mark(
                given.cells.where(lambda text, is_ours=is_ours: text and not is_ours(text)),  # type: ignore[misc]
                rule,
                lambda i, rule=rule, ours=ours: (  # type: ignore[misc]
                    f"the offer is for {rule} {shown(mapping.cells(rule).cell(i))}; this market's "
                    f"is {ours}"
                ),
            )


def _is_our_region(text: str) -> bool:
    return text.upper() in (*REGIONS, "TR")


def _mark_other_day(draft: Draft, stated: np.ndarray, day: date | None) -> None:
    if day and any(stated.tolist()):
        draft.mark(
            stated.astype(bool) & (stated != day),
            "delivery_day",
            lambda i: f"{OTHER_DAY} {stated[i]}, not {day}",
        )


def read_status(draft: Draft, mapping: Mapping) -> None:
    """Flag the rows that their status cancels, and refuse those whose status is unclear."""
    meanings = {
        "status": IS_LIVE,
        "active": IS_LIVE | IS_YES,
        "cancelled": IS_LIVE | {word: not yes for word, yes in IS_YES.items()},
    }
    for column, is_live in meanings.items():
        if column in mapping.given:
            _read_status(draft, mapping, column, is_live)
    for rows, column in mapping.cancellations:
        message = f"column {column} calls it cancelled. Take the bid out, or the remark"
        draft.mark(rows, "status", message)


def _read_status(draft: Draft, mapping: Mapping, column: str, is_live: dict[str, bool]) -> None:
    _, title, cells = mapping.given[column]
    draft["cancelled"] |= cells.where(lambda text: is_live.get(fold(text)) is False)
    # Where ticks mark the active rows, an empty cell may mean either.
    is_needed = column == "active" and not cells.is_empty
    draft.mark(
        cells.where(lambda text: (text or is_needed) and fold(text) not in is_live),
        "status",
        lambda i: f"{shown(cells.cell(i))} under {shown(title)} is neither active nor cancelled",
    )


def read_direction(draft: Draft, mapping: Mapping) -> None:
    """Make the quantities of sales negative, and refuse rows whose direction is unclear.

    A sale may be written with or without its sign. A purchase is never negative.
    """
    lots, cells = draft["quantity"], mapping.cells("direction")
    headed = {mapping.given[column].heading.side for column in ("quantity", "price")} - {None}
    if "direction" not in mapping.given and not headed:
        return
    side = cells.spread([SIGNS.get(t) or SIDE_OF.get(fold(t), 0) for t in cells.texts], int)
    draft.mark(
        (side == 0) & cells.where(bool),
        "direction",
        lambda i: f"the direction {shown(cells.cell(i))} is neither buy (Alış) nor sell (Satış)",
    )
    for stated in headed:
        draft.mark(side == -stated, "direction", "the direction contradicts a column's heading")  # type: ignore[operator]
        side[:] = stated
    draft.mark(
        (side == 0) & (lots > 0), "direction", "the direction is empty: write buy or sell there"
    )
    draft.mark(
        (side == BUY) & (lots < 0),
        "direction",
        lambda i: f"the direction is buy, but the quantity {lots[i]:g} is negative, which sells",
    )
    draft["unsigned_sale"] = (side == SELL) & (lots > 0)
    lots[draft["unsigned_sale"]] *= -1


def read_unit(draft: Draft, mapping: Mapping, periods: int, measures: Cells | None = None) -> None:
    """Convert the quantities to lots, and refuse the rows whose unit is unclear.

    `measures` stood beside them. What is no whole number of lots is left for that rule to refuse.
    """
    headed, cells = mapping.given["quantity"].heading.unit, mapping.cells("unit")
    if measures:
        cells = _with_measures(draft, cells, measures)
    if headed in (None, LOT) and cells.is_empty:
        return
    found = [
        "" if not text or is_currency(text, mapping.rules.currency) else unit_of(text)
        for text in cells.texts
    ]
    units = cells.spread(found)
    draft.mark(
        cells.spread([unit is None for unit in found], bool),
        "unit",
        lambda i: f"the unit {shown(cells.cell(i))} is not lot, MWh or MW",
    )
    lots_in = {LOT: 1.0, MWH: 1 / LOT_MWH, MW: period_minutes(periods) / 60 / LOT_MWH}
    scale = cells.spread([lots_in.get(unit or headed or LOT) for unit in found], float)
    if headed:
        draft.mark(
            scale != lots_in[headed],
            "unit",
            lambda i: f"the unit is {units[i]}, but the heading says {headed}",
        )
    elif set(found) & {MWH, MW}:
        draft.mark(units == "", "unit", "the unit is empty: write lot, MWh or MW there")
    lots = np.clip(draft["quantity"], -1e300, 1e300) * scale
    is_exact = (scale != 1) & (np.abs(lots - lots.round()) < 1e-6)
    draft["quantity"] = np.where(is_exact, lots.round(), lots)
    for unit in (MWH, MW):
        if draft.count and unit in (headed, *found):
            how = f"quantities in {unit} are converted: 1 {unit} is {lots_in[unit]:g} lots"
            mapping.notes.append(read_as(mapping.table.name, how))


def _with_measures(draft: Draft, units: Cells, measures: Cells) -> Cells:
    """The column of units, with each quantity's own measure in its place. They must agree."""
    own, stated = (cells.spread(list(map(unit_of, cells.texts))) for cells in (measures, units))
    is_measured = measures.where(bool)
    draft.mark(
        is_measured & ~own.astype(bool),
        "unit",
        lambda i: f"the unit {shown(measures.cell(i))} is not lot, MWh or MW",
    )
    draft.mark(
        is_measured & stated.astype(bool) & (own != stated),
        "unit",
        lambda i: f"the quantity is shown in {own[i]}, but the unit is {stated[i]}",
    )
    return Cells.of(np.where(is_measured, own, units.spread(units.texts)))
