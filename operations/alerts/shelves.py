"""A store's alerts and ledgers, wherever they lie: in the store itself, or in its spools."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import date

from operations.alerts import ledger
from operations.alerts.kinds import AlertKind
from operations.alerts.ledger import Ledger
from operations.alerts.records import QUIET, Alert, new_alert, read_alert
from operations.alerts.spool import spools_of
from storage import clock, identity
from storage.base import Corrupt, Store, StoreError
from storage.keys import ALERTS, DELIVERIES

RETRY_SECONDS = 3 * 24 * 3600
ALERT_KEY = re.compile(rf"{ALERTS}\d{{4}}-\d\d-\d\d/(?!{QUIET})[^/]+\.json")


class Shelves:
    """As they were when this was made. One that could not be listed is not asked again."""

    def __init__(self, store: Store, spools_only: bool = False, since: date | None = None) -> None:
        self.recent: defaultdict[str, list[str]] = defaultdict(list)
        """The keys of the alerts that are still worth sending, by day."""
        self._store, self._places = store, dict[str, Store]()
        self._shelves: list[Store] = []
        for shelf in spools_of(store) if spools_only else (store, *spools_of(store)):
            with suppress(StoreError):
                if shelf is not store or identity.exists(store):  # a ledger must not create one
                    self._list(shelf, since if shelf is store else None)

    def alert(self, key: str) -> Alert:
        try:
            return read_alert(self._places[key], key)
        except Corrupt as error:
            return new_alert(date.fromisoformat(_day_of(key)), AlertKind.STAGE_FAILED, str(error))

    def ledger(self, key: str) -> Ledger:
        found = []
        for shelf in self._shelves:
            with suppress(StoreError):
                found.append(ledger.load(shelf, key))
        return ledger.merged(*found)

    def lease(self, key: str) -> tuple[Store, Ledger] | None:
        """On the first shelf that can be written. None if another sender has it."""
        for shelf in self._shelves:
            with suppress(StoreError):
                leased = ledger.lease(shelf, key)
                return leased and (shelf, ledger.merged(leased, self.ledger(key)))
        return None

    def release(self, leased_on: Store, key: str, closed: Ledger) -> None:
        """If that shelf has failed meanwhile, another must remember what was sent."""
        for shelf in self._shelves[self._shelves.index(leased_on) :]:
            with suppress(StoreError):
                ledger.change(shelf, key, lambda _: closed | {"leased_until": 0})
                return

    def file_spooled(self) -> None:
        """Put them in the store, if it is back: after their ledgers, so that none is repeated."""
        if self._store not in self._shelves:
            return
        with suppress(StoreError):
            for key, spool in self._places.items():
                if spool is not self._store and not self._store.entries(key):
                    for entry in spool.entries(f"{DELIVERIES}{_day_of(key)}/"):
                        self._file_ledger(entry.key)
                    self._store.create(key, spool.get(key))

    def _file_ledger(self, key: str) -> None:
        ledger.change(self._store, key, lambda own: ledger.merged(own, self.ledger(key)))

    def _list(self, shelf: Store, since: date | None) -> None:
        prefixes = [ALERTS]
        if since:
            prefixes = [f"{ALERTS}{day}/" for day in shelf.folders(ALERTS) if day >= str(since)]
        for entry in (entry for prefix in prefixes for entry in shelf.entries(prefix)):
            is_recent = clock.unix_time() - entry.modified.timestamp() < RETRY_SECONDS
            if is_recent and entry.key not in self._places and ALERT_KEY.fullmatch(entry.key):
                self._places[entry.key] = shelf
                self.recent[_day_of(entry.key)].append(entry.key)
        self._shelves.append(shelf)


def _day_of(key: str) -> str:
    return key.split("/")[-2]
