"""The interface and errors of every store. Every write is atomic: a reader sees all or none."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from storage.memo import Memo
from storage.threads import side_by_side

CLOCK = "operator/clock"


class StoreError(RuntimeError):
    """The store cannot be reached, or does not hold what it should."""


class NotFound(StoreError):
    """There is no object under the key."""


class Corrupt(StoreError):
    """An object is not what was written."""


class Denied(StoreError):
    """The store's credentials do not allow the request."""


class Unsettled(StoreError):
    """An object is still being written, or is no longer the one that was listed."""


class Inaccessible(StoreError):
    """The store is sound, but whoever put this object there made it unreadable to us."""


@dataclass(frozen=True)
class Entry:
    """An object as a listing shows it: its key, its size in bytes and its times."""

    key: str
    size: int
    modified: datetime
    """S3's has whole seconds. On a folder the writer can set it: see `arrived`."""
    stamp: str
    """Changes when the object is replaced, unless its writer takes care that it does not."""
    changed: datetime | None = None
    """On a folder, the last write, rename, link or chmod. No writer can set it."""
    moved: datetime | None = None
    """On a folder, when a directory above it may have been moved in."""
    in_parts: bool = False
    """Uploaded in parts, so that S3 may have stamped it when it was begun."""

    @property
    def touched(self) -> datetime:
        """When the object itself last changed, by the store's own clock."""
        return self.changed or self.modified

    @property
    def arrived(self) -> datetime:
        """Since when it has lain under its key as it is, by the store's own clock."""
        return max(self.touched, self.moved or self.touched)

    @property
    def version(self) -> str:
        """A text that changes whenever the content does, and at times when it does not."""
        changed = f" {self.changed.timestamp()}" if self.changed else ""
        return f"{self.stamp} {self.modified.timestamp()}{changed}"


class Versioned(NamedTuple):
    """An object's bytes, and the version that `Store.swap` needs to write over them."""

    data: bytes
    version: str


class Store(ABC):
    """Objects of bytes under keys with slashes, with atomic and conditional writes."""

    location: str

    @abstractmethod
    def read(self, key: str) -> Versioned:
        """The object's bytes and version. Raises `NotFound` if there is none."""

    @abstractmethod
    def put(self, key: str, data: bytes) -> None:
        """Write the object atomically, over whatever the key holds."""

    @abstractmethod
    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        """Write only over that version, or with None only if the key is free. False if lost."""

    @abstractmethod
    def entries(self, prefix: str) -> list[Entry]:
        """Every object whose key starts with `prefix`, by key."""

    @abstractmethod
    def folders(self, prefix: str) -> list[str]:
        """The names one level under `prefix`, which ends in a slash, that hold objects."""

    def files(self, prefix: str) -> list[Entry]:
        """The objects right under `prefix`, which ends in a slash, and in no folder of it."""
        return [e for e in self.entries(prefix) if "/" not in e.key.removeprefix(prefix)]

    def get(self, key: str) -> bytes:
        """The object's bytes. Raises `NotFound` if there is none."""
        return self.read(key).data

    def get_listed(self, entry: Entry) -> bytes:
        """The bytes of a listed object. Raises `Unsettled` if it has changed since then."""
        data = self.get(entry.key)
        if self.entry(entry.key).version != entry.version:
            raise Unsettled(f"{entry.key} changed while it was read")
        return data

    @cached_property
    def memo(self) -> Memo:
        """What this process has seen of the objects that `recall` reads."""
        return Memo()

    def recall(self, entries: Sequence[Entry]) -> list[bytes]:
        """The bytes of listed objects. Only those are fetched that are new, or have changed."""

        def fetch(entry: Entry) -> bytes:
            self.memo.keep(entry.key, data := self.get(entry.key), entry.version)
            return data

        found = {e.key: self.memo.listed(e.key, e.size, e.version) for e in entries}
        new = [entry for entry in entries if found[entry.key] is None]
        found |= zip((entry.key for entry in new), side_by_side(fetch, new), strict=True)
        return [found[entry.key] or b"" for entry in entries]

    def create(self, key: str, data: bytes) -> bool:
        """Write the object only if the key is free. False if it is taken."""
        return self.swap(key, data, None)

    def entry(self, key: str) -> Entry:
        """The listing's entry for exactly that key. Raises `NotFound` if there is none."""
        for entry in self.entries(key):
            if entry.key == key:
                return entry
        raise NotFound(f"{key} is not in {self.location}")

    def now(self) -> datetime:
        """The time that the store would stamp on an object now."""
        self.put(CLOCK, b'{"format_version": 1}\n')
        return self.entry(CLOCK).modified


def checked(key: str) -> str:
    """Give the key back, or raise `StoreError` if it is not valid.

    No key may climb out of its prefix, or mean different things on the two back ends.
    """
    if any(part in ("", ".", "..") for part in key.split("/")) or "\0" in key or "\\" in key:
        raise StoreError(f"{key!r} is not a valid key")
    return key
