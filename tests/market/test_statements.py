import io
import json
import zipfile
from datetime import timedelta
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest

from operations.auction.finalisation import finalise
from operations.auction.planning import plan_correction
from operations.auction.statements import day_statement, own_files
from operations.common.market import open_market
from operations.day.published import fetch
from operations.steps.running import run_day
from storage.keys import DayKeys
from tests.market.days import DAY, clear_day, csv, import_day, kinds, snapshot
from tests.support.books import block, fixed, hourly
from tests.support.command import dayahead
from tests.support.random_books import owned, random_book

SLY = "=dam<b>"


def bids(block_price=60.01):
    plant = ((0, 0), (200, -200), (2000, -200))
    return [
        *(fixed("cityload", t, 100, participant="city") for t in (1, 2, 3)),
        *(hourly("gasplant", t, *plant, participant="gasco") for t in (1, 2, 3)),
        block("@block7", 1, 1, -47, block_price, participant=SLY),
        block("badblock", 1, 9, -1, 1, participant="oops"),
    ]


def table_in(data):
    return pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False)


@pytest.mark.slow
def test_each_participant_gets_its_own_in_three_forms(market, tmp_path):
    import_day(market, tmp_path, *bids())
    clear_day(market)
    folder = DayKeys(DAY).participant_revision(SLY, "revision-1-run-1")
    files = {key.removeprefix(folder): data for key, data in snapshot(market.store, folder).items()}
    assert files.items() < own_files(market.store, DAY, SLY).items()
    lines = table_in(files["statement.csv"])
    assert lines[["item", "period", "sold_mwh", "price", "amount_try"]].to_numpy().tolist() == [
        ["energy", "1", "4.7", "53.00", "249.100"],
        ["energy", "2", "0.0", "100.00", "0.000"],
        ["energy", "3", "0.0", "100.00", "0.000"],
        ["block", "1", "4.7", "60.01", "32.947"],
        ["sales", "", "4.7", "", "249.10"],
        ["side_payments", "", "", "", "32.95"],
        ["purchases", "", "", "", "0.00"],
        ["gap_share", "", "", "", "0.00"],
        ["net", "", "", "", "282.05"],
    ]
    assert (lines["participant"][0], lines["bid_id"][3]) == (f"'{SLY}", "'@block7")
    sheet = openpyxl.load_workbook(io.BytesIO(files["statement.xlsx"])).active
    assert (sheet["C2"].value, sheet["C2"].data_type, sheet["K10"].value) == (SLY, "s", 282.05)
    assert pd.read_excel(io.BytesIO(files["statement.xlsx"]), engine="calamine").shape == (9, 11)
    assert b"=dam&lt;b&gt;" in files["statement.html"]
    assert b"<b>" not in files["statement.html"]
    assert table_in(files["decisions.csv"])["status"].tolist() == ["paradoxically_accepted"]
    assert table_in(files["refused.csv"]).empty
    assert len(table_in(own_files(market.store, DAY, "oops")["refused.csv"])) == 1


def test_no_prefix_shows_anothers_bids(market, tmp_path):
    import_day(market, tmp_path, *bids())
    clear_day(market)
    run_day(plan_correction(market, DAY, "again"))
    secrets = {
        "city": ["city"], "gasco": ["gasco", "gasplant"], "oops": ["oops", "badblock"],
        "%3Ddam%3Cb%3E": ["=dam", "block7", "60.01"],
    }  # fmt: skip
    files = snapshot(market.store, "participants/") | snapshot(market.store, "public/")
    assert {key.split("/")[1] for key in files} == {*secrets, "days", "prices"}
    for key, data in files.items():
        if key.endswith(".parquet"):
            data = pd.read_parquet(io.BytesIO(data)).to_csv().encode()
        elif key.endswith(".xlsx"):
            book = zipfile.ZipFile(io.BytesIO(data))
            data = b"".join(map(book.read, ["xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"]))
        others = [
            w for owner, words in secrets.items() if owner != key.split("/")[1] for w in words
        ]
        assert [word for word in others if word.encode() in data] == [], key


def test_a_correction_shows_the_difference_also_to_one_it_removes(market, tmp_path):
    import_day(market, tmp_path, *bids())
    clear_day(market)
    (book := tmp_path / "new.csv").write_bytes(csv(*bids()[:6]))
    run_day(plan_correction(market, DAY, "the block was void", [book]))
    nets = {}
    for name in (SLY, "city"):
        lines = table_in(fetch(market.store, DAY, participant=name)["statement.csv"])
        nets[name] = lines.iloc[-1][["amount_try", "previous_try", "difference_try"]].tolist()
    assert nets == {SLY: ["0.00", "282.05", "-282.05"], "city": ["-3000.00", "-2562.95", "-437.05"]}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_corrections_of_random_days_still_sum_to_zero(tmp_path, seed):
    book, periods = random_book(seed)
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=periods)
    book = owned(book, seed)
    import_day(market, tmp_path, book.to_dict("records"))
    clear_day(market)
    book[book["bid_type"] == "hourly"].to_csv(file := tmp_path / "new.csv", index=False)
    run_day(plan_correction(market, DAY, "no blocks", [file], force=True))
    everyone, first = (day_statement(market.store, DAY, None, n).rows for n in (2, 1))
    assert [sum(row[column] for row in everyone) for column in (-3, -2, -1)] == [0, 0, 0]
    assert [(row[0], row[-2]) for row in everyone] == [(row[0], row[-1]) for row in first]
    for name, *_, net, _, difference in everyone:
        own = table_in(fetch(market.store, DAY, participant=name)["statement.csv"])
        amounts = own["amount_try"].map(Decimal)
        assert (amounts.iloc[-1], Decimal(own["difference_try"].iloc[-1])) == (net, difference)
        assert sum(amounts.iloc[-5:-1]) == net
        assert abs(sum(amounts.iloc[:-5]) + amounts.iloc[-2] - net) < Decimal("0.03")


@pytest.mark.slow
def test_a_month_takes_only_final_days_and_names_the_rest(market, tmp_path):
    for later in (0, 1, 2):
        import_day(market, tmp_path, *bids(), day=(day := DAY + timedelta(later)))
        clear_day(market, day)
        if later != 1:
            finalise(market.store, day)

    def statement(*options, **checks):
        return dayahead("statement", "--store", market.store.location, *options, **checks)

    month = ("--from", "2099-01-01", "--to", "2099-01-31")
    done = statement(*month, "--json")
    nets = {row["participant"]: row["net_try"] for row in json.loads(done.stdout)["rows"]}
    assert nets == {SLY: 564.1, "city": -5125.9, "gasco": 4561.8}
    assert (
        "not final: 2099-01-11\nwarning: Left out, no result: 2099-01-13 to 2099-01-31"
        in done.stderr
    )
    statement(*month, "--participant", "city", "--out", tmp_path / "m.csv")
    assert pd.read_csv(tmp_path / "m.csv")["day"].tolist() == ["2099-01-10", "2099-01-12", "total"]
    assert "-2,562.95" in statement("--day", DAY, "--participant", "city").stdout
    for options, status, said in (
        (("--from", "2099-01-11", "--to", "2099-01-11"), 1, "is final"),
        (("--day", DAY, "--participant", "cty"), 1, "has no results"),
        (("--day", "2099-02-01"), 1, "no result is published"),
        (("--day", DAY, "--out", tmp_path / "x.pdf"), 2, ".csv, .xlsx, .html"),
        (("--from", DAY), 2, "--from and --to"),
    ):
        assert said in statement(*options, status=status).stderr


def test_copies_that_a_fault_kept_back_come_with_the_next_run(market, tmp_path, monkeypatch):
    import_day(market, tmp_path, *bids())
    with monkeypatch.context() as patch:
        patch.setattr("operations.auction.handing_out.readable_copies", lambda *_: 1 / 0)
        clear_day(market)
    pages = [key for key in snapshot(market.store, "participants/") if key.endswith(".html")]
    assert (pages, "check_skipped" in kinds(market)) == ([], True)
    assert "statement.csv" in fetch(market.store, DAY, participant="city")
    clear_day(market)
    assert sum(key.endswith(".html") for key in snapshot(market.store, "participants/")) == 4
