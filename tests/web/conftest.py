from datetime import timedelta

import pytest

from operations.bidding import gate, inbox
from operations.common.market import open_market
from tests.market.days import DAY, HOURLY, PARADOX, clear_day
from tests.support.books import table
from tests.web.clients import serving


@pytest.fixture(autouse=True)
def _short_grace(monkeypatch):
    monkeypatch.setattr(gate, "GRACE", timedelta(seconds=0.2))


@pytest.fixture
def local(tmp_path):
    """For what does not depend on the kind of store."""
    market = open_market(
        store=str(tmp_path / "store"), rules="open", periods=3, max_refused_share=0.5
    )
    with serving(market) as server:
        yield server


@pytest.fixture
def server(market):
    with serving(market) as server:
        yield server


def publish(market, *bids, day=DAY):
    """Each participant sends its own."""
    for name, rows in table(*(bids or (HOURLY, PARADOX))).groupby("participant"):
        inbox.submit(market, day, "bids.csv", rows.to_csv(index=False).encode(), name)
    gate.close(market, day)
    return clear_day(market, day)
