"""What-ifs. The plant's price is its output in lots, so every answer can be worked by hand."""

import json
import os
import pty
import subprocess
from contextlib import suppress
from datetime import timedelta

import pandas as pd
import pytest

import dayahead as api
from operations.auction.planning import plan_correction
from operations.common.market import open_market
from operations.steps.running import run_day
from operations.studies import what_if
from operations.studies.gains import gains_of
from tests.market.days import DAY, clear_day, csv, import_day, snapshot
from tests.support.books import block, fixed, hourly, table
from tests.support.command import DAYAHEAD, dayahead
from tests.support.random_books import random_book
from tests.support.solving import solved

LAST = DAY + timedelta(days=1)
PLANT = ((0, 0), (200, -200), (2000, -200))
BIDS = [
    *(fixed("load", t, 100, participant="city") for t in (1, 2, 3)),
    *(hourly("plant", t, *PLANT, participant="=gas") for t in (1, 2, 3)),
    block("b", 1, 3, -20, 10, participant="dam"),
    block("c", 1, 1, -10, 10, link="b", participant="dam"),
]
"""The prices are 70, 80 and 80."""


@pytest.fixture
def stored(tmp_path):
    """The first day is published, and the second only closed."""
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    for day in (DAY, LAST):
        import_day(market, tmp_path, *BIDS, day=day)
    clear_day(market)
    return market


def replay(market, *more, last=LAST, **checks):
    days = ("--from", DAY, "--to", last, "--store", market.store.location)
    return dayahead("replay", *days, *more, **checks)


def study(market, **changes):
    return api.study(DAY, LAST, store=market.store.location, **changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "prices"),
    [
        (["--shift", 2], [50, 60, 60]),
        (["--shift", -0.5], [75, 85, 85]),
        (["--without", "dam"], [100] * 3),
        (["--without-bid", "c"], [80] * 3),
        (["--without-bid", "dam/b"], [100] * 3),
        (["--with", "new.csv"], [70, 50, 80]),
        (
            ["--with", "new.csv", "--without-bid", "c", "--shift", 1, "--rules", "cap.toml"],
            [65, 40, 65],
        ),
    ],
)
def test_each_change_gives_the_prices_worked_by_hand(stored, tmp_path, options, prices):
    (tmp_path / "new.csv").write_bytes(csv(block("b", 2, 1, -30, 5)))
    (tmp_path / "cap.toml").write_text("price_cap = 65")
    before = snapshot(stored.store)
    days = json.loads(replay(stored, *options, "--json", cwd=tmp_path).stdout)
    assert [day["replayed_prices"] for day in days] == [prices] * 2
    assert [day["study"]["before"]["prices"] for day in days] == [[70, 80, 80]] * 2
    after = {
        k: v for k, v in snapshot(stored.store).items() if not k.startswith("operator/replays/")
    }
    assert after == before


@pytest.mark.slow
def test_the_tables_say_who_wins_and_loses(stored, tmp_path):
    said = replay(stored, "--shift", 2, "--tables", tmp_path / "t").stdout
    # Each price falls by 20 on the city's 10 MWh, and on the dam's 7 MWh a day.
    assert "city +1,200" in said
    gains = pd.read_csv(tmp_path / "t/participants.csv").set_index("participant")["gain_try"]
    assert gains.to_dict() == {"city": 1200, "(shift)": 680, "dam": -280, "'=gas": -800}
    change = pd.read_csv(tmp_path / "t/totals.csv").set_index("figure")["change"]
    parts = ["buyer_surplus_try", "seller_surplus_try", "shift_surplus_try"]
    assert change[["mean_price", *parts, "surplus_try"]].tolist() == [-20, 1200, -1080, 680, 800]
    assert pd.read_csv(tmp_path / "t/prices.csv")["change"].tolist() == [-20] * 6
    assert b"Winners and losers" in (tmp_path / "t/report.html").read_bytes()


@pytest.mark.slow
def test_the_accounts_add_up_on_awkward_books():
    for seed in range(40):
        result = solved(*random_book(seed))
        sums = gains_of(result).sum()
        surplus = sums["buyer_surplus_try"] + sums["seller_surplus_try"]
        assert surplus == pytest.approx(result.surplus_try, abs=1e-4), seed
        assert sums["purchases_try"] == pytest.approx(sums["sales_try"]), seed
        assert sums["side_payments_try"] == pytest.approx(result.summary["side_payments_try"])


@pytest.mark.slow
def test_the_python_api_takes_and_gives_tables(stored):
    found = study(
        stored, add=table(block("late", 1, 3, -50, 60)), pricing="no_paradoxical_acceptance"
    )
    assert found.decisions[["bid_id", "before", "after"]].to_numpy().tolist()[0] == [
        "late", "absent", "paradoxically_rejected",
    ]  # fmt: skip
    assert found.days["paradoxically_rejected_change"].tolist() == [1, 1]
    assert study(stored, rules={"price_cap": 75}).prices["after"].max() == 75

    prices = api.prices(DAY, LAST, store=stored.store.location)
    assert (prices["price"].tolist(), prices.attrs["missing"]) == ([70, 80, 80], [LAST])
    assert api.result(DAY, store=stored.store.location).prices["price"].tolist() == [70, 80, 80]
    with pytest.warns(UserWarning, match="is missing"):
        api.study(DAY, LAST + timedelta(9), store=stored.store.location, shift_mw=1)
    with pytest.raises(api.MarketError, match="no day has a result"):
        api.study("2098-01-01", store=stored.store.location, shift_mw=1)


@pytest.mark.slow
def test_added_rows_that_name_a_day_are_added_on_that_day_alone(stored):
    added = table(block("x", 1, 3, -10, 1, delivery_day=str(LAST)))
    assert study(stored, add=added).days["mean_price_change"].tolist() == [0, -10]
    with pytest.raises(api.InputError, match="for none of these days"):
        study(stored, add=added.assign(delivery_day="2098-01-01"))


def test_a_stopped_study_resumes_and_a_corrected_day_is_cleared_anew(stored, tmp_path, monkeypatch):
    cleared, clear = [], what_if.clear_and_compare
    monkeypatch.setattr(
        what_if, "clear_and_compare", lambda day, *a: cleared.append(day.day) or clear(day, *a)
    )
    replay(stored, "--shift", 2, last=DAY)
    assert "1 day(s) were taken from an earlier run" in replay(stored, "--shift", 2).stderr
    assert cleared == [DAY, LAST]

    (book := tmp_path / "dam.csv").write_bytes(csv(block("b", 1, 3, -10, 10)))
    run_day(plan_correction(stored, DAY, "objection", [book], participant="dam", force=True))
    assert study(stored, shift_mw=2).prices["after"].tolist() == [70, 70, 70, 50, 60, 60]
    assert cleared == [DAY, LAST, DAY]

    for entry in stored.store.entries("operator/replays/studies/"):
        stored.store.put(entry.key, b"damaged")
    assert study(stored, shift_mw=2).prices["after"].tolist() == [70, 70, 70, 50, 60, 60]


@pytest.mark.slow
def test_a_run_of_missing_days_is_one_line(stored, tmp_path):
    done = replay(stored, "--shift", 1, "--out", tmp_path / "r.html", last="2099-12-31", status=1)
    line = "2099-01-12 to 2099-12-31  missing: no closed book is stored for these 354 days"
    assert line in done.stdout
    assert len((done.stdout + done.stderr).splitlines()) < 25
    assert (tmp_path / "r.html").read_text().count("no closed book") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        (["--without", "damm"], 2, "there is no participant 'damm' on any of these days"),
        (["--without-bid", "z"], 2, "there is no bid 'z' on any of these days"),
        (["--without", "city", "--without", "=gas"], 1, "halted: there are no valid hourly bids"),
        (["--shift", 0.01], 2, "not in whole lots"),
        (["--shift", "nan"], 2, "not in whole lots"),
        (["--pricing", "europe"], 2, "pricing is one of"),
        (["--with", "absent.csv"], 2, "absent.csv"),
        (["--with", "same.csv"], 1, "the day already has bid 'b' of 'dam'"),
        (["--with", "bad.csv"], 1, "1 added bid(s) are refused. bad.csv, row 2"),
        (["--with", "same.csv", "--without", "dam"], 0, "period 1: 70.0 -> 95.0"),
        (["--tables", "result"], 2, "holds a day's result"),
    ],
)
def test_slips_are_named(stored, tmp_path, options, status, said):
    (tmp_path / "same.csv").write_bytes(csv(block("b", 1, 3, -5, 1, participant="dam")))
    (tmp_path / "bad.csv").write_bytes(csv(block("x", 3, 2, -5, 1)))
    api.result(DAY, store=stored.store.location).write(tmp_path / "result")
    done = replay(stored, *options, status=status, cwd=tmp_path)
    assert said in done.stdout + done.stderr


@pytest.mark.slow
def test_a_terminal_gets_a_bar(stored):
    ours, theirs = pty.openpty()
    command = [DAYAHEAD, "replay", "--from", str(DAY), "--to", str(LAST), "--shift", "1"]
    env, shown = os.environ | {"DAYAHEAD_STORE": stored.store.location, "TERM": "xterm"}, b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=env) as process:
        os.close(theirs)
        with suppress(OSError):
            while data := os.read(ours, 4096):
                shown += data
        assert b"totals of 2 day(s)" in process.stdout.read()
    os.close(ours)
    assert b"2/2" in shown
    assert b"[2/2]" not in shown
