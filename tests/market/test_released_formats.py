"""Stores that released versions wrote. Add one for each new format; never change one."""

import tarfile
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from operations.alerts.records import alerts_of
from operations.auction.planning import plan_correction
from operations.auction.statements import day_statement, range_statement
from operations.auction.status import all_statuses
from operations.bidding.receipts import records, stored_submission
from operations.common.market import open_market
from operations.day import published
from operations.day.plans import current_run
from operations.results.explain.explainer import explain_bid
from operations.steps.jobs import jobs_of
from operations.steps.running import run_day
from operations.studies.day_records import new_replay_key
from operations.studies.replay import replay_days
from storage import integrity
from tests.web.clients import flat, serving, stamp

FINAL, UNFINISHED = date(2030, 1, 10), date(2030, 1, 11)


@pytest.fixture(
    params=sorted(Path(__file__).parents[1].glob("fixtures/store-v*.tar.gz")), ids=lambda p: p.name
)
def market(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return open_market(store=str(tmp_path))


def test_a_final_day_opens_whole(market):
    store = market.store
    assert [day["state"] for day in all_statuses(market)] == ["final", "clearing"]
    first, second = (published.published_result(store, FINAL, revision) for revision in (1, 2))
    assert (first.prices["price"].tolist(), second.prices["price"].tolist()) == (
        [50] * 3,
        [100] * 3,
    )
    assert "600.00 TRY" in explain_bid(first, "b")[0]
    assert "decisions.parquet" in published.fetch(store, FINAL, 1, "Şirket A")
    assert [len(stored_submission(store, r).rows) for r in records(store, FINAL)] == [
        15,
        2,
    ]
    assert "refused_bids" in {alert["kind"] for alert in alerts_of(store, FINAL)}
    assert pd.read_parquet(f"{store.location}/public/prices")["revision"].tolist() == [2] * 3


def test_it_can_be_replayed_and_corrected(market):
    assert [day["outcome"] for day in replay_days(market, new_replay_key(), [FINAL])] == [
        "identical"
    ]
    assert run_day(plan_correction(market, FINAL, "again", amend_final=True))["revision"] == 3


def test_a_run_that_was_under_way_finishes(market):
    run_day(current_run(market, UNFINISHED))
    assert published.published_result(market.store, UNFINISHED).prices["price"].tolist() == [50] * 3


def test_its_days_get_statements_on_request(market):
    nets = {row[0]: row[-1] for row in day_statement(market.store, FINAL, None, 1).rows}
    assert (nets["Şirket A"], sum(nets.values())) == (1350, 0)
    assert day_statement(market.store, FINAL, "Şirket A").rows[-1][-1] == -1350
    assert range_statement(market.store, [FINAL, UNFINISHED], None).days == [FINAL]


@pytest.mark.slow
def test_a_store_that_was_served_opens_whole_and_carries_on(tmp_path):
    """Written by 0.2.0: a reopened day that was objected to and corrected, and an open one."""
    with tarfile.open(Path(__file__).parents[1] / "fixtures/served-store-v1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    market = open_market(store=str(tmp_path), rules="open", periods=3)
    assert integrity.examine(market.store).faults == {}
    assert [day["outcome"] for day in replay_days(market, new_replay_key(), [FINAL])] == [
        "identical"
    ]
    with serving(market) as server:
        desk, coal = server.browser("op"), server.program("coal")
        said = desk.text(f"/desk/{FINAL}")
        for words in (
            "Auction 2 Final Revision 2",
            "Corrected in revision 2",
            "1 acknowledged",
            "op, at the desk",
        ):
            assert words in said
        (effect,) = (
            job for job in jobs_of(market.store, FINAL, 10) if job.request["kind"] == "effect"
        )
        assert "50.00 80.00 +30.00" in desk.text(f"/desk/jobs/{effect.id}")
        assert "You are paid, TRY 540.00" in server.browser("coal").text(f"/my/{FINAL}")
        assert server.browser().log_in("gone").status_code == 401
        day = {"deliveryDay": stamp(UNFINISHED)}
        (cover,) = coal.call("/collateral/organization", deliveryDay=stamp(FINAL))["collaterals"]
        assert (cover["organizationName"], cover["requiredTotalCollateral"]) == ("Kömür A.Ş.", 100)
        assert coal.create("hourly", *flat(-9), **day)["offerVersion"] == 2
        history = coal.call("/offer/list/history/hourly", **day)["offers"]
        assert [offer["offerDetails"][0]["offerPrices"][0]["amount"] for offer in history] == [
            -5,
            -9,
        ]
