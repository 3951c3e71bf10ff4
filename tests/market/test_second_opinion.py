import pytest

import dayahead
from operations.alerts.records import alerts_of
from operations.bidding import gate
from operations.common.market import open_market
from operations.day import published
from operations.solving import settings
from tests.market.days import DAY, clear_day, kinds

pytestmark = pytest.mark.slow

LIAR = "tests.support.faulty:proves_too_little"


@pytest.fixture
def market(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="2017-05-03")
    dayahead.generate(10).to_csv(tmp_path / "book.csv", index=False)
    gate.import_book(market, DAY, [tmp_path / "book.csv"])
    return market


@pytest.mark.parametrize(
    ("table", "key", "name"),
    [(settings.OPTIMISERS, "search", "search"), (settings.FUNCTIONS, "relaxation", "relaxation")],
    ids=["search", "relaxation"],
)
def test_a_false_bound_withdraws_the_claim_of_optimality(market, monkeypatch, table, key, name):
    monkeypatch.setitem(table, key, LIAR)
    clear_day(market)

    summary = published.published_result(market.store, DAY).summary
    assert (summary["status"], summary["verified"]) == ("feasible", True)
    assert summary["bound_try"] > summary["surplus_try"]
    (alert,) = (a for a in alerts_of(market.store, DAY) if a["kind"] == "solvers_disagree")
    assert alert["severity"] == "critical"
    assert f"above the {name}'s bound" in alert["cause"]


def test_the_daily_run_works_through_every_stage_and_the_solvers_agree(market):
    clear_day(market)
    summary = published.published_result(market.store, DAY).summary
    assert (summary["status"], summary["stages_skipped"]) == ("optimal", [])
    assert "solvers_disagree" not in kinds(market)
