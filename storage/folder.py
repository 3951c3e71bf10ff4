"""A store in a folder of a POSIX file system."""

import errno
import fcntl
import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from stat import S_ISDIR

from storage.base import (
    Entry,
    Inaccessible,
    NotFound,
    Store,
    StoreError,
    Unsettled,
    Versioned,
    checked,
)
from storage.keys import INBOX, SECRET
from storage.posix import changed_at, is_being_written, moved_at

DRAFTS = ".drafts"
DEEPEST_INBOX = 12


class FolderStore(Store):
    """A store with a file for each object, which is written as a draft and then put in place."""

    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self.location = str(self.root)
        self._filled: set[str] = set()
        """Folders seen to hold an object. The platform deletes none."""
        self._unchecked: tuple[str, ...] = SECRET

    def read(self, key: str) -> Versioned:
        """Read the file. Its version is the SHA-256 of its bytes."""
        with self._errors(key):
            try:
                data = (self.root / checked(key)).read_bytes()
            except (FileNotFoundError, IsADirectoryError) as error:
                raise NotFound(f"{key} is not in {self.location}") from error
        return Versioned(data, hashlib.sha256(data).hexdigest())

    def get_listed(self, entry: Entry) -> bytes:
        """Read a listed file. Raises `Unsettled` if it has changed or is still being written.

        A link is not followed. Raises `Inaccessible` for a folder, or without permission to read.
        """

        def require_unchanged(descriptor: int) -> None:
            if _entry(entry.key, os.fstat(descriptor)).version != entry.version:
                raise Unsettled(f"{entry.key} changed while it was read")

        with self._errors(entry.key), self._opened(entry.key) as descriptor:
            require_unchanged(descriptor)
            if is_being_written(descriptor):
                raise Unsettled(f"{entry.key} is still being written")
            with open(descriptor, "rb", closefd=False) as file:
                data = file.read(entry.size)
            require_unchanged(descriptor)
        return data

    @contextmanager
    def _opened(self, key: str) -> Iterator[int]:
        """Open a listed file for reading, without following a link or blocking.

        A link or a pipe may have taken the file's place since it was listed.
        """
        try:
            flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
            descriptor = os.open(self.root / checked(key), flags)
        except PermissionError as error:
            raise Inaccessible(f"{key}: the platform has no permission to read it") from error
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.EWOULDBLOCK):
                raise Unsettled(f"{key} changed before it was read") from error
            raise
        try:
            if S_ISDIR(os.fstat(descriptor).st_mode):
                raise Inaccessible(f"{key}: a folder that the platform cannot look into")
            yield descriptor
        finally:
            os.close(descriptor)

    def put(self, key: str, data: bytes) -> None:
        """Write a draft, flush it to disk and rename it over the key's file."""
        with self._draft(key, data) as (draft, target):
            draft.replace(target)

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        """Create the file by a hard link, or replace that version under the store's lock."""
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
        """Walk the files under the prefix, in order of key. Links and drafts are left out."""
        folder, _, start = prefix.rpartition("/")
        with self._errors(prefix):
            return sorted(
                self._walk(f"{checked(folder)}/" if folder else "", start), key=lambda e: e.key
            )

    def folders(self, prefix: str) -> list[str]:
        """The subfolders that hold a file. One that was once seen to is not walked again."""
        with self._errors(prefix):
            items = [item for item in self._items(prefix) if item.is_dir(follow_symlinks=False)]
            paths = {f"{prefix}{item.name}/": item.name for item in items}
            # Walking a year's days on every poll would keep an idle platform busy.
            self._filled.update([p for p in paths if p not in self._filled and any(self._walk(p))])
            return sorted(name for path, name in paths.items() if path in self._filled)

    def files(self, prefix: str) -> list[Entry]:
        """The files right under the prefix, found without walking its subfolders."""
        with self._errors(prefix):
            return sorted(self._walk(prefix, deep=False), key=lambda entry: entry.key)

    def _items(self, folder: str) -> list[os.DirEntry[str]]:
        try:
            with os.scandir(self.root / folder) as items:
                return [item for item in items if folder or item.name != DRAFTS]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def _walk(self, folder: str, start: str = "", deep: bool = True) -> Iterator[Entry]:
        """Yield the entries in a folder, and in its subfolders if `deep`.

        Only the folder's names that begin with `start` count. Links are passed over: one in an
        inbox could point at another participant's bids.
        """
        items = [item for item in self._items(folder) if item.name.startswith(start)]
        in_inbox = folder.startswith(INBOX)
        moved = moved_at(self.root / INBOX, folder.removeprefix(INBOX)) if in_inbox else None
        for item in items:
            key, is_folder = folder + item.name, item.is_dir(follow_symlinks=False)
            # A sender's folder that cannot be walked is listed as one bad file, and stops nobody.
            is_shut = is_folder and in_inbox and _is_shut(item.path, key)
            if is_shut or item.is_file(follow_symlinks=False):
                with suppress(FileNotFoundError):  # renamed since, as a finished upload is
                    yield _entry(key, item.stat(follow_symlinks=False), moved)
            elif is_folder and deep:
                yield from self._walk(f"{key}/")

    @contextmanager
    def _draft(self, key: str, data: bytes) -> Iterator[tuple[Path, Path]]:
        """Flush the data to a draft file, and yield its path and the key's.

        Afterwards the draft is removed, and the key's folder is flushed so that the new name lasts
        too.
        """
        draft, target = self.root / DRAFTS / uuid.uuid4().hex, self.root / checked(key)
        with self._errors(key):
            for path in (draft, target):
                path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    if key.startswith(SECRET):
                        self._make_private([draft, *self._still_open()])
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

    def _still_open(self) -> list[Path]:
        """The secret files that others may read, as a release left them. It looks only once."""
        paths = [Path(item.path) for folder in self._unchecked for item in self._items(folder)]
        self._unchecked = ()
        return [path for path in paths if path.stat().st_mode & 0o077]

    def _make_private(self, paths: list[Path]) -> None:
        owner = self.root.stat()
        for path in paths:
            with suppress(PermissionError):  # it is another user's, or the file system has no modes
                path.chmod(0o600)
                if os.geteuid() == 0:  # a command under sudo must not shut the server out
                    os.chown(path, owner.st_uid, owner.st_gid)

    @contextmanager
    def _errors(self, key: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"store {self.location}, key {key}: {error.strerror}") from error


def _entry(key: str, stat: os.stat_result, moved: datetime | None = None) -> Entry:
    # A writer can set a time that no calendar holds.
    modified = datetime.fromtimestamp(min(max(stat.st_mtime, 0), 2**35), UTC)
    stamp = f"{stat.st_mtime_ns}-{stat.st_size}"
    return Entry(key, stat.st_size, modified, stamp, changed_at(stat), moved)


def _is_shut(path: str, key: str) -> bool:
    return key.count("/") >= DEEPEST_INBOX or not os.access(path, os.R_OK | os.X_OK)
