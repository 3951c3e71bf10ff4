"""A view of a store for making one page, which asks the store nothing twice."""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from typing import Any, TypeVar

from cachetools.func import ttl_cache

from storage.base import Entry, NotFound, Store
from storage.confined import Confined

Found = TypeVar("Found")
OLD_SECONDS = 30


class Snapshot(Confined):
    """A store that lists each of some prefixes once, and answers for all below from that listing.

    Of what they hold it fetches only what this process has not seen. A write starts it afresh.
    What `may_be_old` it shares with other snapshots, for `OLD_SECONDS` at most.
    """

    def __init__(
        self, store: Store, *listed: str, may_be_old: Callable[[str], bool] = lambda _: False
    ) -> None:
        super().__init__(store, "")
        self._may_be_old, self._shared = may_be_old, _shared_answers(store)
        self._listed, self._answers = listed, dict[tuple[str, str], Any]()

    def get(self, key: str) -> bytes:
        """The object's bytes, as they were when first asked for or listed."""
        if key.startswith(self._listed):
            found = self._store.recall([e for e in self.entries(key)[:1] if e.key == key])
        else:
            found = self._once("get", key, partial(self._fetch, key))
        if not found:
            raise NotFound(f"{key} is not in {self.location}")
        return found[0]

    def entries(self, prefix: str) -> list[Entry]:
        """Every object whose key starts with `prefix`, by key."""
        whole = next((listed for listed in self._listed if prefix.startswith(listed)), prefix)
        listing = self._once("entries", whole, partial(self._store.entries, whole))
        first = bisect_left(listing, prefix, key=lambda entry: entry.key)
        rest = (listing[place] for place in range(first, len(listing)))
        return list(takewhile(lambda entry: entry.key.startswith(prefix), rest))

    def files(self, prefix: str) -> list[Entry]:
        """The objects right under `prefix`."""
        return (
            Store.files(self, prefix) if prefix.startswith(self._listed) else super().files(prefix)
        )

    def folders(self, prefix: str) -> list[str]:
        """The names one level under `prefix` that hold objects."""
        if not prefix.startswith(self._listed):
            return self._once("folders", prefix, partial(self._store.folders, prefix))
        rests = (entry.key.removeprefix(prefix) for entry in self.entries(prefix))
        return sorted({rest.partition("/")[0] for rest in rests if "/" in rest})

    def _writable(self, key: str) -> str:
        self._answers.clear()
        return key

    def _fetch(self, key: str) -> list[bytes]:
        try:
            return [self._store.get(key)]
        except NotFound:
            return []

    def _once(self, request: str, key: str, ask: Callable[[], Found]) -> Found:
        answers = self._shared if self._may_be_old(key) else self._answers
        if (found := answers.get((request, key))) is None:
            found = answers[request, key] = ask()
        return found


@ttl_cache(maxsize=4, ttl=OLD_SECONDS)
def _shared_answers(_: Store) -> dict[tuple[str, str], Any]:
    return {}


def behind(store: Store) -> Store:
    """The store of which this is a snapshot, for what outlives the page; else the store itself."""
    return store._store if isinstance(store, Snapshot) else store
