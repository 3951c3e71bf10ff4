"""Telling a store from an empty place, and from any other store."""

import uuid
from math import inf
from time import monotonic

from storage import clock, documents
from storage.base import Entry, NotFound, Store, StoreError, Versioned
from storage.confined import Confined
from storage.documents import Stored
from storage.folder import FolderStore
from storage.keys import INBOX, INSTALLATION

IDENTITY = "operator/identity.json"
TRUST_SECONDS = 1.0
"""Asking a server before every request would double the requests."""


class Identity(Stored):
    """The record that tells a store from any other: a random id, and when it was given."""

    id: str
    """It goes with the store's content, so a restored or moved store is still the same one."""
    since: str


class WrongStore(StoreError):
    """There is no store in the place, or not the one that should be there."""


def identity_of(store: Store) -> Identity | None:
    """The store's identity, or None if it has none yet."""
    return documents.load(store, IDENTITY, Identity)


def establish(store: Store) -> Identity:
    """The store's identity, made now if it has none."""
    new = Identity(id=uuid.uuid4().hex, since=clock.now().isoformat())
    new["format_version"] = documents.FORMAT_VERSION
    return identity_of(store) or documents.record(store, IDENTITY, new)


def require_present_format(store: Store) -> None:
    """Give the store's identity, if it has one, this format's number: older servers refuse it."""
    if (found := identity_of(store)) and found.get("format_version") != documents.FORMAT_VERSION:
        store.put(IDENTITY, documents.seal({**found, "format_version": documents.FORMAT_VERSION}))


def exists(store: Store) -> bool:
    """Whether there is a store in the place: one with an identity, or with content.

    A store that an earlier version or a program made has no identity, but it has content.
    """
    return any(store.entries(key) for key in (IDENTITY, INSTALLATION)) or any(
        store.folders(prefix) for prefix in ("operator/", INBOX, "public/")
    )


def absence(store: Store) -> str:
    """The message that says that there is no store at the location, and what to check."""
    return f"there is no store at {store.location}: check its name, and that its volume is mounted"


def require(store: Store) -> None:
    """Raise `WrongStore` unless there is a store in the place."""
    if not exists(store):
        raise WrongStore(absence(store))


class Recognised(Confined):
    """A view of a store that raises `WrongStore` unless it has the expected identity.

    A folder whose volume has gone looks like an empty store, and any write would make it one.
    """

    def __init__(self, store: Store, expected: str, advice: str) -> None:
        super().__init__(store, "")
        self._expected, self._advice, self._trusted_until = expected, advice, -inf
        self._known: bytes | None = None
        self._trust_seconds = 0 if isinstance(store, FolderStore) else TRUST_SECONDS

    def read(self, key: str) -> Versioned:
        """Check the store's identity, then read the object."""
        self._recognise()
        return super().read(key)

    def entries(self, prefix: str) -> list[Entry]:
        """Check the store's identity, then list the objects under the prefix."""
        self._recognise()
        return super().entries(prefix)

    def folders(self, prefix: str) -> list[str]:
        """Check the store's identity, then list the folders under the prefix."""
        self._recognise()
        return super().folders(prefix)

    def files(self, prefix: str) -> list[Entry]:
        """Check the store's identity, then list the objects right under the prefix."""
        self._recognise()
        return super().files(prefix)

    def _writable(self, key: str) -> str:
        self._recognise()
        return key

    def _recognise(self) -> None:
        if (now := monotonic()) < self._trusted_until:
            return
        if now < self._trusted_until + self._trust_seconds:
            # It has only just run out, so the other threads need not all ask as well.
            self._trusted_until = now + self._trust_seconds / 2
        if not self._is_expected():
            self._trusted_until = -inf
            fault = "holds another store" if exists(self._store) else "is empty or missing"
            raise WrongStore(f"{self.location} {fault}: {self._advice}")
        self._trusted_until = now + self._trust_seconds

    def _is_expected(self) -> bool:
        try:
            data = self._store.get(IDENTITY)
        except NotFound:
            return False
        if (
            data != self._known
            and documents.unseal(data, IDENTITY, Identity)["id"] == self._expected
        ):
            self._known = data
        return data == self._known


def pinned(store: Store) -> Store:
    """A view of the store that is tied to its present identity; `WrongStore` if it has none.

    If the store's volume goes, a write must fail, and not begin an empty store.
    """
    if isinstance(store, Recognised):
        return store
    found = identity_of(store)
    if not found:
        raise WrongStore(absence(store))
    return Recognised(store, found["id"], "this server began on another. Mount or restore that one")
