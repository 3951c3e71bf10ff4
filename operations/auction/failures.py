"""Telling the operators when a stage fails."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.common.errors import DayHalted
from operations.day.run import Run
from storage.base import StoreError


@contextmanager
def alerting_on_failure(run: Run, stage: str) -> Iterator[None]:
    """Raise a `stage_failed` alert for any error but `DayHalted`, and let the error go on."""
    try:
        yield
    except DayHalted:
        raise
    except Exception as error:
        with suppress(StoreError):  # the store may be what failed
            cause = f"{stage} failed: {error}"
            raise_alert(run.market.store, run.day, AlertKind.STAGE_FAILED, cause, run.key + cause)
        raise


@contextmanager
def optional_work(run: Run, what: str) -> Iterator[None]:
    """Turn any error but a `StoreError` into a `check_skipped` alert, and carry on.

    It is for work that only informs. A fault in that must not make the market miss its deadline.
    """
    try:
        yield
    except StoreError:
        raise
    except Exception as error:
        cause = f"{what} failed, and the day goes on without it: {error!r}"
        raise_alert(run.market.store, run.day, AlertKind.CHECK_SKIPPED, cause, run.key + what)
