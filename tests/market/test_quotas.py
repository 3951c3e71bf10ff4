import gzip

import pytest

import dayahead
from operations.bidding import examination, gate, inbox
from operations.common.market import open_market
from storage import threads
from tests.market.days import DAY, csv, kinds
from tests.market.test_gate import frozen, send
from tests.support.books import block, fixed

QUOTAS = {"quota_bytes": 20_000, "quota_bids": 10, "quota_blocks": 3, "quota_versions": 3}


@pytest.fixture
def market(tmp_path):
    market = open_market(store=str(tmp_path), rules="open", periods=3, **QUOTAS)
    send(market, "A", fixed("first", 1, 5))
    return market


def test_a_file_that_is_too_large_is_refused_unread(market, monkeypatch):
    market.store.put(f"inbox/{DAY}/A/huge.csv", b"x" * 20_001)
    monkeypatch.setattr(market.store, "get_listed", lambda _: pytest.fail("it was read"))
    (receipt,) = inbox.intake(market, DAY)
    assert (receipt["status"], receipt["quota"]) == ("unreadable", "quota_bytes")
    assert "20,001 bytes, more than 20,000" in receipt["error"]
    assert frozen(market)[0] == ["A:first"]
    assert [f["fate"] for f in gate.close(market, DAY)["submissions"]] == ["counted", "over_quota"]


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (csv(*(fixed(f"h{n}", 1, 5) for n in range(11))), "11 bids"),
        (csv(*(block(f"b{n}", 1, 3, 5, 9) for n in range(4))), "4 valid block"),
        (gzip.compress(csv(fixed("h", 1, 5) * 500)), "50 rows"),
        (gzip.compress(csv(fixed("h", 1, 5)) + b" " * 200_000), "160,000 bytes unpacked"),
    ],
    ids=["bids", "blocks", "rows", "unpacked"],
)
def test_too_many_bids_are_refused_but_not_in_a_whole_markets_book(market, data, said):
    assert said in inbox.submit(market, DAY, "f", data, "A")["error"]
    assert inbox.submit(market, DAY, "f", data)["status"] == "received"
    assert "A:first" in frozen(market)[0]


def test_after_its_last_version_a_participant_can_only_withdraw(market):
    receipts = [send(market, "A", fixed(f"v{n}", 1, 5)) for n in range(2, 6)]
    assert [receipt.get("quota") for receipt in receipts] == [None] * 2 + ["quota_versions"] * 2
    assert kinds(market) == ["unreadable_file"]
    assert send(market, "B", fixed("h", 1, 5))["status"] == "received"
    assert inbox.withdraw(market, DAY, "A")["status"] == "received"
    assert frozen(market)[0] == ["B:h"]


def test_of_a_flood_only_the_newest_file_is_answered(market):
    for n in range(60):
        market.store.put(f"inbox/{DAY}/A/{n:02}.csv", csv(fixed(f"v{n}", 1, 5)))
    market.store.put(f"inbox/{DAY}/A/last.csv", b"bid_id,bid_type,period,quantity,price\n")
    assert len(inbox.intake(market, DAY)) == 6
    assert inbox.intake(market, DAY) == []
    assert (frozen(market)[0], len(gate.close(market, DAY)["unanswered"])) == ([], 55)


def test_a_light_senders_receipt_does_not_wait_for_a_heavy_ones(market, monkeypatch):
    order, read = [], examination.read_in_isolation
    market.store.put(f"inbox/{DAY}/heavy/f", csv(fixed("h", 1, 5) * 20))
    market.store.put(f"inbox/{DAY}/light/f", csv(fixed("h", 1, 5)))
    monkeypatch.setattr(threads, "AT_ONCE", 1)
    monkeypatch.setattr(examination, "read_in_isolation", lambda *a: order.append(a[0]) or read(*a))
    inbox.intake(market, DAY)
    assert [key.split("/")[2] for key in order] == ["light", "heavy"]


def test_the_default_quotas_take_a_fifth_of_the_market_from_one_participant(tmp_path):
    book = dayahead.generate(1, scale=0.2).drop(columns="participant").to_csv().encode()
    market = open_market(store=str(tmp_path), rules="open")
    assert inbox.submit(market, DAY, "book.csv", book, "giant")["status"] == "received"
