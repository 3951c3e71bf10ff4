"""The bucket's policy names a participant's folders by its user name, unencoded."""

import pytest

from operations.bidding import gate
from operations.day import published
from storage import keys
from tests.market.days import DAY, HOURLY, clear_day, csv
from tests.market.test_gate import frozen, send
from tests.support.books import fixed

DESK = "desk@firm.com"


def clear_with_desk(market):
    send(market, "grid", HOURLY)
    send(market, DESK, fixed("h", 1, 5))
    gate.close(market, DAY)
    clear_day(market)


@pytest.mark.slow
def test_its_inbox_receipts_and_results_are_under_its_own_name(market):
    clear_with_desk(market)
    assert DESK in market.store.folders(f"inbox/{DAY}/")
    assert market.store.folders(f"participants/{DESK}/") == ["receipts", "results"]


@pytest.mark.slow
def test_results_stored_under_the_encoded_name_are_still_found(market, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(keys, "participant_folder", keys.encode)
        clear_with_desk(market)
    assert "desk%40firm.com" in market.store.folders("participants/")
    assert "matches.parquet" in published.fetch(market.store, DAY, participant=DESK)


def test_both_spellings_of_its_inbox_are_one_participants(market):
    market.store.put(f"inbox/{DAY}/desk%40firm.com/a.csv", csv(fixed("old", 1, 5)))
    send(market, DESK, fixed("new", 1, 5))
    assert frozen(market)[0] == [f"{DESK}:new"]
