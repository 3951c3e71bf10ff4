from dataclasses import replace

import pandas as pd
import pytest

import dayahead
from clearing.rules import Line, RuleSet
from tests.support.books import block, fixed, screened, table
from tests.support.zones import LINES, book
from validation.errors import InputError, UnreadableBook
from validation.reading.files import read_sources
from validation.reading.lines import read_lines
from validation.rule_sets import changed_rules, load_rules, rules_from

ZONED = RuleSet("zones", periods=3, lines=(Line("north", "south", (30, 30, 30)),))
EURO = RuleSet("euro", currency="EUR")


@pytest.fixture
def written(tmp_path):
    def written(text):
        (path := tmp_path / "lines.csv").write_bytes(
            text if isinstance(text, bytes) else text.encode()
        )
        return path

    return written


def test_a_row_with_no_period_is_for_all_and_a_period_with_no_row_has_nothing(written):
    file = read_lines(written("From;To;Period;Capacity (MW)\nA;B;;1,5\nB;A;2;7\n"), 3)
    assert file.lines(3) == (Line("A", "B", (15, 15, 15)), Line("B", "A", (0, 70, 0)))
    assert [note["message"] for note in file.notes] == ["from 'B' to 'A' it has 1 of 3 periods"]


def test_a_quarter_of_an_hour_carries_a_quarter_rounded_down(written):
    file = read_lines(written("from,to,capacity_mw\nA,B,1565\n"), 96)
    assert set(file.lines(96)[0].lots) == {3912}
    assert "rounded down" in file.notes[0]["message"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,B,-1,", "row 2: '-1' under 'capacity_mw' is negative"),
        ("A,B,,", "row 2: .* is not a figure in MW"),
        ("A,B,5 GW,", "row 2: .* is not a figure in MW"),
        ("A,B,5,1\nA,B,5,1", "row 3: the capacity from 'A' to 'B' in period 1 is repeated"),
        ("A,B,5,\nA,B,6,2", "row 3: .* in period 2 is repeated"),
        ("A,B,5,0", "row 2: .* is not one of the day's periods, 1 to 3"),
        ("A,A,5,", "row 2: .* is the zone that the line starts in"),
        (",B,5,", "row 2: .* names no zone"),
        ("A,B,5,\nb.,A,5,", r"row 3: zone 'b\.' looks like 'B'"),
        ("", "it has no lines"),
    ],
)
def test_a_faulty_line_is_named(written, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_lines(written(f"from,to,capacity_mw,period\n{rows}\n"), 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,capacity\nA,B,5\n", "No column gives the capacity"),
        ("from,to,capacity_mw,hour\nA,B,5,3\n", "'hour' is not understood, and may matter"),
    ],
)
def test_a_column_that_could_mean_something_else_is_not_guessed(written, text, cause):
    with pytest.raises(InputError, match=cause):
        read_lines(written(text), 3)


def test_a_line_to_a_zone_that_no_bid_names_is_an_error_but_not_for_one_participant(written):
    terms = {"rules": "open", "periods": 3, "lines": written(LINES + b"south,nroth,3\n")}
    with pytest.raises(InputError, match=r"row 4: zone 'nroth' is unknown. .* 'north', 'south'"):
        dayahead.validate(book(), **terms)
    assert dayahead.validate(book().query("participant == 'N'"), **terms).empty


def test_an_empty_book_is_called_so_and_its_lines_are_not_blamed(written):
    with pytest.raises(dayahead.DayHalted, match=r"no bids|empty"):
        dayahead.validate(book().head(0), rules="open", periods=3, lines=written(LINES))


@pytest.mark.parametrize(
    ("bid", "rule", "cause"),
    [
        (
            fixed("x", 1, 5, zone="east"),
            "zone",
            "zone 'east' is not one of the day's zones, 'north', 'south'",
        ),
        (fixed("x", 1, 5), "zone", "the zone is empty"),
        (
            [*fixed("x", 1, 5, zone="north")[:1], *fixed("x", 1, 5, zone="south")[1:]],
            "zone",
            "several zones",
        ),
        (
            block("x", 1, 3, -5, 9, "b", zone="south", participant="N"),
            "link_zone",
            "a family lies in one zone",
        ),
        (
            fixed("x", 1, 5, zone="north", participant="(grid operator)"),
            "participant",
            "kept for the rent",
        ),
    ],
)
def test_a_bid_in_the_wrong_zone_is_refused_alone(bid, rule, cause):
    refused = screened(book(bid), rules=ZONED).refused
    assert refused[["bid_id", "rule"]].to_numpy().tolist() == [["x", rule]]
    assert cause in refused["message"][0]


def test_without_lines_the_book_is_one_zone_and_that_is_said():
    refused = dayahead.validate(book(), rules="open", periods=3)
    assert refused.empty
    assert "the zones 'north', 'south'" in refused.attrs["notes"][0]["message"]
    assert set(screened(book(), 3).book.rows["zone"]) == {""}


@pytest.mark.parametrize("heading", ["region", "Bölge", "Bidding area"])
def test_with_lines_a_region_is_a_zone(heading):
    assert screened(book().rename(columns={"zone": heading}), rules=ZONED).refused.empty


def test_lines_are_stored_with_the_rules_and_outlast_a_change_of_those(written):
    assert rules_from(ZONED.document()) == ZONED
    assert changed_rules(ZONED, "2018-01-01").lines == ZONED.lines
    assert len(changed_rules(ZONED, str(written(LINES))).lines) == 2
    with pytest.raises(InputError, match=r"row 2: .* is negative"):
        changed_rules(ZONED, str(written("from,to,capacity_mw\nA,B,-1\n")))
    with pytest.raises(InputError, match="has 3 periods, and the day has 4"):
        load_rules(ZONED, periods=4)


def test_rules_that_use_nothing_new_are_stored_as_before():
    assert not {"steps", "exclusive_groups", "currency", "lines"} & set(load_rules().document())


@pytest.mark.parametrize("heading", ["price", "Price (EUR/MWh)", "Price, €/MWh", "price_eur"])
def test_a_market_reads_its_own_currency(heading):
    bids = (
        table(block("b", 1, 1, -5, "9 €")).rename(columns={"price": heading}).assign(currency="EUR")
    )
    assert screened(bids, rules=EURO).book.rows["price_cents"].tolist() == [900]


def test_a_market_in_euro_refuses_lira():
    bids = table(block("b", 1, 1, -5, 9))
    with pytest.raises(UnreadableBook, match="must be in EUR/MWh"):
        read_sources([bids.rename(columns={"price": "Fiyat (TL/MWh)"})], rules=EURO)
    refused = screened(
        pd.concat([bids.assign(currency="TRY"), bids.assign(bid_id="c", price=1e4)]), rules=EURO
    ).refused
    assert refused["message"].tolist() == [
        "the offer is for currency 'TRY'; this market's is EUR",
        "price 10000 is outside the limits, 0 to 2000 EUR/MWh",
    ]
    with pytest.raises(InputError, match="currency is a code such as 'EUR', not 'euro'"):
        load_rules(replace(EURO, currency="euro"))
