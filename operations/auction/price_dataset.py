"""The public dataset of all days' prices."""

from datetime import date

from clearing.result import PRICE_COLUMNS, ZONE_COLUMN
from operations.day.published import (
    Pointer,
    prices_at,
    require_pointer,
)
from storage.base import Store
from storage.keys import DayKeys
from storage.tables import to_parquet

DATASET_COLUMNS = PRICE_COLUMNS | {"revision": "int64"}


def extend_dataset(store: Store, day: date) -> Pointer:
    """Copy the current prices into the dataset of all days; again, if they changed meanwhile."""
    copied = None
    while (pointer := require_pointer(store, day))["prices"] != copied:
        prices = prices_at(store, pointer)
        part = to_parquet(
            prices.assign(revision=pointer["revision"]), ZONE_COLUMN | DATASET_COLUMNS
        )
        store.put(DayKeys(day).dataset_part, part)
        copied = pointer["prices"]
    return pointer
