"""Where alerts and delivery logs lie, under their usual keys, while the store refuses them."""

from collections import defaultdict

import platformdirs

from storage.base import Store
from storage.documents import sha256
from storage.folder import FolderStore
from storage.memory import MemoryStore

_IN_MEMORY: defaultdict[str, Store] = defaultdict(MemoryStore)


def spools_of(store: Store) -> tuple[Store, Store]:
    """A store's two spools: a folder that all this user's processes share, and then memory.

    The second is there because that folder's disk may be full too.
    """
    name = sha256(store.location.encode(errors="backslashreplace"))[:16]
    folder = platformdirs.user_state_path("dayahead") / "spool" / name
    return FolderStore(folder), _IN_MEMORY[name]
