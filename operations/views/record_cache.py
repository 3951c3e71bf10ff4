"""Stored records, read again only when the listing says that they have changed."""

from collections.abc import Callable, Sequence
from threading import Lock
from typing import Generic, TypeVar

from cachetools import LRUCache

from storage.base import Entry, Store
from storage.threads import side_by_side

Value = TypeVar("Value")


class RecordCache(Generic[Value]):
    """Keeps in memory what `read` gives for a key, for the `most` entries that were last used."""

    def __init__(self, read: Callable[[Store, str], Value], most: int) -> None:
        self._read, self._lock = read, Lock()
        self._kept: LRUCache[tuple[str, Entry], Value] = LRUCache(most)

    def __call__(self, store: Store, entries: Sequence[Entry]) -> list[Value]:
        """The value of each entry, in order. New and changed ones are read side by side."""
        with self._lock:
            found = {
                e: self._kept[store.location, e]
                for e in entries
                if (store.location, e) in self._kept
            }
        if new := [entry for entry in entries if entry not in found]:
            found |= zip(new, side_by_side(lambda e: self._read(store, e.key), new), strict=True)
            with self._lock:
                self._kept.update({(store.location, entry): found[entry] for entry in new})
        return [found[entry] for entry in entries]
