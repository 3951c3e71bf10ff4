"""A view of a store that can write under some prefixes only."""

from storage.base import Entry, Store, StoreError, Versioned


class Confined(Store):
    """A store that reads all of another, and raises `StoreError` on writes outside prefixes."""

    def __init__(self, store: Store, prefix: str, *others: str) -> None:
        self._store, self._prefixes, self.location = store, (prefix, *others), store.location
        self.memo = store.memo

    def read(self, key: str) -> Versioned:
        """Read from the underlying store, under any prefix."""
        return self._store.read(key)

    def entries(self, prefix: str) -> list[Entry]:
        """List the underlying store's objects, under any prefix."""
        return self._store.entries(prefix)

    def folders(self, prefix: str) -> list[str]:
        """List the underlying store's folders, under any prefix."""
        return self._store.folders(prefix)

    def files(self, prefix: str) -> list[Entry]:
        """List the objects right under any prefix, as the underlying store does."""
        return self._store.files(prefix)

    def get_listed(self, entry: Entry) -> bytes:
        """Read a listed object, with the underlying store's own checks."""
        return self._store.get_listed(entry)

    def put(self, key: str, data: bytes) -> None:
        """Write the object, or raise `StoreError` if its key is outside the prefixes."""
        self._store.put(self._writable(key), data)

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        """Write conditionally, or raise `StoreError` if the key is outside the prefixes."""
        return self._store.swap(self._writable(key), data, version)

    def _writable(self, key: str) -> str:
        if not key.startswith(self._prefixes):
            own = " and ".join(self._prefixes)
            raise StoreError(f"{key} is outside {own}, and cannot be written from here")
        return key
