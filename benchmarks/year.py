"""A store with a year behind it, made in a minute or two."""

from datetime import date, timedelta
from pathlib import Path

from operations.auction.finalisation import finalise
from operations.bidding import gate
from operations.bidding.history import history_of
from operations.books.synthetic.history import generate_day
from operations.common.market import Market
from operations.day.plans import current_run
from operations.day.published import RECENT_DAYS
from operations.day.timetable import timetable_of
from operations.steps.running import run_day
from storage import documents
from storage.keys import DayKeys


def fill_year(market: Market, day: date, seed: int, scale: float, scratch: Path) -> None:
    """The last 14 days have full-size books of their own, and yesterday is cleared.

    The older days are copies of yesterday's records, and share its files.
    """
    store, yesterday = market.store, DayKeys(day - timedelta(days=1))
    for past in (day - timedelta(days=back) for back in range(RECENT_DAYS, 0, -1)):
        generate_day(seed, past, market.rules(past), scale).to_csv(
            path := scratch / "past.csv", index=False
        )
        gate.import_book(market, past, [path])
    run_day(current_run(market, yesterday.day))
    finalise(store, yesterday.day)
    records = {
        name: store.get(getattr(yesterday, name)) for name in ("closure", "pointer", "dataset_part")
    }
    closed = {"gate": timetable_of(store, yesterday.day).gate.isoformat(), "closing": True}
    records["timetable"] = documents.seal({**closed, "held": None})
    for back in range(RECENT_DAYS + 1, 366):
        for name, data in records.items():
            store.put(getattr(DayKeys(day - timedelta(days=back)), name), data)
    for coming in (day + timedelta(days=ahead) for ahead in range(4)):
        history_of(store, coming, market.rules(coming).periods)  # as each day's first receipt would
