"""Files as other markets, banks and programs export them, each with its right result."""

from datetime import date
from pathlib import Path

import pytest

from operations.objections.objection_file import period_in, read_objections
from operations.participants.bank_file import read_positions
from operations.participants.collateral import shortfall
from operations.participants.register_file import read_register
from validation.errors import InputError
from validation.reading.files import read_data
from validation.reading.prices import read_prices
from validation.reading.rows import Occasion
from validation.rule_sets import load_rules
from validation.screening import is_valid, screen

EXPORTS, DAY = Path(__file__).parents[1] / "exports", date(2027, 1, 10)
TWO_BLOCKS = [("B1", 9, -500, 1800), ("B2", 17, -300, 2400)]
FROM_MIDNIGHT = [("times-past-24h", p, -10 * p, price) for p in range(1, 25) for price in (0, 4500)]

BIDS = {
    "backslash-parts.xlsx": (TWO_BLOCKS, set(), ""),
    "html-table.xls": (TWO_BLOCKS, set(), ""),
    "mhtml.xls": (TWO_BLOCKS, set(), ""),
    "times-past-24h.xlsx": (FROM_MIDNIGHT, set(), ""),
    "total-row.csv": ([("B1", 9, -500, 100)], set(), "not read: row 3, a total"),
    "struck-row.xlsx": (TWO_BLOCKS[:1], {"status"}, "struck through"),
    "euro-format.xlsx": ([], {"currency"}, "shown in '€'"),
    "hour-ending-midnight.csv": ([], {"hour"}, "each may be the end of its hour"),
    "range-as-date.xlsx": ([], {"hour"}, "the hour '2026-12-09' is a date"),
    "thousands-mixed.csv": ([], {"ambiguous_number"}, "'1.800' could be 1.8 or 1800"),
    "clock-change.csv": ([], {"hour"}, "the clocks change on 2016-03-27"),
    "blank-is-zero.csv": (
        [("blank-is-zero", 1, *point) for point in ((0, 0), (-300, 1800.01), (-300, 4500))],
        set(),
        "row 2: an empty cell between unequal quantities is not 0",
    ),
}
REGISTERS = {
    "register-api.json": [("101", "Birinci Enerji", None)],
    "register-export.csv": [("PK101", "Birinci Enerji A.Ş.", None)],
    "register-not-in-dam.csv": [("101", "Birinci Enerji A.Ş.", None)],
    "register-participants.csv": [("101", "Birinci Enerji A.Ş.", None)],
    "register-units-row.csv": [("A", "", {"lots": 100, "is_power": False})],
}
SHORT = {
    "collateral-components.csv": {"A": "200,000.00"},
    "collateral-dash-zero.csv": {"A": None, "B": "1,500,000.00"},
    "collateral-html.xls": {"A": "100,000.00"},
    "collateral-thousands.csv": {"A": None, "B": "190,000.00"},
}
OBJECTIONS = {"objection-hour.csv": ("l", 9), "objection-turkish.csv": ("1", None)}
PRICES = {"interim-prices.csv": [1000] * 24, "prices-utc-hour.csv": list(range(1000, 1024))}
REFUSED = {
    "collateral-letter.csv": "No column gives the available total",
    "collateral-title-day.csv": "the figures are for 2027-01-09, not 2027-01-10",
    "min-percent.csv": "column 'Min.%' .* condition on a bid",
    "objection-request.json": "send it to /objection/create",
    "profile-across.csv": "A profile is one row for each period",
    "register-dash-zero.csv": "row 2: '-' under 'Alış Limiti .MWh.' could be 0 or no limit",
    "register-max-amounts.csv": "'gopTotalMaxSupplyAmount' is not understood",
    "zone-column.csv": "column 'time zone' .* would change the trade",
}


def read(name):
    data = (EXPORTS / name).read_bytes()
    match name.partition("-")[0]:
        case "register":
            return read_register(data, name, print)
        case "collateral":
            return read_positions(data, name, DAY, print)
        case "objection":
            return read_objections(data, name).rows
        case "clock":
            return read_data(data, name, Occasion(date(2016, 3, 27), 23))
        case _:
            return (
                read_prices(data, name) if name in PRICES else read_data(data, name, Occasion(DAY))
            )


def test_every_export_is_tested():
    tested = {*BIDS, *REGISTERS, *SHORT, *OBJECTIONS, *PRICES, *REFUSED}
    assert {path.name for path in EXPORTS.iterdir()} == tested


@pytest.mark.parametrize("name", BIDS)
def test_bids(name):
    valid, rules, said = BIDS[name]
    screening = screen((reading := read(name)).rows, load_rules(None, DAY))
    rows = reading.rows[is_valid(reading.rows, screening.book)]
    rows = rows[["bid_id", "period", "quantity", "price"]]
    assert (list(map(tuple, rows.to_numpy())), set(screening.refused["rule"])) == (valid, rules)
    assert said in " ".join([*screening.refused["message"], *(n["message"] for n in reading.notes)])


@pytest.mark.parametrize("name", REGISTERS)
def test_registers(name):
    assert [(one["id"], one["name"], one["buy_limit"]) for one in read(name)] == REGISTERS[name]


@pytest.mark.parametrize("name", SHORT)
def test_the_banks_files(name):
    lacks = {who: shortfall(position) for who, position in read(name).items()}
    assert {who: lack and lack.split()[4] for who, lack in lacks.items()} == SHORT[name]


@pytest.mark.parametrize("name", OBJECTIONS)
def test_objections(name):
    (row,) = read(name)
    assert (row.text("bid_id"), period_in(row, 24)) == OBJECTIONS[name]
    assert row.text("reason") == "Miktar hatalı"


@pytest.mark.parametrize("name", PRICES)
def test_prices(name):
    assert read(name) == {DAY: dict(enumerate(PRICES[name], start=1))}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_its_cause(name):
    with pytest.raises(InputError, match=REFUSED[name]):
        read(name)


def test_a_remark_under_the_banks_table_counts_as_a_title_does():
    text = "participant;required total;available total\nA;1;2\nTeslim günü: 09.01.2027\n"
    with pytest.raises(InputError, match="the figures are for 2027-01-09"):
        read_positions(text.encode(), "f", DAY, print)
