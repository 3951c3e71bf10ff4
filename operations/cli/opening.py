"""Opening the market for a command."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from operations.cli.output import warn
from storage.base import StoreError

if TYPE_CHECKING:
    from operations.market import Market


@contextmanager
def opened(**settings: Any) -> Iterator[Market]:
    """The market; and afterwards, however the work ended, its alerts sent."""
    from operations.alerts.delivery import deliver
    from operations.market import open_market

    market = open_market(**settings)
    try:
        yield market
    finally:
        try:
            for channel, _, waiting, error in deliver(market):
                if error:
                    warn(f"warning: {waiting} alert(s) will be retried on {channel}: {error}")
        except StoreError as error:
            warn(f"warning: alerts were not sent: {error}")
