"""What `dayahead check` finds: in the store, and on trying each alert channel."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from typing import TypedDict

from clearing.result import PRICE_COLUMNS
from operations.alerts.channel import Channel, channels_of
from operations.alerts.kinds import INFO
from operations.auction.price_dataset import DATASET_COLUMNS
from operations.auction.status import status_of
from operations.bidding.journal_check import journal_faults
from operations.common.days import days_under
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.common.safeguards import safeguards_of
from operations.day.published import pointer_of
from operations.day.timetable import timetable_of
from storage import documents, identity, integrity
from storage.base import NotFound, Store, StoreError
from storage.documents import Reference
from storage.keys import DAYS, DayKeys
from storage.tables import from_parquet


class ChannelTest(TypedDict):
    """The outcome of sending a test message to an alert channel. `error` is None if it took it."""

    channel: str
    error: str | None


class Checkup(TypedDict):
    """What was checked and found. It is `ok` if the store has no fault and no channel failed."""

    ok: bool
    store: str
    objects: int
    documents: int
    references: int
    faults: list[str]
    channels: list[ChannelTest]
    safeguards_off: list[str]
    """That is no fault."""


def check_up(market: Market) -> Checkup:
    """Check the hashes, lanes and days and that the store can be written, and try each channel.

    The channels are tried whatever the state of the store.
    """
    store, found = market.store, integrity.Findings(0, 0, 0, {})
    faults, off = list[str](), list[str]()
    try:
        identity.require(store)
        found = integrity.examine(store)
        faults += found.faults.values()
        faults += _day_faults(market, found)
        off += safeguards_of(store).off
        faults += filter(None, [integrity.write_fault(store)])
    except StoreError as error:
        faults.append(str(error))
    with ThreadPoolExecutor() as senders:
        tests = list(senders.map(lambda each: _try(each, store), channels_of(market.settings)))
    return Checkup(
        ok=not faults and not any(test["error"] for test in tests),
        store=store.location,
        objects=found.objects,
        documents=found.documents,
        references=found.references,
        faults=faults,
        channels=tests,
        safeguards_off=off,
    )


def _day_faults(market: Market, found: integrity.Findings) -> Iterator[str]:
    """The faults that no hash would show: those of objects that are found by their place alone."""
    for day in days_under(market.store, DAYS, "public/days/"):
        try:
            yield from _gaps(market.store, day)
            yield from (f for f in journal_faults(market.store, day) if not _is_known(f, found))
            status_of(market, day)
        except (StoreError, MarketError) as error:
            if not _is_known(str(error), found):
                yield f"{day} cannot be read: {error}"


def _is_known(fault: str, found: integrity.Findings) -> bool:
    return any(key in fault for key in found.faults)


def _gaps(store: Store, day: date) -> Iterator[str]:
    places, pointer = DayKeys(day), pointer_of(store, day)
    cleared = pointer.get("auction", 1) if pointer else bool(store.folders(places.runs))
    for auction in range(1, max(cleared, timetable_of(store, day).auction - 1) + 1):
        if not store.entries(closure := places.closure_of(auction)):
            yield f"{closure} is missing, though the day has gone on from it"
    if not pointer and store.entries(places.dataset_part):
        yield f"{places.pointer} is missing, though the day's prices are in the dataset"
    if pointer and not _is_in_dataset(store, places, pointer["prices"], pointer["revision"]):
        yield (
            f"{places.dataset_part} does not hold the published prices: "
            f"`dayahead run --day {day}` writes it again"
        )


def _is_in_dataset(store: Store, places: DayKeys, prices: Reference, revision: int) -> bool:
    published = from_parquet(documents.fetch(store, prices), PRICE_COLUMNS)
    with suppress(NotFound, ValueError, KeyError, OSError):  # the ways of damaged Parquet
        copied = from_parquet(store.get(places.dataset_part), DATASET_COLUMNS)
        return copied.equals(published.assign(revision=revision))
    return False


def _try(channel: Channel, store: Store) -> ChannelTest:
    body = f"`dayahead check` is trying this channel, for {store.location}. Nothing needs doing."
    fault = channel.send(f"[{INFO}] dayahead: a test of {channel.name}", body, INFO)
    return ChannelTest(channel=channel.name, error=fault.text if fault else None)
