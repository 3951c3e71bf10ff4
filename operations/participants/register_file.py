"""Reading a file of participants: our own table, or one of EPİAŞ's lists."""

import re
from collections.abc import Callable
from typing import NotRequired, TypedDict

from clearing.units import LOT_MWH
from operations.common.names import participant_name
from validation.errors import InputError
from validation.reading.grid import fold, is_filled, shown, words
from validation.reading.list_headings import DOUBTFUL, OF_THE_REGISTER, OTHER_MARKETS
from validation.reading.lists import Row, read_list
from validation.reading.measures import MEASURES
from validation.reading.notes import MOST_SPANS
from validation.reading.vocabulary import IS_LIVE, IS_YES, LOT, MW, UNIT_OF

EXAMPLE = "id, name, active from, active to, buy limit (MWh), sell limit (MWh), address"
NO_LIMIT = ("none", "unlimited", "nolimit", "yok", "limityok", "limitsiz", "sinirsiz")
LANGUAGES = {"en": "en", "english": "en", "ingilizce": "en", "tr": "tr", "turkish": "tr"}
LANGUAGES |= {"turkce": "tr"}

STANDING = ("entry", "legal_status", "status")
"""A participant for which one of these says no is left out."""


class Limit(TypedDict):
    """The most that a participant may offer to buy, or to sell, in one period."""

    lots: int
    is_power: bool
    """Given in MW, so that a shorter period has less."""


class Participant(TypedDict):
    """One entry of the register. A day or a limit that is None sets no bound."""

    id: str
    name: str
    active_from: str | None
    active_to: str | None
    """Delivery days, both included."""
    buy_limit: Limit | None
    sell_limit: Limit | None
    address: str
    """A secret: it may hold a token."""
    phone: NotRequired[str]
    language: NotRequired[str]
    """Of its notices: `tr`, or by default `en`."""
    zones: NotRequired[list[str]]
    """Where it may bid. Without them, anywhere."""


def read_register(data: bytes, name: str, tell: Callable[[str], None]) -> list[Participant]:
    """Read a register's file as its participants, by id. Any faulty row raises `InputError`."""
    listing = read_list(data, name, OF_THE_REGISTER, ["id"], EXAMPLE)
    for row in listing.first_rows:
        _refuse_doubtful_columns(row)
    found, barred, notes = dict[str, Participant](), list[str](), dict[str, None]()
    for row in listing.rows:
        if found.setdefault((one := _participant(row))["id"], one) is not one:
            raise InputError(f"{row.place}: {one['id']!r} is listed twice")
        barred += [one["id"]] * (not all(_says_yes(row, column) for column in STANDING))
        notes |= dict.fromkeys(_notes_on(row))
    if barred:
        named = ", ".join(map(repr, barred[:MOST_SPANS])) + " and more" * (len(barred) > MOST_SPANS)
        notes[f"left out, as not active in the day-ahead market: {named}"] = None
    if not (names := sorted(found.keys() - set(barred))):
        raise InputError(f"{name}: it lists no participant that may bid")
    for note in [*notes, *listing.notes]:
        tell(note)
    return [found[name] for name in names]


def _refuse_doubtful_columns(row: Row) -> None:
    for heading in row.sheet.unread:
        if (said := set(words(heading))) & DOUBTFUL and not said & OTHER_MARKETS:
            raise InputError(
                f"{row.place}: the column {shown(heading)} is not understood, and may matter. A "
                f"register has: {EXAMPLE}"
            )


def _notes_on(row: Row) -> list[str]:
    notes = [
        f"{shown(row.headings[column])} has no unit, so it is read in lots of 0.1 MWh"
        for column in ("buy_limit", "sell_limit")
        if _limit(row, column) and not _units(row, column)
    ]
    if (text := row.text("language")) and "".join(words(text)) not in LANGUAGES:
        notes.append(
            f"{row.place}: notices are in English or Turkish, so {shown(text)} gets English"
        )
    return notes


def _says_yes(row: Row, column: str) -> bool:
    if column not in row.headings or not any(map(is_filled, row.sheet.columns[column])):
        return True
    if (
        is_yes := (IS_LIVE | IS_YES | {"var": True, "yok": False}).get(fold(row.text(column)))
    ) is None:
        raise row.fault(column, "is neither yes nor no")
    return is_yes


def _participant(row: Row) -> Participant:
    if not (text := row.text("id")):
        raise InputError(f"{row.place}: it has no id. Give it one, or take the row out")
    try:
        name = participant_name(text)
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from error
    first, last = row.day("active_from"), row.day("active_to")
    if first and last and last < first:
        raise row.fault("active_to", f"is before the first day, {first}")
    address = row.text("address")
    if address and not ("://" in address or ("@" in address and " " not in address)):
        raise InputError(
            f"{row.place}: the address is neither an e-mail address nor one for Apprise"
        )
    one: Participant = {
        "id": name,
        "name": row.text("name"),
        "active_from": first.isoformat() if first else None,
        "active_to": last.isoformat() if last else None,
        "buy_limit": _limit(row, "buy_limit"),
        "sell_limit": _limit(row, "sell_limit"),
        "address": address,
    }
    if phone := row.text("phone"):
        one["phone"] = phone
    if zones := {zone.strip() for zone in re.split("[;,|]", row.text("zones"))} - {""}:
        one["zones"] = sorted(zones)
    if language := LANGUAGES.get("".join(words(row.text("language")))):
        one["language"] = language
    return one


def _units(row: Row, column: str) -> set[str]:
    """The units that a limit's cell, its row and its heading state; or else its sheet's titles."""
    if (stated := row.text("unit")) and not set(words(stated)) & MEASURES:
        raise row.fault("unit", "must be in MWh, MW or lots")
    for texts in ([row.measure(column), stated, row.headings[column]], row.sheet.titles):
        said = {word for text in texts for word in words(str(text).lower())} & MEASURES
        if said := said | {"%"} & {row.measure(column)}:
            return {UNIT_OF.get(word, word) for word in said}
    return set()


def _limit(row: Row, column: str) -> Limit | None:
    if row.is_dash(column):
        raise row.fault(column, "could be 0 or no limit: write 0, or leave the cell empty")
    if "".join(words(row.text(column))) in NO_LIMIT or (amount := row.figure(column)) is None:
        return None
    if len(units := _units(row, column) or {LOT}) > 1:
        raise row.fault(column, f"is given in two units: {' and '.join(sorted(units))}")
    if (unit := units.pop()) not in UNIT_OF.values():
        raise row.fault(column, "must be in MWh, MW or lots")
    if amount < 0 and column == "buy_limit":
        raise row.fault(column, "cannot be negative")
    # A sale's limit may carry a sale's sign.
    lots = abs(amount) * (1 if unit == LOT else round(1 / LOT_MWH))
    if lots != int(lots):
        raise row.fault(column, "is not a whole number of lots of 0.1 MWh")
    return {"lots": int(lots), "is_power": unit == MW}
