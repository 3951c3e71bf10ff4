"""A platform's note, in its home, of which store is its own."""

import os
from pathlib import Path

from storage import documents, identity
from storage.base import Store
from storage.documents import Stored
from storage.folder import FolderStore

NOTE = "store.json"


class OwnStore(Stored):
    """The note in a platform's home: its store's id, and where that store was last seen."""

    id: str
    location: str


def guarded(store: Store, home: Path) -> Store:
    """The store, made to check its identity if it lies where the platform's own should be.

    So in that place no other store is read, written or created.
    """
    own = _noted(home)
    if own and _same_place(own["location"], store.location):
        return identity.Recognised(store, own["id"], _advice(home, own))
    return store


def claim(store: Store, home: Path, adopt: bool = False) -> bool:
    """Make the store the platform's own, and tell whether it had to be created.

    Short of `adopt`, a platform that has had a store takes no other.
    """
    own, is_new = _noted(home), not identity.exists(store)
    if own and not adopt:
        identity.Recognised(store, own["id"], _advice(home, own)).get(identity.IDENTITY)
    elif is_new and not adopt and (home / "postgres").exists():
        raise identity.WrongStore(f"{store.location} is empty or missing: {_advice(home, None)}")
    note = OwnStore(id=identity.establish(store)["id"], location=store.location)
    FolderStore(home).put(NOTE, documents.seal(note))
    return is_new


def _noted(home: Path) -> OwnStore | None:
    # A participant's command must work in a folder whose platform is not its own to read.
    if not os.access(home / NOTE, os.R_OK):
        return None
    return documents.unseal((home / NOTE).read_bytes(), str(home / NOTE), OwnStore)


def _same_place(one: str, other: str) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)


def _advice(home: Path, own: OwnStore | None) -> str:
    which = f"store {own['id'][:8]}, last seen at {own['location']}" if own else "a store already"
    return (
        f"the platform in {home.absolute()} has {which}. Mount or restore that one; or, to give "
        "it up for this one, run `dayahead up --adopt-store`"
    )
