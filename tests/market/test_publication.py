import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pandas as pd
import pyarrow.parquet as pq
import pytest

from operations.alerts.records import alerts_of
from operations.auction import finalisation, publication, stages
from operations.auction.finalisation import finalise
from operations.auction.planning import plan_correction
from operations.auction.status import halted_files, status_of
from operations.bidding import gate
from operations.common.errors import DayHalted, MarketError
from operations.common.market import open_market
from operations.day import published
from operations.day.closure import closure_of
from operations.day.plans import current_run
from operations.steps.running import run_day
from storage.base import Corrupt
from tests.market.days import (
    DAY,
    HOURLY,
    PARADOX,
    clear_day,
    csv,
    import_day,
    kinds,
    prices,
    snapshot,
)
from tests.support.books import block, fixed
from validation.errors import InputError


@pytest.fixture
def cleared(market, tmp_path):
    import_day(market, tmp_path)
    clear_day(market)
    return market


def correction(market, folder, **options):
    (folder / "better.csv").write_bytes(csv(HOURLY))
    return plan_correction(market, DAY, "a mistaken block", [folder / "better.csv"], **options)


def test_a_real_book_goes_from_import_to_its_published_prices(location, books, expected):
    market, day = open_market(store=location), date(2017, 12, 20)
    gate.import_book(market, day, [books / f"{day}.csv"])
    clear_day(market, day)
    assert prices(market, day) == expected[str(day)]["published_prices"]


def test_a_revision_has_its_manifest_and_separate_prefixes(cleared):
    store, manifest = cleared.store, published.manifest_of(cleared.store, DAY)
    assert manifest["inputs"]["book"] == closure_of(store, DAY)["book"]
    assert (manifest["gap_try"], manifest["rules"]["name"], manifest["settings"]["gap_try"]) == (
        0,
        "open",
        10,
    )
    assert "highspy" in manifest["versions"]
    assert {key.rsplit("/")[-1] for key in snapshot(store, "public/")} == {
        "current.json",
        "prices.csv",
        "prices.parquet",
        "curves.csv",
        "volumes.csv",
        "side_payments.csv",
    }
    own = published.fetch(store, DAY, participant="Şirket A")
    assert set(pd.read_parquet(io.BytesIO(own["matches.parquet"]))["participant"]) == {"Şirket A"}
    assert "decisions.parquet" not in published.fetch(store, DAY, participant="grid")


def test_everything_stored_carries_a_format_version(cleared):
    found = snapshot(cleared.store)
    for key, data in found.items():
        if key.endswith(".json"):
            assert json.loads(data)["format_version"] in (1, 1 + key.startswith("operator/")), key
        if key.endswith(".parquet"):
            assert pq.read_schema(io.BytesIO(data)).metadata[b"format_version"] == b"1", key
    suites = [
        name
        for key, data in found.items()
        if key.endswith("expectations.json")
        for name in json.loads(data)
    ]
    assert {"bids", "data_quality", "result"} <= set(suites)


def test_running_again_changes_nothing(cleared):
    before = snapshot(cleared.store)
    clear_day(cleared)
    assert snapshot(cleared.store) == before


@pytest.mark.slow
def test_two_racing_runs_publish_one_revision(market, tmp_path):
    import_day(market, tmp_path)
    with ThreadPoolExecutor(2) as racers:
        one, other = racers.map(clear_day, [market, market])
    assert one == other
    assert market.store.folders(f"public/days/{DAY}/") == ["revision-1-run-1"]
    assert kinds(market) == ["result_warning"]


@pytest.mark.slow
def test_a_correction_is_a_new_revision_and_the_old_one_stays(cleared, tmp_path):
    first = snapshot(cleared.store, f"operator/days/{DAY}/revisions/")
    with pytest.raises(InputError, match="reason"):
        plan_correction(cleared, DAY, " ")
    pointer = run_day(correction(cleared, tmp_path))
    assert (pointer["revision"], pointer["status"], pointer["reason"]) == (
        2,
        "preliminary",
        "a mistaken block",
    )
    assert (prices(cleared), prices(cleared, revision=1)) == ([100] * 3, [50] * 3)
    assert first.items() <= snapshot(cleared.store).items()


@pytest.mark.slow
def test_changing_a_final_day_takes_the_flag(cleared, tmp_path):
    begun = correction(cleared, tmp_path)
    assert finalise(cleared.store, DAY) == finalise(cleared.store, DAY)
    for attempt in (lambda: run_day(begun), lambda: correction(cleared, tmp_path)):
        with pytest.raises(MarketError, match="--amend-final"):
            attempt()
    assert prices(cleared) == [50] * 3
    pointer = run_day(correction(cleared, tmp_path, amend_final=True))
    assert (pointer["revision"], pointer["status"], prices(cleared)) == (2, "final", [100] * 3)


def test_a_day_becomes_final_on_time_unless_it_is_held(cleared, tmp_path):
    due, other = finalisation.final_due(cleared.store, DAY), DAY + timedelta(days=1)
    assert not finalisation.finalise_when_due(cleared, DAY, due - timedelta(seconds=1))
    assert finalisation.finalise_when_due(cleared, DAY, due)
    import_day(cleared, tmp_path, HOURLY, day=other)
    clear_day(cleared, other)
    finalisation.hold_day(cleared.store, other, "an objection")
    assert not finalisation.finalise_when_due(cleared, other, due + timedelta(days=9))
    assert status_of(cleared, other)["held"] == "an objection"


@pytest.mark.slow
def test_prices_read_across_days_as_one_dataset(market, tmp_path):
    for day in (DAY, DAY + timedelta(days=1)):
        import_day(market, tmp_path, day=day)
        clear_day(market, day)
    run_day(correction(market, tmp_path))
    for key, data in snapshot(market.store, "public/prices/").items():
        (tmp_path / key).parent.mkdir(parents=True)
        (tmp_path / key).write_bytes(data)
    days = pd.read_parquet(tmp_path / "public/prices").query("period == 1")
    assert days[["day", "revision", "price"]].to_numpy().tolist() == [
        ["2099-01-10", 2, 100],
        ["2099-01-11", 1, 50],
    ]


@pytest.mark.slow
def test_a_halted_day_publishes_nothing_until_it_is_corrected(market, tmp_path):
    import_day(market, tmp_path, HOURLY[:5], PARADOX)
    for _ in range(2):
        with pytest.raises(DayHalted, match="period 2, 3"):
            clear_day(market)
    assert (snapshot(market.store, "public/"), kinds(market)) == ({}, ["day_halted"])
    assert status_of(market, DAY)["state"] == "halted"
    assert b"period 2, 3" in halted_files(market, DAY)["report.html"]
    assert run_day(correction(market, tmp_path))["revision"] == 1


def test_an_unverified_run_cannot_be_published(market, tmp_path):
    import_day(market, tmp_path)
    run = current_run(market, DAY)
    stages.validate(run)
    stages.preprocess(run)
    assert status_of(market, DAY)["surplus_try"] == 58275
    with pytest.raises(MarketError, match="verify has not run"):
        publication.publish(run)
    assert snapshot(market.store, "public/") == {}


@pytest.mark.slow
def test_a_mistaken_sale_is_flagged_against_recent_days(market, tmp_path):
    usual = fixed("h", 1, 400, participant="retailer")
    for back, bids in (
        (3, usual),
        (2, usual),
        (1, usual),
        (0, fixed("h", 1, -50_000, participant="retailer")),
    ):
        import_day(
            market,
            tmp_path,
            HOURLY,
            bids,
            block("bad", 1, 3, 0, 1),
            day=(day := DAY - timedelta(days=back)),
        )
        stages.validate(current_run(market, day))
    assert kinds(market) == ["data_quality", "refused_bids"]  # the market's volume, at once
    clear_day(market)
    found = [alert["cause"] for alert in alerts_of(market.store, DAY)]
    assert any(re.search("'retailer' .* to sell.*; that lowers 1 price", text) for text in found)


def test_a_broken_report_does_not_cost_the_deadline(market, tmp_path, monkeypatch):
    monkeypatch.setattr("operations.auction.run_report.day_report", lambda *_: 1 / 0)
    import_day(market, tmp_path, HOURLY)
    clear_day(market)
    assert (prices(market), kinds(market)) == ([100] * 3, ["check_skipped"])


@pytest.mark.parametrize("name", ["book.parquet", "problem.npz", "preprocess.json", "closure.json"])
def test_a_tampered_artefact_stops_the_run(market, tmp_path, name):
    import_day(market, tmp_path)
    if name != "closure.json":
        stages.validate(run := current_run(market, DAY))
        stages.preprocess(run)
    for key, data in snapshot(market.store).items():
        if key.endswith(name):
            market.store.put(
                key,
                data.replace(b"58275", b"58276").replace(b"2000", b"2001")
                + b" " * (name[-1] != "n"),
            )
    with pytest.raises(Corrupt, match=name):
        clear_day(market)
    assert snapshot(market.store, "public/") == {}


def test_fetch_notices_any_tampered_published_file(cleared):
    store = cleared.store
    for key, data in snapshot(store, f"operator/days/{DAY}/revisions/").items():
        store.put(key, data + b"\n")
        with pytest.raises(Corrupt, match="was changed"):
            published.fetch(store, DAY)
        store.put(key, data)
    assert published.fetch(store, DAY)["prices.csv"].startswith(b"period,price")
