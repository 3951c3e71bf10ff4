"""Reading the bank's file of collateral."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from typing import TypedDict

from validation.errors import InputError
from validation.reading.grid import is_filled, shown, words
from validation.reading.list_headings import OF_THE_BANK, SIDES, TOTAL
from validation.reading.lists import Row, read_list
from validation.reading.titles import day_in, names_a_scale, names_other_currency
from validation.reading.vocabulary import is_lira

EXAMPLE = "participant, required total, available total, required cash, available cash"
NEEDED = ("participant", "required total", "available total")
WRITTEN_WITHIN = timedelta(days=5)
"""How long before delivery the bank may have written its file, as before a holiday."""
KINDS = ("total", "cash")


class CollateralPosition(TypedDict):
    """One participant's collateral by the bank's figures, with its amounts in TRY as text."""

    amounts: dict[str, list[str]]
    """By kind: what is required, and what is available."""
    fault: str | None
    """Why its row could not be read. It is then refused nothing."""


def read_positions(
    data: bytes, name: str, day: date, tell: Callable[[str], None]
) -> dict[str, CollateralPosition]:
    """Read the bank's file as each participant's collateral. A faulty row gives a `fault`.

    Raises `InputError` if it lacks a column, is for another day or has no figures that can be read.
    `tell` gets the notes on the reading.
    """
    listing = read_list(data, name, OF_THE_BANK, NEEDED, EXAMPLE)
    for row in listing.first_rows:
        _check_columns(row, name)
        _check_titles(row.sheet.titles, name, day)
    positions: dict[str, CollateralPosition] = {}
    for row in listing.rows:
        if (stated := row.day("day")) not in (None, day):
            raise InputError(f"{row.place}: the figures are for {stated}, not {day}")
        participant = ""
        with suppress(InputError):  # a cell that shows an error
            participant = row.text("participant")
        if not participant:
            tell(f"not read: {row.place}, which names no participant")
            continue
        if sum(map(is_filled, row.cells.values())) == 1:  # it may be a remark under the table
            _check_titles([participant], name, day)
        try:
            position: CollateralPosition = {"amounts": _amounts(row), "fault": None}
        except InputError as error:
            position = {"amounts": {}, "fault": str(error)}
        if positions.setdefault(participant, position) != position:
            positions[participant] = {
                "amounts": {},
                "fault": f"{row.place}: {participant!r} has other figures too",
            }
    if not any(position["amounts"] for position in positions.values()):
        first = next((f": {position['fault']}" for position in positions.values()), "")
        raise InputError(f"{name}: no row has figures that can be read{first}")
    if "required cash" not in listing.rows[0].headings:
        tell(f"{name} has no columns for cash, so only the totals are checked")
    for note in listing.notes:
        tell(note)
    return positions


def _check_columns(row: Row, name: str) -> None:
    if ("required cash" in row.headings) != ("available cash" in row.headings):
        raise InputError(f"{name}: it has one column for cash, and needs both, as in {EXAMPLE}")
    for heading, cells in row.sheet.unread.items():
        if any(len(words(cell)) == 1 and names_other_currency(cell) for cell in cells):
            raise InputError(
                f"{name}: {shown(heading)} names another currency. Sums must be in lira"
            )
        for side, said in SIDES.items():
            total, rest = row.headings[f"{side} total"], set(words(heading))
            is_part = rest & set(said.split()) and not rest & {
                "non",
                "noncash",
                "gayri",
                "gayrinakdi",
            }
            if is_part and not set(words(total)) & set(TOTAL.split()):
                raise InputError(
                    f"{name}: {shown(total)} may or may not include {shown(heading)}. If it does, "
                    "call it the total"
                )


def _check_titles(titles: Sequence[str], name: str, day: date) -> None:
    for title in titles:
        named = day_in(title)
        earliest = day if named and named.is_delivery else day - WRITTEN_WITHIN
        if named and not earliest <= named.day <= day:
            raise InputError(f"{name}, {shown(title)}: the figures are for {named.day}, not {day}")
        if names_other_currency(title):
            raise InputError(f"{name}: {shown(title)} names another currency. Sums must be in lira")
        if names_a_scale(title):
            raise InputError(
                f"{name}: {shown(title)} speaks of thousands or millions. Give whole sums"
            )


def _amounts(row: Row) -> dict[str, list[str]]:
    if (currency := row.text("currency")) and not is_lira(currency):
        raise row.fault("currency", "must be in lira")
    return {
        kind: [str(_amount(row, f"{side} {kind}")) for side in SIDES]
        for kind in KINDS
        if f"required {kind}" in row.headings
    }


def _amount(row: Row, column: str) -> Decimal:
    heading, measure = row.headings[column], row.measure(column)
    if (
        names_other_currency(heading)
        or names_a_scale(heading)
        or (measure and not is_lira(measure))
    ):
        raise row.fault(column, "must be in lira")
    amount = Decimal("0.0") if row.is_dash(column) else row.figure(column, is_money=True)
    if amount is None or amount < 0:
        raise row.fault(column, "must be an amount of 0 or more")
    return amount
