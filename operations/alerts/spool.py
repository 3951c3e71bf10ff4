"""Where alerts and delivery logs lie, under their usual keys, while the store refuses them."""

from collections import defaultdict
from contextlib import suppress

import platformdirs

from storage import clock, documents
from storage.base import Store, StoreError
from storage.documents import Document, sha256
from storage.folder import FolderStore
from storage.memory import MemoryStore

OUTAGE = "outage.json"

_IN_MEMORY: defaultdict[str, Store] = defaultdict(MemoryStore)


def spools_of(store: Store) -> tuple[Store, Store]:
    """A store's two spools: a folder that all this user's processes share, and then memory.

    The second is there because that folder's disk may be full too.
    """
    name = sha256(store.location.encode(errors="backslashreplace"))[:16]
    folder = platformdirs.user_state_path("dayahead") / "spool" / name
    return FolderStore(folder), _IN_MEMORY[name]


def outage_start(store: Store) -> str:
    """When this machine first found the store failing, since it last took a write."""

    def begin(found: Document | None) -> Document:
        return {"since": (found and found["since"]) or clock.now().isoformat()}

    for spool in spools_of(store):
        with suppress(StoreError):
            return str(documents.update(spool, OUTAGE, begin)["since"])
    raise AssertionError("memory takes every write")


def note_recovery(store: Store) -> None:
    """Note that the store has taken a write, so that its next failure is a new outage."""
    for spool in spools_of(store):
        with suppress(StoreError):
            if (found := documents.load(spool, OUTAGE)) and found["since"]:
                spool.put(OUTAGE, documents.seal({"since": None}))
