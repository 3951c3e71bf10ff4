"""What a POSIX file system knows of a file's arrival, and its writer cannot forge."""

import fcntl
import os
import signal
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from pathlib import Path

QUIET_SECONDS = 2


def changed_at(stat: os.stat_result) -> datetime:
    """The file's `ctime` in UTC: its last write, rename, link or `chmod`."""
    return datetime.fromtimestamp(stat.st_ctime, UTC)


def moved_at(top: Path, below: str) -> datetime | None:
    """The latest time at which a directory on the way from `top` to `below` may have come.

    Moving a directory leaves its files' times alone, and stamps both it and its new parent. So it
    came no later than the earlier of those stamps. Adding a file stamps a directory too, but
    sets its modification time as well; in a day's or a sender's folder, that must not make the
    files beside it late. A sender's subfolders get no such benefit of the doubt.
    """
    moments = []
    with suppress(FileNotFoundError, NotADirectoryError):
        paths = accumulate(Path(below).parts, Path.joinpath, initial=top)
        for depth, (parent, child) in enumerate(pairwise(path.stat() for path in paths)):
            if depth >= 2 or child.st_ctime_ns != child.st_mtime_ns:
                moments.append(min(changed_at(parent), changed_at(child)))
    return max(moments, default=None)


def is_being_written(descriptor: int) -> bool:
    """Whether some process still seems to be writing the open file.

    Linux refuses a read lease on a file that any process has open for writing. Where no lease is to
    be had, this waits up to `QUIET_SECONDS` to see whether the file changes.
    """
    if sys.platform == "linux":
        try:
            # A writer that comes during the lease is signalled to us, by default fatally.
            fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            if _holds_leases(descriptor):
                return True
        except OSError:
            pass  # another user's file, or a file system without leases
        else:
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
            return False
    before = os.fstat(descriptor)
    age = time.time() - before.st_ctime  # noqa: TID251  # only the real clock compares with a file's
    time.sleep(min(max(QUIET_SECONDS - age, 0), QUIET_SECONDS))
    return os.fstat(descriptor).st_ctime_ns != before.st_ctime_ns


def _holds_leases(descriptor: int) -> bool:
    """Whether the file is on a file system whose refusal of a lease means a writer.

    A network file system refuses a lease in the same words when it just has none to give.
    """
    device = os.fstat(descriptor).st_dev
    number = f"{os.major(device)}:{os.minor(device)}"
    with suppress(OSError):
        for line in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if line.split()[2] == number:
                return not line.partition(" - ")[2].startswith(("nfs", "cifs", "smb"))
    return True
