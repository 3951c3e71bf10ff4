"""A store that lasts as long as its process, for when no disk can be written."""

from threading import RLock

from storage import clock
from storage.base import Entry, NotFound, Store, Versioned, checked
from storage.documents import sha256


class MemoryStore(Store):
    """A store in a dictionary, which is lost when the process ends."""

    location = "memory"

    def __init__(self) -> None:
        self._objects: dict[str, tuple[bytes, Entry]] = {}
        self._lock = RLock()

    def read(self, key: str) -> Versioned:
        """Look the object up. Its version is the SHA-256 of its bytes."""
        if key not in self._objects:
            raise NotFound(f"{key} is not in {self.location}")
        data, entry = self._objects[key]
        return Versioned(data, entry.stamp)

    def put(self, key: str, data: bytes) -> None:
        """Keep the object, stamped with this machine's time."""
        with self._lock:
            self._objects[checked(key)] = data, Entry(key, len(data), clock.now(), sha256(data))

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        """Compare the version and write, under a lock that every write takes."""
        with self._lock:
            if (self.read(key).version if key in self._objects else None) != version:
                return False
            self.put(key, data)
            return True

    def entries(self, prefix: str) -> list[Entry]:
        """The entries made when the objects under the prefix were written, by key."""
        return [self._objects[key][1] for key in sorted(self._objects) if key.startswith(prefix)]

    def folders(self, prefix: str) -> list[str]:
        """The names one level under the prefix, worked out from the keys."""
        rests = (entry.key.removeprefix(prefix) for entry in self.entries(prefix))
        return sorted({rest.partition("/")[0] for rest in rests if "/" in rest})
