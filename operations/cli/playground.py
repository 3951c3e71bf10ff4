"""A synthetic market to look around in: a final week, and tomorrow with its gate open."""

import secrets
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from operations.auction.finalisation import finalise
from operations.bidding import gate, inbox
from operations.books.synthetic.history import generate_day
from operations.common.days import delivery_day
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.plans import current_run
from operations.day.published import pointer_of
from operations.day.timetable import postpone, timetable_of
from operations.participants.accounts import account_at, account_id, add_account, set_password
from operations.preview.before_gate import preview
from operations.steps.running import run_day
from storage import clock, documents, identity
from storage.keys import DayKeys

MARK = "operator/playground.json"
SEED, PAST_DAYS = 1, 7
TIME_TO_BID = timedelta(hours=3)


def fill_playground(
    market: Market, scale: float, tell: Callable[[str], None]
) -> dict[str, tuple[str, str]]:
    """Store whatever the synthetic market lacks, and give a name and a new password for each role.

    Raises `MarketError` if the store exists and was not made by this.
    """
    store = market.store
    if identity.exists(store) and not store.entries(MARK):
        raise MarketError(f"{store.location} is a market's store: synthetic days need their own")
    scale = documents.record(store, MARK, {"scale": scale})["scale"]
    identity.establish(store)
    tomorrow = delivery_day(now := clock.now())
    for day in (tomorrow - timedelta(days=back) for back in range(PAST_DAYS, 0, -1)):
        if not pointer_of(store, day):
            tell(f"clearing {day}")
            _publish(market, day, generate_day(SEED, day, market.rules(day), scale))

    bids = generate_day(SEED, tomorrow, market.rules(tomorrow), scale)
    if (
        not (timetable := timetable_of(store, tomorrow)).closing
        and timetable.gate < now + TIME_TO_BID
    ):
        postpone(store, tomorrow, now.replace(second=0, microsecond=0) + TIME_TO_BID)
    if not store.entries(DayKeys(tomorrow).inbox):
        tell(f"taking bids for {tomorrow}")
        _bid(market, tomorrow, bids)
        preview(market, tomorrow)
    with_blocks = bids["participant"].isin(bids.loc[bids["bid_type"] == "block", "participant"])
    trader = str(bids.loc[with_blocks, "participant"].mode()[0])
    return {
        "the operator": _login(market, "operator", None),
        "a participant": _login(market, trader.lower(), trader),
    }


def _publish(market: Market, day: date, bids: pd.DataFrame) -> None:
    if market.store.entries(DayKeys(day).inbox):
        gate.close(market, day)
    else:
        with TemporaryDirectory() as folder:
            bids.to_csv(path := Path(folder) / "synthetic.csv", index=False)
            gate.import_book(market, day, [path])
    run_day(current_run(market, day))
    finalise(market.store, day)


def _bid(market: Market, day: date, bids: pd.DataFrame) -> None:
    """Submit each participant's bids, with some mistakes for the preview to find.

    One seller types a zero too many, and two participants have sent nothing yet.
    """
    hourly = bids[bids["bid_type"] == "hourly"]
    sellers = hourly.groupby("participant")["quantity"].sum().sort_values().index
    careless, *late = sellers[len(sellers) // 8 :][:3]
    for name, own in bids[~bids["participant"].isin(late)].groupby("participant"):
        if name == careless:
            own = own.assign(quantity=own["quantity"] * 10)
        inbox.submit(market, day, "bids.csv", own.to_csv(index=False).encode(), str(name))


def _login(market: Market, name: str, participant: str | None) -> tuple[str, str]:
    password = secrets.token_urlsafe(9)
    if account_at(market.store, account_id(name)):
        set_password(market.store, name, password)
    else:
        add_account(market.store, name, participant, password)
    return name, password
