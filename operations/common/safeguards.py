"""The store's safeguards. Each would break a released program, so each is off until switched on."""

from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple, Self

from storage import documents
from storage.base import Store
from storage.documents import Stored
from storage.keys import PLATFORM_STATE
from validation.errors import InputError

KEY = f"{PLATFORM_STATE}safeguards.json"
USUAL_IDLE_MINUTES, LONGEST_IDLE_MINUTES = 15, 720


class Safeguard(StrEnum):
    """One safeguard. As text it is the name under which it is switched and stored."""

    effect: str

    def __new__(cls, name: str, effect: str) -> Self:
        """Make a member whose text is `name`, and that says what it does."""
        safeguard = str.__new__(cls, name)
        safeguard._value_, safeguard.effect = name, effect
        return safeguard

    SECOND_APPROVAL = (
        "second-approval",
        "Correcting, reopening, changing a day's rules and overruling a hold take two people.",
    )
    OPERATOR_TOTP = ("operator-totp", "An operator logs in only with a one-time code.")
    IDLE_TIMEOUT = ("idle-timeout", "A browser's login ends when it is left idle.")
    STRONG_PASSWORDS = ("strong-passwords", "The command refuses a weak password, as the pages do.")
    HOLD_CURVES = ("hold-curves", "The curves are published only once the day is final.")


class SafeguardsRecord(Stored):
    """The stored choice of safeguards."""

    on: list[str]
    idle_minutes: int


class Safeguards(NamedTuple):
    """Which safeguards are on, and the minutes that `idle-timeout` allows if it is."""

    on: frozenset[str] = frozenset()
    idle_minutes: int = USUAL_IDLE_MINUTES

    @property
    def off(self) -> list[Safeguard]:
        """The safeguards that are not switched on."""
        return [safeguard for safeguard in Safeguard if safeguard not in self.on]


def safeguards_of(store: Store) -> Safeguards:
    """The store's safeguards as they are now."""
    found = documents.load(store, KEY, SafeguardsRecord)
    return Safeguards(frozenset(found["on"]), found["idle_minutes"]) if found else Safeguards()


def switch(
    store: Store, on: Collection[str], off: Collection[str] = (), idle_minutes: int | None = None
) -> Safeguards:
    """Switch safeguards on and off by name, and give them all. Raises `InputError` for a slip."""
    if unknown := sorted({*on, *off} - set(Safeguard)):
        raise InputError(f"the safeguards are {', '.join(Safeguard)}, not {unknown[0]!r}")
    if both := sorted({*on} & {*off}):
        raise InputError(f"{both[0]} cannot be both on and off")
    if idle_minutes is not None and not 0 < idle_minutes <= LONGEST_IDLE_MINUTES:
        raise InputError(f"a login may be idle for 1 to {LONGEST_IDLE_MINUTES} minutes")

    def change(found: SafeguardsRecord | None) -> SafeguardsRecord:
        found = found or SafeguardsRecord(on=[], idle_minutes=USUAL_IDLE_MINUTES)
        return {
            "format_version": documents.FORMAT_VERSION,
            "on": sorted({*found["on"], *on} - {*off}),
            "idle_minutes": idle_minutes or found["idle_minutes"],
        }

    documents.update(store, KEY, change)
    return safeguards_of(store)
