"""A store's alerts and delivery logs, wherever they lie: in the store itself, or in its spools."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import date

from operations.alerts import delivery_log
from operations.alerts.delivery_log import DeliveryLog
from operations.alerts.kinds import AlertKind
from operations.alerts.records import QUIET, Alert, new_alert, read_alert
from operations.alerts.spool import spools_of
from storage import clock, identity
from storage.base import Corrupt, Store, StoreError
from storage.keys import ALERTS, DELIVERIES

RETRY_SECONDS = 3 * 24 * 3600
ALERT_KEY = re.compile(rf"{ALERTS}\d{{4}}-\d\d-\d\d/(?!{QUIET})[^/]+\.json")


class AlertStores:
    """A store and its spools taken together, with the alerts that they held when this was made.

    One that could not be listed then is not asked again.
    """

    def __init__(self, store: Store, spools_only: bool = False, since: date | None = None) -> None:
        self.recent: defaultdict[str, list[str]] = defaultdict(list)
        """The keys of the alerts that are still worth sending, by day."""
        self._main, self._places = store, dict[str, Store]()
        self._stores: list[Store] = []
        for each in spools_of(store) if spools_only else (store, *spools_of(store)):
            with suppress(StoreError):
                if each is not store or identity.exists(store):  # a log must not create one
                    self._list(each, since if each is store else None)

    def alert(self, key: str) -> Alert:
        """Read a listed alert. For a damaged one, give a critical alert that says so."""
        try:
            return read_alert(self._places[key], key)
        except Corrupt as error:
            return new_alert(date.fromisoformat(_day_of(key)), AlertKind.STAGE_FAILED, str(error))

    def log(self, key: str) -> DeliveryLog:
        """The delivery log under the key, merged from all the stores that can be read."""
        found = []
        for store in self._stores:
            with suppress(StoreError):
                found.append(delivery_log.load(store, key))
        return delivery_log.merged(*found)

    def lease(self, key: str) -> tuple[Store, DeliveryLog] | None:
        """Lease a log on the first store that can be written, and give that store and the log.

        None if another sender has the lease, or no store can be written.
        """
        for store in self._stores:
            with suppress(StoreError):
                leased = delivery_log.lease(store, key)
                return leased and (store, delivery_log.merged(leased, self.log(key)))
        return None

    def release(self, leased_on: Store, key: str, closed: DeliveryLog) -> None:
        """Write the log back, and end its lease.

        If the store that it was leased on has failed meanwhile, the next one takes it, since what
        was sent must be remembered.
        """
        for store in self._stores[self._stores.index(leased_on) :]:
            with suppress(StoreError):
                delivery_log.change(store, key, lambda _: closed | {"leased_until": 0})
                return

    def file_spooled(self) -> None:
        """Copy the spooled alerts into the store, if it is back.

        Their delivery logs go first, so that no alert is sent again.
        """
        if self._main not in self._stores:
            return
        with suppress(StoreError):
            for key, spool in self._places.items():
                if spool is not self._main and not self._main.entries(key):
                    for entry in spool.entries(f"{DELIVERIES}{_day_of(key)}/"):
                        self._file_log(entry.key)
                    self._main.create(key, spool.get(key))

    def _file_log(self, key: str) -> None:
        delivery_log.change(self._main, key, lambda own: delivery_log.merged(own, self.log(key)))

    def _list(self, store: Store, since: date | None) -> None:
        prefixes = [ALERTS]
        if since:
            prefixes = [f"{ALERTS}{day}/" for day in store.folders(ALERTS) if day >= str(since)]
        for entry in (entry for prefix in prefixes for entry in store.entries(prefix)):
            is_recent = clock.unix_time() - entry.modified.timestamp() < RETRY_SECONDS
            if is_recent and entry.key not in self._places and ALERT_KEY.fullmatch(entry.key):
                self._places[entry.key] = store
                self.recent[_day_of(entry.key)].append(entry.key)
        self._stores.append(store)


def _day_of(key: str) -> str:
    return key.split("/")[-2]
