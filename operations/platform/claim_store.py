"""Claiming the store where there is no `up` to do it: run this before the components start."""

import sys

from operations.alerts.delivery import deliver, reporting_faults
from operations.common.market import open_market
from operations.common.own_store import claim
from storage import open_store
from storage.base import StoreError

if __name__ == "__main__":
    market = open_market()
    try:
        with reporting_faults(store := open_store(market.store.location)):
            if claim(store, market.settings.home):
                print(f"created a new store at {store.location}", file=sys.stderr)
    except StoreError as error:
        deliver(market)
        sys.exit(f"error: {error}")
