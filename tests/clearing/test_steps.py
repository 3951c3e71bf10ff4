from dataclasses import replace

import pandas as pd
import pytest

from clearing.preprocess.stage import preprocess
from clearing.rules import RuleSet
from clearing.verify import verify
from operations.books.refit import refit
from tests.support.books import fixed, hourly, screened, table
from tests.support.solving import concluded, lots_in
from validation.errors import UnreadableBook
from validation.reading.files import read_book, read_sources
from validation.screening import screen

STEPS = RuleSet("steps", periods=1, steps=True)


def order(bid_id, lots, price):
    return hourly(bid_id, 1, (price, lots))


def cleared(*bids, rules=STEPS):
    screening = screened(table(*bids), rules=rules)
    return concluded(screening, preprocess(screening.book))


def price_and_cut(result):
    return tuple(result.prices[["price", "curtailed"]].iloc[0])


def test_steps_at_the_price_share_pro_rata():
    result = cleared(
        fixed("load", 1, 100), order("a", -40, 10), order("b", -60, 50), order("c", -30, 50)
    )
    assert price_and_cut(result) == (50, 0)
    assert lots_in(result, 1) == {"load": 100, "a": -40, "b": -40, "c": -20}


@pytest.mark.parametrize(("bought", "traded"), [(30, 30), (80, 50)])
def test_a_purchase_and_a_sale_at_one_price_trade_all_they_can(bought, traded):
    result = cleared(order("buy", bought, 70), order("sell", -50, 70))
    assert lots_in(result, 1) == {"buy": traded, "sell": -traded}


def test_curtailment_begins_when_the_steps_at_the_limit_are_used_up():
    sellers = fixed("must", 1, -100), order("may", -50, 0)
    enough, short = (cleared(fixed("load", 1, lots), *sellers) for lots in (120, 90))
    assert (price_and_cut(enough), lots_in(enough, 1)["may"]) == ((0, 0), -20)
    assert (price_and_cut(short), lots_in(short, 1)["may"]) == ((0, 10), 0)


def test_between_two_steps_the_price_is_the_middle():
    assert price_and_cut(cleared(order("buy", 10, 80), order("sell", -10, 20))) == (50, 0)


def test_prices_may_be_negative():
    rules = replace(STEPS, price_floor=-500)
    result = cleared(order("buy", 10, 80), order("sell", -30, -20.25), rules=rules)
    assert price_and_cut(result) == (-20.25, 0)


@pytest.mark.parametrize(
    "lots", [{"b": -41, "c": -19}, {"b": -30, "c": -30}, {"b": -30, "c": -15, "d": 5}]
)
def test_verifier_refuses_other_shares_and_less_volume(lots):
    result = cleared(
        fixed("load", 1, 40), order("b", -60, 50), order("c", -30, 50), order("d", 20, 50)
    )
    wrong = result.matches["bid_id"].map(lots).fillna(result.matches["quantity"]).astype(int)
    forged = replace(result.settlement, matches=result.matches.assign(quantity=wrong))
    assert "b" in {violation.rule for violation in verify(result.book, forged)}


def test_without_the_rule_a_step_and_an_order_are_refused():
    step = hourly("step", 1, (0, 0), (5, 0), (5, -9), (2000, -9))
    refused = screened(table(step, order("order", 5, 5)), 1).refused
    assert refused["rule"].tolist() == ["prices_rise", "floor_point"]


def test_a_bare_table_is_orders(tmp_path):
    (file := tmp_path / "day.csv").write_text("hour,side,MWh,price\n1,buy,5,90\n1,sell,8,40\n")
    reading = read_sources([file], rules=STEPS)
    book = screen(reading.rows, STEPS).book.rows
    assert book[["bid_id", "price_cents", "quantity"]].to_numpy().tolist() == [
        *(["day-2", *point] for point in [(0, 50), (9000, 50), (9000, 0), (200_000, 0)]),
        *(["day-3", *point] for point in [(0, 0), (4000, 0), (4000, -80), (200_000, -80)]),
    ]
    assert any("rows 2 to 3: each is an order" in note["message"] for note in reading.notes)
    with pytest.raises(UnreadableBook, match="no column gives the bid_id, bid_type"):
        read_book([file])


def test_orders_of_one_id_are_told_apart_unless_they_could_be_a_curve():
    rows = pd.DataFrame({"id": "unit", "period": 1, "price": [60, 0], "quantity": [-5, -9]})
    assert read_book([rows], rules=STEPS)["bid_id"].tolist() == ["unit/2", "unit"]
    with pytest.raises(UnreadableBook, match="row 1: its id has rows at both price limits"):
        read_book([rows.assign(price=[2000, 0])], rules=STEPS)


def test_other_limits_keep_the_steps_within_them():
    curve = hourly("c", 1, (0, 9), (0, 7), (100, 7), (100, 4), (2000, 4), (2000, 0))
    rows = read_book([table(curve, order("buy", 5, 900), order("sell", -5, 900))], rules=STEPS)
    narrow = replace(STEPS, price_cap=100)
    book = screen(refit(rows, STEPS, narrow), narrow).book.rows
    points = book.drop_duplicates(["bid", "price_cents", "quantity"]).groupby("bid_id")
    assert {name: own[["price_cents", "quantity"]].to_numpy().tolist() for name, own in points} == {
        "c": [[0, 9], [0, 7], [10_000, 7], [10_000, 4]],
        "buy": [[0, 5], [10_000, 5], [10_000, 0]],
        "sell": [[0, 0], [10_000, 0]],
    }
