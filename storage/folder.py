"""A store in a folder of a POSIX file system."""

import fcntl
import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from storage.base import Entry, NotFound, Store, StoreError, Versioned, checked

DRAFTS = ".drafts"


class FolderStore(Store):
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self.location = str(self.root)

    def read(self, key: str) -> Versioned:
        with self._errors(key):
            try:
                data = (self.root / checked(key)).read_bytes()
            except (FileNotFoundError, IsADirectoryError) as error:
                raise NotFound(f"{key} is not in {self.location}") from error
        return Versioned(data, hashlib.sha256(data).hexdigest())

    def put(self, key: str, data: bytes) -> None:
        with self._draft(key, data) as (draft, target):
            draft.replace(target)

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        with self._draft(key, data) as (draft, target):
            if version is None:
                try:
                    target.hardlink_to(draft)
                except FileExistsError:
                    return False
                return True
            # The kernel frees this lock when its holder dies, so a kill leaves nothing to clean.
            with (self.root / DRAFTS / "lock").open("a") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not target.exists() or self.read(key).version != version:
                    return False
                draft.replace(target)
                return True

    def entries(self, prefix: str) -> list[Entry]:
        folder, _, start = prefix.rpartition("/")
        with self._errors(prefix):
            return sorted(
                self._walk(f"{checked(folder)}/" if folder else "", start), key=lambda e: e.key
            )

    def folders(self, prefix: str) -> list[str]:
        with self._errors(prefix):
            names = [
                item.name for item in self._items(prefix) if item.is_dir(follow_symlinks=False)
            ]
            return sorted(name for name in names if any(self._walk(f"{prefix}{name}/")))

    def _items(self, folder: str) -> list[os.DirEntry[str]]:
        try:
            with os.scandir(self.root / folder) as items:
                return [item for item in items if folder or item.name != DRAFTS]
        except FileNotFoundError:
            return []

    def _walk(self, folder: str, start: str = "") -> Iterator[Entry]:
        """Links are passed over: one in an inbox could point at another participant's bids."""
        for item in self._items(folder):
            if not item.name.startswith(start):
                continue
            if item.is_dir(follow_symlinks=False):
                yield from self._walk(f"{folder}{item.name}/")
            elif item.is_file(follow_symlinks=False):
                stat = item.stat()
                modified = datetime.fromtimestamp(stat.st_mtime, UTC)
                yield Entry(
                    folder + item.name, stat.st_size, modified, f"{stat.st_mtime_ns}-{stat.st_size}"
                )

    @contextmanager
    def _draft(self, key: str, data: bytes) -> Iterator[tuple[Path, Path]]:
        """The data, safely on disk under another name; and afterwards, its new name too."""
        draft, target = self.root / DRAFTS / uuid.uuid4().hex, self.root / checked(key)
        with self._errors(key):
            for path in (draft, target):
                path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                yield draft, target
            finally:
                draft.unlink(missing_ok=True)
            folder = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    @contextmanager
    def _errors(self, key: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"store {self.location}, key {key}: {error.strerror}") from error
