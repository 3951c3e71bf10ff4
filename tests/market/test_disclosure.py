"""No two revisions' public figures give a bid away, and curves can wait until the day is final."""

import io

import numpy as np
import pandas as pd
import pytest

from operations.auction.finalisation import finalise
from operations.auction.planning import plan_correction
from operations.common.safeguards import switch
from operations.day.published import fetch, published_result
from operations.results.statements.public import public_files
from operations.steps.running import run_day
from operations.steps.store_check import check_up
from tests.market.days import DAY, csv, snapshot
from tests.market.test_gate import send
from tests.market.test_slips import cleared
from tests.support.books import block, hourly

pytestmark = pytest.mark.slow


def curve(*points):
    return [row for period in (1, 2, 3) for row in hourly("own", period, *points)]


def correct(market, tmp_path, name, *bids, **options):
    (tmp_path / "mended.csv").write_bytes(csv(*bids))
    files = [tmp_path / "mended.csv"]
    run_day(plan_correction(market, DAY, "why", files, participant=name, **options))


def public(market, name, revision=None):
    return pd.read_csv(io.BytesIO(fetch(market.store, DAY, revision, "grid")[name]))


def test_the_difference_of_two_revisions_curves_has_no_shape(folder, tmp_path):
    send(folder, "victim", curve((0, 30), (41.17, 22), (77.77, 3), (2000, 0)))
    cleared(folder)
    correct(folder, tmp_path, "victim", curve((0, 11), (53.19, 9), (66.66, 1), (2000, 0)))
    first, second = (public(folder, "curves.csv", revision) for revision in (1, 2))
    assert second["price"].tolist() == first["price"].tolist()
    moved = (second - first).groupby(first["period"])
    for side in ("demand_mwh", "supply_mwh"):
        shifts = (second[side] - first[side])[second[side] > 0].groupby(first["period"])
        assert (shifts.max() - shifts.min()).max() < 0.02
    assert moved["demand_mwh"].min().abs().min() > 0.1
    row, own = public(folder, "prices.csv").iloc[0], second[second["period"] == 1]
    for side in ("demand_mwh", "supply_mwh"):
        met = np.interp(row["price"], own["price"], own[side])
        assert met == pytest.approx(row["volume"] / 10, abs=0.02)
    assert b"53.19" not in b"".join(snapshot(folder.store, "public/").values())


def test_a_sum_that_one_bidder_has_changed_is_left_blank_from_then_on(folder, tmp_path):
    cleared(folder)
    correct(folder, tmp_path, "Şirket A", block("b", 1, 3, -20, 90))
    run_day(plan_correction(folder, DAY, "again"))
    first = public(folder, "volumes.csv", 1)
    for revision in (2, 3):
        later = public(folder, "volumes.csv", revision)
        assert list(later) == list(first)
        assert later.filter(like="sold").isna().all(axis=None)
        assert later.filter(like="bought").notna().all(axis=None)
        paid = public(folder, "side_payments.csv", revision).set_index(["side", "bid_type"])
        assert paid.index[paid["side_payments_try"].isna()].tolist() == [("sell", "block")]


def test_held_curves_come_out_true_once_the_day_is_final(folder, tmp_path):
    switch(folder.store, ["hold-curves"])
    cleared(folder)
    correct(folder, tmp_path, "Şirket A", block("b", 1, 3, -20, 90))
    assert [len(public(folder, "curves.csv", revision)) for revision in (1, 2)] == [0, 0]
    assert list(public(folder, "curves.csv")) == ["period", "price", "demand_mwh", "supply_mwh"]
    finalise(folder.store, DAY)
    true = public_files(published_result(folder.store, DAY))["curves.csv"]
    assert folder.store.get(f"public/days/{DAY}/revision-2-run-2/final/curves.csv") == true
    correct(folder, tmp_path, "Şirket A", curve((0, 0), (12.34, -9), (2000, -9)), amend_final=True)
    shown = [fetch(folder.store, DAY, revision)["curves.csv"] for revision in (1, 2, 3)]
    assert (shown[0].count(b"\n"), shown[1], b"12.34" in shown[2]) == (1, true, False)
    assert (shown[2].count(b"\n"), check_up(folder)["faults"]) == (true.count(b"\n"), [])
