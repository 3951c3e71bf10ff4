"""A small market day: a load, a plant and a block that is paradoxically accepted."""

from datetime import date

from operations.alerts.records import alerts_of
from operations.bidding import gate, inbox
from operations.day.plans import current_run
from operations.day.published import published_result
from operations.steps.running import run_day
from tests.support.books import block, table
from tests.support.books import market as hourly_bids

DAY = date(2099, 1, 10)
HOURLY = hourly_bids(3, participant="grid")
PARADOX = block("b", 1, 3, -50, 90, participant="Şirket A")


def csv(*bids):
    return table(*bids).to_csv(index=False).encode()


def close_day(market, *bids, day=DAY):
    inbox.submit(market, day, "book.csv", csv(*(bids or (HOURLY, PARADOX))))
    return gate.close(market, day)


def import_day(market, folder, *bids, day=DAY):
    (path := folder / f"{day}.csv").write_bytes(csv(*(bids or (HOURLY, PARADOX))))
    return gate.import_book(market, day, [path])


def clear_day(market, day=DAY):
    return run_day(current_run(market, day))


def prices(market, day=DAY, revision=None):
    return published_result(market.store, day, revision).prices["price"].tolist()


def snapshot(store, prefix=""):
    return {e.key: store.get(e.key) for e in store.entries(prefix) if e.key != "operator/clock"}


def kinds(market, day=DAY):
    return sorted(alert["kind"] for alert in alerts_of(market.store, day))
