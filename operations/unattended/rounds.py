"""The round that the keeper, the watchdog's DAG and `dayahead watch` all make."""

from datetime import datetime

from operations.common.market import Market
from operations.unattended import watchdog
from storage import identity


def make_round(market: Market, now: datetime) -> list[str]:
    """What is overdue. Raises unless the store is there and can be written."""
    identity.require(market.store)
    overdue = watchdog.watch(market, now)
    market.store.now()
    return overdue
