"""Days that another version of the search cleared, whose steps cannot be repeated."""

from dataclasses import replace

import pytest

import dayahead
from operations.bidding import gate
from operations.common.errors import VerificationFailed
from operations.common.market import open_market
from operations.day import published
from operations.solving import conclusion, settings
from operations.solving.day import solve_day
from operations.solving.settings import LANE_OF, SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from operations.studies.comparison import differing_tables
from operations.studies.day_records import is_sound, new_replay_key
from operations.studies.replay import replay_days
from operations.studies.stored_result import clear_again
from tests.market.days import DAY, clear_day
from tests.support.books import screened

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def bids():
    return dayahead.generate(10)


@pytest.fixture(scope="module")
def first_matching(bids):
    """Valid, and thousands of lira short of the optimum."""
    with WorkerPool({}) as pool:
        untouched = SolveSettings(stop_at=dict.fromkeys(LANE_OF, 0))
        return solve_day(screened(bids), Solver(untouched, pool))


def again(bids, stored, gap):
    summary = stored.summary | {"status": "optimal", "search_version": 1}
    summary["settings"] = summary["settings"] | {"gap_try": gap}
    with WorkerPool({}) as pool:
        return clear_again(screened(bids), replace(stored, summary=summary), pool, None, 600)


def test_a_stopped_day_is_verified_and_cleared_afresh(bids, tmp_path, monkeypatch):
    market = open_market(store=str(tmp_path / "store"), rules="2017-05-03")
    bids.to_csv(tmp_path / "book.csv", index=False)
    gate.import_book(market, DAY, [tmp_path / "book.csv"])
    with monkeypatch.context() as earlier:
        earlier.setattr(conclusion, "SEARCH_VERSION", 1)
        for stage in settings.FUNCTIONS:
            earlier.setitem(settings.FUNCTIONS, stage, "tests.support.faulty:raises")
        earlier.setitem(settings.OPTIMISERS, "search", "tests.support.faulty:raises")
        clear_day(market)
    assert published.published_result(market.store, DAY).status == "feasible"

    (found,) = replay_days(market, new_replay_key(), [DAY])
    assert (found["outcome"], found["status"]) == ("verified", "optimal")
    assert found["surplus_change_try"] > 0
    assert "cleared afresh" in found["note"]
    assert is_sound(found, what_if=False)


def test_of_matchings_within_the_gap_the_stored_one_stands(bids, first_matching):
    replayed = again(bids, first_matching, gap=first_matching.gap_try * 0.999)
    assert not differing_tables(first_matching, replayed.result)
    assert "the search found another" in replayed.note


def test_a_day_that_was_wrongly_called_optimal_differs(bids, first_matching):
    replayed = again(bids, first_matching, gap=10)
    assert differing_tables(first_matching, replayed.result)
    assert not replayed.is_afresh


def test_a_stored_result_that_breaks_a_rule_fails(bids, first_matching):
    prices = first_matching.prices.assign(price=first_matching.prices["price"] + 1)
    with pytest.raises(VerificationFailed, match="the stored result"):
        again(bids, replace(first_matching, prices=prices), gap=10)
