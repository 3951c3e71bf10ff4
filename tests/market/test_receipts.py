"""A receipt says what was understood, and the template is read once it is filled in."""

import json

import openpyxl
import pytest

from operations.bidding import gate, inbox
from operations.common.market import open_market
from operations.day import published
from operations.day.closure import frozen_rows
from tests.market.days import DAY, HOURLY, PARADOX, clear_day, csv, import_day, snapshot
from tests.support.books import block, fixed, flexible, hourly
from tests.support.command import dayahead
from tests.validation.workbooks import Sheet, xlsx


@pytest.fixture
def market(tmp_path):
    return open_market(store=str(tmp_path / "store"), rules="open")


def send(market, *bids, who="A"):
    data = bids[0] if isinstance(bids[0], bytes) else csv(*bids)
    return inbox.submit(market, DAY, "bids", data, who)


def sales(periods):
    return [row for period in periods for row in fixed("h", period, -300)]


def test_volumes_are_in_mwh_by_clock_hour_and_leave_refused_bids_out(market):
    both = hourly("g", 3, (0, 125), (50, 0), (2000, -70))
    blocks = block("b", 9, 4, -500, 40) + block("c", 11, 4, -5, 40) + block("bad", 1, 3, 9, 9999)
    receipt = send(market, sales([1, 2, 3]), both, blocks, flexible("f", 20, 9, 3, (5, 10)))
    assert receipt["understood"] == [
        "hourly   00:00 to 02:00: sell up to 30 MWh each hour",
        "hourly   02:00 to 03:00: buy up to 12.5 MWh and sell up to 37 MWh each hour",
        "block    08:00 to 10:00: sell 50 MWh each hour",
        "block    10:00 to 12:00: sell 50.5 MWh each hour",
        "block    12:00 to 14:00: sell 0.5 MWh each hour",
        "flexible 04:00 to 10:00: buy 6 MWh in all, at any time in that window",
    ]
    assert receipt["replaced"] == ["it replaces nothing: you had no bids for this day"]
    (stored,) = snapshot(market.store, "participants/A/").values()
    assert json.loads(stored)["volumes"][2] == receipt["volumes"][2]
    assert (receipt["volumes"][2]["start"], receipt["volumes"][2]["sell_mwh"]) == ("08:00", 50)


@pytest.mark.parametrize("first_sender", ["A", None])
def test_a_second_file_says_which_hours_it_took_away(market, first_sender):
    first = [row | {"participant": "A"} for row in sales(range(1, 13)) + flexible("f", -5, 9)]
    send(market, first, who=first_sender)
    assert send(market, sales(range(13, 25)))["replaced"] == [
        "it replaces all your 12 earlier hourly bid(s)",
        "your 1 earlier flexible bid(s) still stand",
        "you now have no bids for 00:00 to 12:00",
    ]


def test_a_receipt_tells_nothing_of_others_in_the_whole_markets_book(market):
    send(market, HOURLY, block("secret", 1, 3, 5, 9999, participant="B"), who=None)
    receipt = send(market, sales([1]))
    assert (receipt["refused"], receipt["replaced"][0][:19]) == ([], "it replaces nothing")


def test_a_late_file_replaces_nothing(market):
    send(market, sales([1]))
    gate.close(market, DAY)
    assert "replaced" not in send(market, sales([2]))


@pytest.mark.parametrize(
    "data",
    [
        json.dumps(
            {"body": {"deliveryDay": str(DAY), "offerType": "BLOCK", "region": "TR1"}}
        ).encode(),
        csv(block("b", 1, 3, -5, 9, status="İptal")),
    ],
    ids=["a delete request", "every block cancelled"],
)
def test_blocks_are_withdrawn(market, data):
    send(market, sales([1]), block("b", 1, 3, -5, 9))
    assert send(market, data)["replaced"][-2:] == [
        "you now have no bids for 01:00 to 03:00",
        "you now have no block bids for 00:00 to 01:00",
    ]
    assert set(frozen_rows(market.store, gate.close(market, DAY)["book"])["bid_id"]) == {"h"}


HEAD = ["bid_id", "bid_type", "period", "quantity", "price"]


@pytest.mark.parametrize(
    "data",
    [
        b"[]",
        xlsx(Sheet("T", [])),
        xlsx(Sheet("T", [HEAD]), Sheet("Bids", [HEAD, ["b", "B", 1, 5, 9]], hidden=True)),
    ],
)
def test_a_file_in_which_nothing_is_read_withdraws_nothing(market, data):
    assert send(market, data)["status"] == "unreadable"


def test_advice_is_what_a_participant_can_follow(tmp_path):
    error = send(open_market(store=str(tmp_path)), sales([1, 2]))["error"]
    assert "extend the curves to 4500" in error
    assert "--" not in error


@pytest.mark.slow
def test_what_was_not_read_reaches_the_receipt_and_the_report(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    remarked = [row | {"<b>Santral": "Keban"} for row in PARADOX]
    send(market, HOURLY, who=None)
    assert "'<b>Santral'" in send(market, remarked, who="Şirket A")["notes"][0]["message"]
    gate.close(market, DAY)
    import_day(market, tmp_path, HOURLY, remarked, day=(other := DAY.replace(day=11)))
    for day in (DAY, other):
        clear_day(market, day)
        assert b"&lt;b&gt;Santral" in published.fetch(market.store, day)["report.html"]


def test_the_template_is_refused_empty_and_read_once_filled_in(tmp_path):
    path, day = tmp_path / "bids.xlsx", ("--day", DAY)
    submit = ("submit", path, "--participant", "A", "--store", tmp_path / "store")
    dayahead("template", *day, "--out", path)
    assert "it has no bids" in dayahead(*submit, *day, status=2).stderr

    book = openpyxl.load_workbook(path)
    cells = {
        "Hourly": {"B2": "MWh", "C4": 90, "B13": 0, "C13": -30, "M13": -30},
        "Blocks": dict(
            zip([f"{c}5" for c in "ABCDEF"], ["K", "20:00", "24:00", "sell", 500, 40], strict=True)
        ),
        "Flexible": {"A5": "E", "D5": "buy", "E5": 10, "F5": 40},
    }
    for title, values in cells.items():
        for cell, value in values.items():
            book[title][cell] = value
    book.save(path)
    assert "File exists" in dayahead("template", *day, "--out", path, status=2).stderr

    said = dayahead(*submit, *day).stdout
    assert "3 bids, 0 refused" in said
    assert "hourly   08:00 to 09:00: sell up to 30 MWh each hour" in said
    assert "block    20:00 to 24:00: sell 50 MWh each hour" in said
    assert "flexible 00:00 to 24:00: buy 1 MWh" in said
    assert "3 refused" in dayahead(*submit, "--day", DAY.replace(day=11)).stdout
