"""Our readings of what the specification leaves open, each on a book made for it."""

import pytest

from tests.support.books import block, fixed, flexible, hourly, market, table
from tests.support.solving import lots_in, solved, statuses


def price_range(period, low, high):
    load = hourly("load", period, (0, 100), (high, 100), (high + 0.01, 0), (2000, 0))
    return load + hourly("plant", period, (0, 0), (low - 0.01, 0), (low, -100), (2000, -100))


def test_half_a_cent_rounds_up():
    plant = hourly("plant", 1, (0, 0), (100.02, 0), (100.03, -200), (2000, -200))
    result = solved(table(fixed("load", 1, 100), plant), 1)
    assert result.prices[["price_exact", "price"]].to_numpy().tolist() == [[100.025, 100.03]]


@pytest.mark.parametrize(
    ("ramp_lots", "status"), [(10_000, "rejected"), (10_001, "paradoxically_accepted")]
)
def test_a_block_may_be_rejected_a_millionth_out_of_the_money(ramp_lots, status):
    plant = hourly("plant", 1, (0, 0), (99.99, 0), (100, -ramp_lots), (2000, -ramp_lots))
    bids = table(fixed("load", 1, ramp_lots - 1), plant, block("b", 1, 1, -9000, 100))
    assert statuses(solved(bids, 1)) == {"b": status}


def test_equal_remainders_go_to_the_lower_id_counted_as_a_number():
    sellers = [fixed(name, 1, -10) for name in ("10", "9", "11")]
    result = solved(table(fixed("load", 1, 20), *sellers), 1)
    assert lots_in(result, 1) == {"9": -7, "10": -7, "11": -6, "load": 20}
    assert result.prices["curtailed"].tolist() == [10]


def test_of_identical_blocks_the_lower_id_wins():
    twins = [block(name, 1, 1, -30, 80) for name in ("b10", "b9", "b11")]
    result = solved(table(market(1), *twins), 1)
    assert statuses(result) == {
        "b9": "paradoxically_accepted",
        "b10": "rejected",
        "b11": "rejected",
    }


@pytest.mark.parametrize("children", [("x", "y"), ("y", "x")])
def test_of_identical_families_the_lower_id_wins(children):
    families = [
        block(p, 1, 1, -10, 150) + block(c, 1, 1, -40, 40, p)
        for p, c in zip("ab", children, strict=True)
    ]
    result = solved(table(market(1), *families), 1)
    assert set(lots_in(result, 1, "block")) == {"a", children[0]}


def test_prices_leave_their_midpoints_by_the_shortest_way():
    bids = table(price_range(1, 100, 200), price_range(2, 140, 160), block("b", 1, 2, -10, 135))
    assert solved(bids, 2).prices["price_exact"].tolist() == [129.98, 140.0]


def test_only_the_bid_whose_range_is_too_narrow_gets_less_than_a_cent():
    pinched = block("sell", 1, 1, -10, 120.01) + block("buy", 1, 1, 11, 120)
    bids = table(
        price_range(1, 100, 200), price_range(2, 100, 200), pinched, block("b", 2, 1, -10, 140)
    )
    result = solved(bids, 2)
    assert set(statuses(result).values()) == {"rejected"}
    assert result.prices["price_exact"].tolist() == [120.005, 139.99]


def test_a_waiver_on_one_side_leaves_the_other_protected():
    glut = fixed("wind", 1, -130)
    result = solved(
        table(market(2), glut, block("sell", 1, 2, -40, 50), block("buy", 1, 2, 10, 51)), 2
    )
    assert statuses(result) == {"buy": "paradoxically_accepted", "sell": "waived"}


def test_a_profile_is_weighted_by_its_quantities():
    dear = hourly("extra", 2, (0, 60), (2000, 60))
    result = solved(table(market(2), dear, block("b", 1, 2, [-1, -9], 150)), 2)
    assert result.decisions[["average_price", "side_payment_try"]].to_numpy().tolist() == [
        [145.8, 4.2]
    ]


def test_a_flexible_bid_keeps_to_its_window_and_its_profile():
    peak = fixed("extra", 1, 90) + fixed("extra", 4, 50)
    result = solved(table(market(4), peak, flexible("f", [-10, -30], 50, window=(2, 4))), 4)
    placed = result.matches.query("bid_id == 'f'")
    assert placed[["period", "quantity"]].to_numpy().tolist() == [[3, -10], [4, -30]]
