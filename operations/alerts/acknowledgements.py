"""Which alerts an operator has seen. The alerts themselves never change."""

from collections.abc import Collection
from datetime import date
from typing import TypedDict

from storage import documents
from storage.base import Store
from storage.documents import Stored
from storage.keys import DayKeys


class Acknowledgement(TypedDict):
    """Who acknowledged an alert, and when by the store's clock."""

    by: str
    at: str


class Acknowledgements(Stored):
    """The stored record of which of one day's alerts have been acknowledged."""

    alerts: dict[str, Acknowledgement]
    """By the alert's id."""


def acknowledgements_of(store: Store, day: date) -> dict[str, Acknowledgement]:
    """The day's acknowledgements, by the alert's id; empty if there are none."""
    found = documents.load(store, DayKeys(day).acknowledgements, Acknowledgements)
    return found["alerts"] if found else {}


def acknowledge(store: Store, day: date, ids: Collection[str], by: str) -> list[str]:
    """Store that `by` has seen these alerts, and give the ids that were not yet acknowledged.

    The first acknowledgement stands. An id that no stored alert of the day has is ignored.
    """
    places, mark = DayKeys(day), Acknowledgement(by=by, at=store.now().isoformat())
    raised = {entry.key for entry in store.entries(places.alerts)}
    seen = acknowledgements_of(store, day)
    new = {
        name: mark for name in ids if f"{places.alerts}{name}.json" in raised and name not in seen
    }

    def add(found: Acknowledgements | None) -> Acknowledgements:
        return {"alerts": new | (found["alerts"] if found else {})}

    if new:
        documents.update(store, places.acknowledgements, add)
    return list(new)
