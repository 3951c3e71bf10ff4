"""Stores that released versions wrote. Add one for each new format; never change one."""

import tarfile
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest

from operations.alerts.records import alerts_of
from operations.auction.finalisation import finalise
from operations.auction.planning import plan_correction
from operations.auction.statements import day_statement, range_statement
from operations.auction.status import all_statuses
from operations.bidding import gate, inbox
from operations.bidding.receipts import records, stored_submission
from operations.common.market import open_market
from operations.day import published
from operations.day.audit_trail import actions_of
from operations.day.closure import frozen_rows
from operations.day.plans import current_run
from operations.day.timetable import timetable_of, usual_gate
from operations.results.explain.explainer import explain_bid
from operations.steps.jobs import jobs_of
from operations.steps.running import run_day
from operations.steps.store_check import check_up
from operations.studies.day_records import new_replay_key
from operations.studies.replay import replay_days
from storage import documents, integrity
from storage.base import StoreError
from storage.identity import IDENTITY
from storage.keys import DayKeys
from tests.market.days import csv, snapshot
from tests.support.books import block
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


OPEN, CLOSED = date(2099, 1, 11), date(2099, 1, 10)


def unpacked(name, folder):
    with tarfile.open(Path(__file__).parents[1] / f"fixtures/{name}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return open_market(store=str(folder), rules="open", periods=3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["open-day-0.1.0", "open-day-0.2.0", "journal-store-v2"])
def test_a_day_that_was_left_open_is_finished(tmp_path, name):
    """Its gate was moved to 13:00. A has sent two files, and B one that was never answered."""
    store = (market := unpacked(name, tmp_path)).store
    receipts = snapshot(store, "participants/A/")
    assert timetable_of(store, OPEN).gate == usual_gate(OPEN) + timedelta(minutes=30)
    receipt = inbox.submit(market, OPEN, "more.csv", csv(block("c", 1, 3, 1, 500)), "A")
    assert receipt["replaced"] == [
        "your 1 earlier hourly bid(s) still stand",
        "it replaces all your 1 earlier block bid(s)",
    ]
    rows = frozen_rows(store, gate.close(market, OPEN)["book"]).query("participant != 'grid'")
    assert set(zip(rows["participant"], rows["bid_id"], rows["quantity"], strict=True)) == {
        ("A", "h", 2),
        ("A", "c", 1),
        ("B", "h", 3),
    }
    run_day(current_run(market, OPEN))
    assert finalise(store, OPEN)["status"] == "final"
    assert receipts.items() <= snapshot(store, "participants/A/").items()
    assert check_up(market)["faults"] == []


@pytest.mark.slow
def test_a_store_with_a_journal_opens_whole(tmp_path):
    """A day that was reopened, objected to, corrected and made final, with calls to a server."""
    store = (market := unpacked("journal-store-v2", tmp_path)).store
    assert check_up(market)["faults"] == []
    steps = ["close", "reopen", "close", "hold", "object", "accept", "correct", "finalise"]
    assert [one["action"] for one in actions_of(store, CLOSED)] == steps
    assert [d["outcome"] for d in replay_days(market, new_replay_key(), [CLOSED])] == ["identical"]
    with serving(market) as server:
        history = server.program("coal").call("/offer/list/history/hourly")["offers"]
    assert [one["offerDetails"][0]["offerPrices"][0]["amount"] for one in history] == [-5, -9]


def test_a_reader_of_the_first_format_refuses_a_day_once_it_has_a_journal(tmp_path, monkeypatch):
    store = (market := unpacked("open-day-0.2.0", tmp_path)).store
    inbox.submit(market, OPEN, "more.csv", csv(block("c", 1, 3, 1, 500)), "A")
    monkeypatch.setattr(documents, "FORMAT_VERSION", 1)
    for key in (DayKeys(OPEN).timetable, IDENTITY):  # every step of a release's begins with these
        with pytest.raises(StoreError, match="upgrade"):
            documents.load(store, key)
    assert all(documents.load(store, entry.key) for entry in store.entries("participants/"))
