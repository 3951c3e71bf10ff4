"""The register of participants. Each import is a new version, and none is ever changed."""

from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict

from operations.common.errors import MarketError
from operations.common.names import participant_name
from storage import documents
from storage.base import Corrupt, Store
from storage.documents import Reference, Stored
from storage.keys import REGISTER
from validation.errors import InputError
from validation.reading.files import read_file
from validation.reading.grid import shown, words
from validation.reading.lists import Row, read_list

MOST_VANISHING = 1 / 3
EXAMPLE = "id, name, active from, active to, buy limit (MWh), sell limit (MWh), address"
NO_LIMIT = ("none", "unlimited", "yok", "limitsiz", "sinirsiz")
FILLERS = {"participant", "katilimci", "piyasa", "katilimcisi", "organization", "organizasyon"}
LANGUAGES = {"en": "en", "english": "en", "ingilizce": "en", "tr": "tr", "turkish": "tr"}
LANGUAGES |= {"turkce": "tr"}
COLUMNS = {
    "phone": {"phone", "telephone", "tel", "telefon", "telefonu", "gsm", "mobile"},
    "language": {"language", "dil", "dili"},
    "buy_limit": {"buy", "buying", "purchase", "purchases", "alis", "alim"},
    "sell_limit": {"sell", "selling", "sale", "sales", "satis", "satim"},
    "active_from": {"from", "start", "since", "baslangic", "baslama", "giris"},
    "active_to": {"to", "until", "end", "bitis", "cikis"},
    "address": {"address", "adres", "adresi", "url", "email", "mail", "eposta", "posta",
                "notices", "notice", "notify", "bildirim", "webhook"},
    "name": {"name", "ad", "adi", "unvan", "unvani", "isim", "company", "firma"},
    "id": {"id", "code", "kod", "kodu", "kimlik"},
}  # fmt: skip
DOUBTFUL = {"limit", "limiti", "active", "aktif", "status", "durum", "durumu", "pasif"}
"""A column with such a word that is not understood could bar a participant, or limit it."""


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


class Register(Stored):
    """One stored version of the register: the whole list, and the file that it came from."""

    version: int
    imported: str
    file: str
    participants: list[Participant]


class RegisterVersion(NamedTuple):
    """A version of the register as it is read: with its reference, and its participants by id."""

    reference: Reference
    register: Register
    by_id: dict[str, Participant]


class RegisterChange(NamedTuple):
    """How a list of participants differs from the register, whose `version` is 0 if it has none."""

    version: int
    added: list[str]
    changed: list[str]
    gone: list[str]
    doubt: str | None
    """Why it looks like a slip."""


def current_register(store: Store) -> RegisterVersion | None:
    """The register's latest version; None if none was ever imported."""
    versions = store.entries(REGISTER)
    return _parsed(versions[-1].key, *store.recall(versions[-1:])) if versions else None


def register_at(store: Store, reference: Reference) -> RegisterVersion:
    """The version that a reference names. Raises `Corrupt` if it is missing or changed."""
    return _parsed(reference["key"], documents.fetch(store, reference))


def register_version(store: Store, version: int) -> RegisterVersion:
    """The register's version of that number, from 1. Raises `MarketError` if there is none."""
    if not store.entries(key := _key(version)):
        raise MarketError(f"the register has no version {version}")
    return _parsed(key, store.get(key))


def import_register(
    store: Store, path: Path, force: bool = False, tell: Callable[[str], None] = lambda _: None
) -> tuple[Register, bool]:
    """Store a file as the register's next version, unless it changes nothing.

    It is taken whole or not at all. Gives the version in force, and whether it is new. Without
    `force`, raises `MarketError` if over a third of the participants would leave.
    """
    participants = read_register(read_file(path), str(path), tell)
    return replace_register(store, participants, str(path), force, tell)


def change_of_register(
    store: Store, participants: list[Participant], tell: Callable[[str], None]
) -> RegisterChange:
    """What it would change if these were all the participants."""
    try:
        before = last.by_id if (last := current_register(store)) else {}
    except Corrupt as error:
        before = {}
        tell(f"warning: {error}. This version replaces it")
    after, doubt = {one["id"]: one for one in participants}, None
    changed = [name for name, one in after.items() if before.get(name, one) != one]
    if len(gone := sorted(before.keys() - after.keys())) > MOST_VANISHING * len(before):
        doubt = (
            f"{len(gone):,} of the {len(before):,} participants, such as {gone[0]!r}, would leave "
            "the register, which a file replaces whole"
        )
    added = sorted(after.keys() - before.keys())
    return RegisterChange(len(store.entries(REGISTER)), added, changed, gone, doubt)


def replace_register(
    store: Store,
    participants: list[Participant],
    file: str,
    force: bool,
    tell: Callable[[str], None],
    seen: int | None = None,
) -> tuple[Register, bool]:
    """As `import_register`, for a file that is read, if the version is still that `seen`."""
    version, added, changed, gone, doubt = change_of_register(store, participants, tell)
    if not (added or changed or gone):
        return register_version(store, version).register, False
    if doubt and not force:
        raise MarketError(f"nothing was changed: {doubt}. If this is meant, pass --force")
    register: Register = {
        "version": version + 1,
        "imported": store.now().isoformat(),
        "file": file,
        "participants": participants,
    }
    if seen not in (None, version) or not store.create(_key(version + 1), documents.seal(register)):
        raise MarketError("another register was imported just now: look at it, then import again")
    tell(f"{len(added):,} added, {len(changed):,} changed, {len(gone):,} removed")
    return register, True


def read_register(data: bytes, name: str, tell: Callable[[str], None]) -> list[Participant]:
    """Read a register's file as its participants, by id. Any faulty row raises `InputError`."""
    listing, found = read_list(data, name, _column, ["id"], EXAMPLE), dict[str, Participant]()
    for row in listing.rows:
        if found.setdefault((one := _participant(row))["id"], one) is not one:
            raise InputError(f"{row.place}: {one['id']!r} is listed twice")
    if not found:
        raise InputError(f"{name}: it lists no participant")
    headings = listing.rows[0].headings
    for column in ("buy_limit", "sell_limit"):
        if column in headings and not {"mw", "mwh", "lot", "lots"} & set(_words(headings[column])):
            tell(f"{shown(headings[column])} has no unit, so it is read in lots of 0.1 MWh")
    for row in listing.rows:
        if (text := row.text("language")) and "".join(words(text)) not in LANGUAGES:
            tell(f"{row.place}: notices are in English or Turkish, so {shown(text)} gets English")
    for note in listing.notes:
        tell(note)
    return sorted(found.values(), key=lambda one: one["id"])


def _words(heading: object) -> list[str]:
    return words(str(heading).lower())


def _column(heading: set[str]) -> str | None:
    if heading & {"price", "fiyat", "quantity", "miktar", "teminat", "collateral", "required"}:
        return "foreign " + min(heading)
    column = next((column for column, known in COLUMNS.items() if heading & known), None)
    if column == "id" and heading - COLUMNS["id"] - FILLERS:
        return None
    if not column and heading & DOUBTFUL:
        return "foreign " + min(heading)
    return column or ("id" if heading and heading <= FILLERS else None)


def _participant(row: Row) -> Participant:
    for column, heading in row.headings.items():
        if column not in COLUMNS:
            raise InputError(
                f"{row.place}: the column {shown(heading)} is not understood, and may matter. A "
                f"register has: {EXAMPLE}"
            )
    try:
        name = participant_name(row.text("id"))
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
    if language := LANGUAGES.get("".join(words(row.text("language")))):
        one["language"] = language
    return one


def _limit(row: Row, column: str) -> Limit | None:
    if "".join(words(row.text(column))) in NO_LIMIT or (amount := row.number(column)) is None:
        return None
    units = set(_words(row.headings[column]))
    if units & {"kw", "kwh", "gw", "gwh", "tl", "try"}:
        raise row.fault(column, "must be in MWh, MW or lots")
    if amount < 0 and column == "buy_limit":
        raise row.fault(column, "cannot be negative")
    # A sale's limit may carry a sale's sign.
    lots = abs(amount) * Decimal(10 if units & {"mw", "mwh"} else 1)
    if lots != int(lots):
        raise row.fault(column, "is not a whole number of lots of 0.1 MWh")
    return {"lots": int(lots), "is_power": "mw" in units}


def _key(version: int) -> str:
    return f"{REGISTER}{version:06}.json"


@lru_cache(2)
def _parsed(key: str, data: bytes) -> RegisterVersion:
    register = documents.unseal(data, key, Register)
    by_id = {one["id"]: one for one in register["participants"]}
    return RegisterVersion({"key": key, "sha256": documents.sha256(data)}, register, by_id)
