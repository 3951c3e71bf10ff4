"""What one process has read or written of objects that never change, so as to fetch each once."""

from threading import Lock

from cachetools import LRUCache

MOST_BYTES = 64 * 2**20
OVERHEAD_BYTES = 300


class Memo:
    """The bytes of the objects that were last used, each with the version that a listing gave."""

    def __init__(self) -> None:
        self._kept: LRUCache[str, tuple[bytes, str | None]] = LRUCache(
            MOST_BYTES, lambda kept: len(kept[0]) + OVERHEAD_BYTES
        )
        self._lock = Lock()

    def keep(self, key: str, data: bytes, version: str | None = None) -> None:
        """Keep an object's bytes. One that was just written has no known version."""
        if len(data) < MOST_BYTES / 8:
            with self._lock:
                self._kept[key] = data, version

    def any_version(self, key: str) -> bytes | None:
        """The bytes that were last seen under the key, if they are still kept."""
        with self._lock:
            return self._kept.get(key, (None, None))[0]

    def listed(self, key: str, size: int, version: str) -> bytes | None:
        """The bytes of a listed object; None if they are not kept, or it has changed since."""
        with self._lock:
            data, known = self._kept.get(key, (None, None))
            if data is None or len(data) != size or known not in (None, version):
                return None
            self._kept[key] = data, version
            return data
