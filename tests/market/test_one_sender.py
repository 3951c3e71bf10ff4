"""One participant's mistake hurts only that participant."""

import pytest

from operations.alerts.records import alerts_of
from operations.auction.planning import plan_correction
from operations.bidding import gate, inbox
from operations.common.market import open_market
from operations.steps.running import run_day
from operations.studies.day_records import new_replay_key
from operations.studies.replay import replay_days
from tests.market.days import DAY, HOURLY, clear_day, csv, kinds, prices
from tests.support.books import block, fixed, hourly, screened, table
from tests.support.books import market as hourly_bids
from tests.support.command import dayahead


@pytest.fixture
def market(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    inbox.submit(market, DAY, "grid.csv", csv(HOURLY), "grid")
    return market


def over_the_cap(count, who):
    return [row for n in range(count) for row in block(f"b{n}", 1, 1, 1, 2001, participant=who)]


def other_cap(count, who):
    points = ((0, 1), (3400, 1))
    return [row for n in range(count) for row in hourly(f"h{n}", 1, *points, participant=who)]


def sound(count):
    return [row for n in range(count) for row in hourly_bids(3, participant=f"P{n}")]


def halt(*bids):
    return screened(table(*bids), 3).halt_cause()


@pytest.mark.slow
def test_many_refusals_of_one_sender_raise_a_critical_alert_and_the_day_clears(market):
    inbox.submit(market, DAY, "junk.csv", csv(over_the_cap(830, "stranger")), "stranger")
    gate.close(market, DAY)
    clear_day(market)
    (alert,) = [a for a in alerts_of(market.store, DAY) if a["severity"] == "critical"]
    assert (alert["kind"], prices(market)) == ("large_refusal", [100] * 3)
    assert "830 bid(s) of 'stranger'" in alert["cause"]
    assert run_day(plan_correction(market, DAY, "again"))["revision"] == 2
    assert [d["outcome"] for d in replay_days(market, new_replay_key(), [DAY])] == ["identical"]


@pytest.mark.parametrize("junk", [over_the_cap, other_cap])
@pytest.mark.parametrize("others", [sound(1), sound(9), hourly_bids(3)], ids=["1", "9", "unnamed"])
def test_no_number_of_one_senders_bids_halts_a_day(junk, others):
    assert halt(others, junk(830, "stranger")) is None


def test_nor_do_a_few_senders_among_many():
    assert halt(sound(20), *(over_the_cap(200, who) for who in "XYZ")) is None


def test_clear_goes_on_too(tmp_path):
    (tmp_path / "b.csv").write_bytes(csv(HOURLY, other_cap(99, "stranger")))
    done = dayahead("clear", "b.csv", "--rules=open", "--periods=3", "--out=out", cwd=tmp_path)
    assert "99 refused" in done.stderr


def test_a_fault_of_the_whole_market_still_halts():
    assert "are refused" in halt(sound(20), *(over_the_cap(2, f"P{n}") for n in range(10)))
    assert "are refused" in halt(sound(1), over_the_cap(5, ""))
    assert "end at 3400" in halt(sound(1), *(other_cap(6, f"P{n}") for n in range(1, 9)))


@pytest.mark.parametrize(("lots", "alerts"), [(1, 0), (5000, 1)])
def test_a_single_refusal_is_large_by_its_volume(lots, alerts):
    screening = screened(table(sound(9), block("b", 1, 3, -lots, 2001, participant="X")), 3)
    assert len(screening.large_refusals()) == alerts


@pytest.mark.slow
def test_the_largest_number_is_refused_like_any_other(market):
    largest = 1.7976931348623157e308
    bids = hourly("h", 1, (0, 5), (largest, 5)), block("b", 1, 3, largest, 9), fixed("ok", 1, 0)
    assert len(inbox.submit(market, DAY, "f.csv", csv(*bids), "X")["refused"]) == 2
    gate.close(market, DAY)
    clear_day(market)
    assert prices(market) == [100] * 3
    assert "stage_failed" not in kinds(market)
