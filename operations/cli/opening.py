"""Opening the market for a command, acting in its user's name, and sending alerts afterwards."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from typing import TYPE_CHECKING, Any

from operations.cli.output import warn
from storage import identity
from storage.base import Store, StoreError

if TYPE_CHECKING:
    from operations.common.market import Market
    from operations.steps.operator import Operator


@contextmanager
def opened(sender: str | None = None, **settings: Any) -> Iterator[Market]:
    """The market, for a command that may write. Afterwards, however it ended, alerts are sent.

    So are notices: those of the `sender` alone, if the command is one participant's.
    """
    from operations.alerts.spool import note_recovery
    from operations.common.market import open_market

    market, was_missing = open_market(**settings), False
    with suppress(StoreError):  # a participant may not look, and any other fault will come again
        was_missing = not identity.exists(market.store)
    with alerting(market, sender):
        try:
            yield market
            note_recovery(market.store)
        finally:
            if was_missing:
                _announce(market.store)


def existing(**settings: Any) -> Market:
    """The market, for a command that needs a store. Raises `WrongStore` if there is none."""
    from operations.common.market import open_market

    market = open_market(**settings)
    identity.require(market.store)
    return market


@contextmanager
def alerting(market: Market, sender: str | None = None) -> Iterator[None]:
    """Send the waiting alerts and notices when the block ends, however it ends.

    A failing store gets an alert too. With a `sender`, only that participant's notices are sent.
    """
    from operations.alerts.delivery import deliver, reporting_faults
    from operations.participants.notices import send_notices

    try:
        with reporting_faults(market.store):
            yield
    finally:
        for channel, _, waiting, error in deliver(market):
            if error:
                warn(f"warning: {waiting} alert(s) will be retried on {channel}: {error}")
        with suppress(StoreError):  # they stay due
            send_notices(market, sender)


def noted(market: Market, action: str, day: date | None, **details: Any) -> None:
    """Add an action to the audit trail in the name of whoever is at the keyboard, or warn."""
    from operations.day.audit_trail import note_or_warn

    note_or_warn(market, action, day, None, warn, **details)


def operator(market: Market) -> Operator:
    """The operator at the keyboard, whose warnings go to standard error."""
    from operations.steps.operator import Operator

    return Operator(market, tell=warn)


def operator_of(market: Market, day: date, seen: str | None) -> Operator:
    """The operator at the keyboard; if it names what it has `seen`, its step is held to that."""
    return operator(market).having_seen(day, seen) if seen else operator(market)


def warn_if_missing(store: Store) -> bool:
    """Warn if there is no store at the location, and tell whether it is missing."""
    if missing := not identity.exists(store):
        warn(f"warning: {identity.absence(store)}")
    return missing


def _announce(store: Store) -> None:
    with suppress(StoreError):
        if not warn_if_missing(store):
            warn(f"created a new store at {store.location}")
            identity.establish(store)
