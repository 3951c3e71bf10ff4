"""Files as traders send them, each with its right result."""

import json
from datetime import date
from pathlib import Path

import pytest

from tests.support.command import dayahead

INPUTS = Path(__file__).parents[1] / "inputs"
DAY = date(2017, 12, 20)


def day_of(usual, *changes):
    prices = [usual] * 24
    for first, last, price in changes:
        prices[first - 1 : last] = [price] * (last - first + 1)
    return prices


FALLING = [99 - period for period in range(24)]
CLEARED = {
    "01-direction.csv": day_of(100, (1, 1, 70), (9, 12, 50)),
    "02a-matrix-and-blocks.xlsx": day_of(70, (9, 12, 20)),
    "02b-blocks-own-header.xlsx": day_of(70, (9, 12, 20)),
    "03a-hours-0-23.csv": FALLING,
    "04a-hourly-start-end.csv": day_of(70),
    "04b-block-start-end.csv": day_of(100, (9, 16, 50)),
    "04d-duration-column.csv": day_of(100, (9, 16, 50)),
    "05a-unit-column.csv": day_of(100, (9, 12, 50)),
    "05b-currency-column.csv": day_of(100),
    "05d-status-column.csv": day_of(100, (9, 12, 90)),
    "06a-parent-column.csv": day_of(100),
    "06b-link-error-cell.xlsx": day_of(100),
    "06d-link-formula.xlsx": day_of(100),
    "11a-matrix.csv": day_of(90),
    "11c-hour-ranges.csv": FALLING,
}
VALIDATED = {
    "05b-currency-column.csv": (1, [("K1", "currency", "'EUR'")]),
    "06a-parent-column.csv": (2, []),
    "06b-link-error-cell.xlsx": (2, [("B", "cell", "G3 shows the error #REF!")]),
    "06d-link-formula.xlsx": (2, [("B", "cell", "G3 is a formula")]),
    "11a-matrix.csv": (24, []),
    "11b-three-sheets.xlsx": (26, []),
    "11d-dash-for-no-link.csv": (2, []),
    "11e-price-notes-sheet.xlsx": (1, []),
    "12a-bid-service-reply.json": (24, []),
    "12b-table-as-json.json": (1, []),
    "13-same-id-twice.csv": (1, [("z", "unique_id", "from row 2 and from row 4")]),
}
UNREADABLE = "06e-link-header-ansi.csv"
PRICES = [
    "07a-english-export.csv",
    "08a-api-mcp.json",
    "08b-eptr2.csv",
    "08c-eptr2.parquet",
    "09-ptf-smf-report.xlsx",
    "14-price-with-float-noise.csv",
]
LACKING = "10-export-lacks-the-day.csv"


def test_every_sample_is_tested():
    tested = {*CLEARED, *VALIDATED, *PRICES, UNREADABLE, LACKING, "market.csv", "day.csv"}
    assert {path.name for path in INPUTS.iterdir()} == tested


def clear(name, out, *options, status=0):
    books = INPUTS / "market.csv", INPUTS / name
    return dayahead("clear", *books, "--day", DAY, "--out", out, *options, status=status)


@pytest.mark.parametrize("name", CLEARED)
def test_it_clears_at_the_right_prices(name, tmp_path):
    summary = json.loads(clear(name, tmp_path, "--json").stdout)
    assert [period["price"] for period in summary["prices"]] == CLEARED[name]


@pytest.mark.parametrize("name", VALIDATED)
def test_it_has_the_right_bids_and_refusals(name):
    count, refusals = VALIDATED[name]
    day = "2017-03-05" if name.startswith("12a") else DAY
    done = dayahead("validate", INPUTS / name, "--day", day, "--json", status=len(refusals))
    found = json.loads(done.stdout)
    assert found["bids"] == count
    for refusal, (bid_id, rule, said) in zip(found["refused"], refusals, strict=True):
        assert (refusal["bid_id"], refusal["rule"]) == (bid_id, rule)
        assert said in refusal["message"]


def test_a_damaged_heading_is_refused_by_name(tmp_path):
    assert "column 'Ba?lant?'" in clear(UNREADABLE, tmp_path, status=2).stderr


def test_what_is_not_read_is_listed_wherever_the_file_is_answered(tmp_path):
    name, said = "11e-price-notes-sheet.xlsx", "not read: sheet 'Açıklama'"
    assert said in dayahead("validate", INPUTS / name).stdout
    assert said in clear(name, tmp_path).stderr
    assert said in json.loads((tmp_path / "summary.json").read_text())["notes"][0]["message"]
    assert "Açıklama" in (tmp_path / "report.html").read_text()


@pytest.fixture(scope="module")
def compare(tmp_path_factory):
    store, day = ("--store", tmp_path_factory.mktemp("store")), "2017-03-05"
    dayahead("import", INPUTS / "day.csv", "--day", day, *store)
    replay = ("replay", "--from", day, "--to", day, *store, "--compare")
    return lambda name, status: dayahead(*replay, INPUTS / name, status=status).stdout


@pytest.mark.parametrize("name", PRICES)
def test_published_prices_are_read(compare, name):
    assert "24 of 24 prices equal" in compare(name, 0)


def test_prices_that_lack_the_day_get_one_line(compare):
    assert compare(LACKING, 1).splitlines()[1:] == [
        "  the file of prices lacks 2017-03-05; it covers 2017-03-06"
    ]
