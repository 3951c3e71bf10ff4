"""A crew that outlives one call, so that a program's next day finds its kernels loaded."""

import atexit
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from threading import Timer

from operations.solving.worker import Crew

IDLE_SECONDS = 60

_idle: dict[Crew, Timer] = {}
os.register_at_fork(after_in_child=_idle.clear)


@contextmanager
def kept_crew(preload: Mapping[int, Sequence[str]]) -> Iterator[Crew]:
    """Each caller has a crew to itself. One left idle for a minute is dismissed."""
    try:
        crew, timer = _idle.popitem()
        timer.cancel()
    except KeyError:
        crew = Crew(preload)
    try:
        yield crew
    finally:
        crew.keep_idle(preload)
        _idle[crew] = timer = Timer(IDLE_SECONDS, _dismiss, [crew])
        timer.daemon = True
        timer.start()


def _dismiss(crew: Crew) -> None:
    with suppress(KeyError):  # a caller has just taken it
        _idle.pop(crew).cancel()
        crew.__exit__()


@atexit.register
def dismiss_idle_crews() -> None:
    for crew in list(_idle):
        _dismiss(crew)
