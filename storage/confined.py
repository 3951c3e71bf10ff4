"""A view of a store that can write under some prefixes only."""

from storage.base import Entry, Store, StoreError, Versioned


class Confined(Store):
    def __init__(self, store: Store, prefix: str, *others: str) -> None:
        self._store, self._prefixes, self.location = store, (prefix, *others), store.location

    def read(self, key: str) -> Versioned:
        return self._store.read(key)

    def entries(self, prefix: str) -> list[Entry]:
        return self._store.entries(prefix)

    def folders(self, prefix: str) -> list[str]:
        return self._store.folders(prefix)

    def files(self, prefix: str) -> list[Entry]:
        return self._store.files(prefix)

    def get_listed(self, entry: Entry) -> bytes:
        return self._store.get_listed(entry)

    def put(self, key: str, data: bytes) -> None:
        self._store.put(self._writable(key), data)

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        return self._store.swap(self._writable(key), data, version)

    def _writable(self, key: str) -> str:
        if not key.startswith(self._prefixes):
            own = " and ".join(self._prefixes)
            raise StoreError(f"{key} is outside {own}, and cannot be written from here")
        return key
