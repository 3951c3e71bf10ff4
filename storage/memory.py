"""A store that lasts as long as its process, for when no disk can be written."""

from datetime import UTC, datetime
from threading import Lock

from storage.base import Entry, NotFound, Store, Versioned, checked
from storage.documents import sha256


class MemoryStore(Store):
    location = "memory"

    def __init__(self) -> None:
        self._objects: dict[str, tuple[bytes, Entry]] = {}
        self._lock = Lock()

    def read(self, key: str) -> Versioned:
        if key not in self._objects:
            raise NotFound(f"{key} is not in {self.location}")
        data, entry = self._objects[key]
        return Versioned(data, entry.stamp)

    def put(self, key: str, data: bytes) -> None:
        self._objects[checked(key)] = data, Entry(key, len(data), datetime.now(UTC), sha256(data))

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        with self._lock:
            if (self.read(key).version if key in self._objects else None) != version:
                return False
            self.put(key, data)
            return True

    def entries(self, prefix: str) -> list[Entry]:
        return [self._objects[key][1] for key in sorted(self._objects) if key.startswith(prefix)]

    def folders(self, prefix: str) -> list[str]:
        rests = (entry.key.removeprefix(prefix) for entry in self.entries(prefix))
        return sorted({rest.partition("/")[0] for rest in rests if "/" in rest})
