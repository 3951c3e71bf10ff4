"""What the keeper last found of Airflow, kept in the store so that any page or command can tell."""

from datetime import datetime, timedelta

from operations.common.days import local
from storage import documents
from storage.base import Store
from storage.documents import Stored
from storage.keys import HEARTBEAT

SILENT_AFTER = timedelta(seconds=90)
UNKNOWN = "no scheduler has run on this store"


class Heartbeat(Stored):
    """When the keeper last looked at Airflow, and what was wrong with it, if anything."""

    at: str
    fault: str | None


def note_heartbeat(store: Store, now: datetime, fault: str | None) -> None:
    """Store what has just been found."""
    store.put(HEARTBEAT, documents.seal(Heartbeat(at=now.isoformat(), fault=fault)))


def scheduler_fault(store: Store, now: datetime) -> str | None:
    """Why no step will be taken by itself; None if the scheduler was sound a moment ago."""
    if not (last := documents.load(store, HEARTBEAT, Heartbeat)):
        return UNKNOWN
    if now - datetime.fromisoformat(last["at"]) > SILENT_AFTER:
        return f"the scheduler has not been heard of since {local(last['at'])}"
    return last["fault"]
