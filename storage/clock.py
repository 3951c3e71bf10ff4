"""This machine's time of day. The product reads it only here, so that a test can set it.

A store stamps its objects by a clock of its own, which `Store.now` reads. Durations are measured
with `time.monotonic`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial

_source: Callable[[], datetime] = partial(datetime.now, UTC)  # noqa: TID251


def now() -> datetime:
    """The present moment, in UTC."""
    return _source().astimezone(UTC)


def unix_time() -> float:
    """The present moment, in seconds since 1970."""
    return _source().timestamp()


@contextmanager
def read_from(source: Callable[[], datetime]) -> Iterator[None]:
    """Have every thread of this process take the time from `source`, within the block."""
    global _source
    before, _source = _source, source
    try:
        yield
    finally:
        _source = before
