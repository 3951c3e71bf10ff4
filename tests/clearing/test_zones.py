from dataclasses import replace
from itertools import permutations

import pandas as pd
import pytest

import dayahead
from clearing.book import GRID_OPERATOR
from clearing.preprocess.stage import preprocess
from clearing.rules import PRICINGS, RuleSet
from clearing.verify import verify
from clearing.verify.statements import check_statements
from tests.support.books import block, fixed, hourly, screened, table
from tests.support.random_books import coupled_book
from tests.support.solving import concluded, lots_in
from tests.support.zones import book

pytestmark = pytest.mark.slow  # the kernels for zones may have to be compiled


def cleared(bids, lines, periods=1, **more):
    lines = [(*pair, [lots] * periods) for pair, lots in lines.items()]
    rules = RuleSet(
        "zones", periods=periods, steps=True, exclusive_groups=True, lines=lines, **more
    )
    screening = screened(bids, rules=rules)
    return concluded(screening, preprocess(screening.book))


def both_ways(zones, lots):
    return dict.fromkeys(permutations(zones, 2), lots)


def by_zone(result, column):
    return result.prices.query("period == 1").set_index("zone")[column].to_dict()


def flows_of(result):
    flows = result.flows.query("period == 1 and flow > 0")
    return flows.set_index(["from", "to"])["flow"].to_dict()


@pytest.fixture(scope="module")
def congested():
    return cleared(book(), both_ways(["north", "south"], 30), 3)


def test_a_full_line_parts_the_prices_and_earns_the_rent(congested):
    assert by_zone(congested, "price") == {"north": 130, "south": 140}
    assert flows_of(congested) == {("north", "south"): 30}
    assert congested.summary["rent_try"] == 3 * 3 * 10
    # The loads' value at the cap, less what the plants' output costs.
    assert congested.surplus_try == pytest.approx(3 * (40_000 - 845 - 490))
    nets = congested.statements.set_index("participant")["net_try"]
    assert (nets[GRID_OPERATOR], nets.sum()) == (90, 0)


def test_curtailment_is_shared_in_equal_ratios_as_far_as_the_lines_allow():
    bids = table(
        fixed("a", 1, 100, zone="A"), fixed("b", 1, 300, zone="B"), fixed("s", 1, -200, zone="A")
    )
    assert lots_in(cleared(bids, {("A", "B"): 500}), 1) == {"a": 50, "b": 150, "s": -200}
    narrow = cleared(bids, {("A", "B"): 120})
    assert by_zone(narrow, "curtailed") == {"A": 20, "B": 180}


def test_steps_at_a_common_price_are_shared_as_far_as_the_lines_allow():
    sales = [hourly(zone, 1, (50, -100), zone=zone) for zone in "AB"]
    bids = table(fixed("load", 1, 100, zone="A"), *sales)
    assert lots_in(cleared(bids, both_ways("AB", 99)), 1)["B"] == -50
    assert lots_in(cleared(bids, both_ways("AB", 20)), 1)["B"] == -20


def test_flows_take_the_short_way_first_and_pass_through_a_zone_with_no_bids():
    bids = table(fixed("load", 1, 50, zone="C"), hourly("sale", 1, (10, -80), zone="A"))
    result = cleared(bids, both_ways("ABC", 40))
    assert flows_of(result) == {("A", "C"): 40, ("A", "B"): 10, ("B", "C"): 10}
    assert set(result.prices["price"]) == {10}


@pytest.mark.parametrize(("own_bid", "price"), [(None, 10), (20, 55)])
def test_a_line_that_is_only_just_full_parts_no_prices(own_bid, price):
    bids = table(
        hourly("sale", 1, (10, -80), zone="A"),
        hourly("load", 1, (90, 30), zone="B"),
        hourly("more", 1, (own_bid, 5), zone="B") if own_bid else [],
    )
    assert by_zone(cleared(bids, {("A", "B"): 30}), "price") == {"A": 10, "B": price}


def test_a_zone_that_could_share_either_neighbours_price_has_the_dearer():
    bids = table(hourly("sale", 1, (10, -80), zone="A"), hourly("load", 1, (90, 80), zone="C"))
    result = cleared(bids, {("A", "B"): 30, ("B", "C"): 30})
    assert by_zone(result, "price") == {"A": 10, "B": 90, "C": 90}


def test_a_rejected_block_moves_the_prices_of_all_zones_that_are_tied_to_its_own():
    bids = table(
        hourly("sale", 1, (10, -30), zone="A"),
        hourly("load", 1, (90, 30), zone="B"),
        block("dear", 1, 1, -30, 40, zone="B"),
    )
    assert by_zone(cleared(bids, both_ways("AB", 99)), "price") == {"A": 39.99, "B": 39.99}


def _changed(table, column, **values):
    return table.assign(**{column: table["zone"].map(values).fillna(table[column])})


@pytest.mark.parametrize(
    ("rule", "forge"),
    [
        ("flows", lambda r: {"flows": r.flows.assign(flow=r.flows["flow"] + 1)}),
        ("flows", lambda r: {"flows": r.flows.assign(flow=r.flows["flow"].clip(upper=29))}),
        ("rent", lambda r: {"flows": r.flows.assign(rent_try=0.0)}),
        ("tables", lambda r: {"flows": r.flows.assign(capacity=31)}),
        ("tables", lambda r: {"flows": r.flows[1:]}),
        ("tables", lambda r: {"flows": None}),
        ("tables", lambda r: {"decisions": r.decisions.assign(zone="south")}),
        ("b", lambda r: {"prices": _changed(r.prices, "price_exact", north=130.004)}),
        ("surplus", lambda r: {"surplus_try": r.surplus_try - 90}),
    ],
)
def test_verifier_refuses_a_forged_result(congested, rule, forge):
    forged = replace(congested.settlement, **forge(congested))
    assert rule in {violation.rule for violation in verify(congested.book, forged)}


def test_verifier_refuses_a_detour_and_unequal_shares():
    bids = table(fixed("load", 1, 100, zone="A"), *(hourly(z, 1, (50, -100), zone=z) for z in "AB"))
    result = cleared(bids, both_ways("ABC", 99))

    def rules_broken(flows, **lots):
        pairs = zip(result.flows["from"] + result.flows["to"], strict=True)
        quantities = result.matches["bid_id"].map(lots).fillna(result.matches["quantity"])
        forged = replace(
            result.settlement,
            flows=result.flows.assign(flow=[flows.get(pair, 0) for (pair,) in pairs]),
            matches=result.matches.assign(quantity=quantities.astype(int)),
        )
        return {violation.rule for violation in verify(result.book, forged)}

    assert rules_broken({"BA": 50}) == set()
    assert rules_broken({"BC": 50, "CA": 50}) == {"flows"}
    assert "b" in rules_broken({"BA": 40}, A=-60, B=-40)


def test_verifier_refuses_statements_without_the_rent(congested):
    rows = congested.statements.query("participant != @GRID_OPERATOR").astype(str)
    assert check_statements(congested.settlement, rows.to_dict("records"))


@pytest.mark.parametrize("pricing", PRICINGS)
def test_wide_lines_give_the_one_zone_answer(pricing):
    for seed in range(40):
        bids, periods, _ = coupled_book(seed, 3)
        bids["exclusive_group"] += bids["zone"]
        one = cleared(bids, {}, periods, pricing=pricing)
        wide = cleared(bids, both_ways("ABC", 10**6), periods, pricing=pricing)
        assert wide.surplus_try == pytest.approx(one.surplus_try, abs=2e-4), seed
        if wide.decisions["start_period"].equals(one.decisions["start_period"]):  # else a tie
            assert wide.prices["price"].tolist() == one.prices["price"].tolist() * 3, seed
            assert wide.matches.drop(columns="zone").equals(one.matches), seed
            assert wide.decisions.drop(columns="zone").equals(one.decisions), seed


@pytest.mark.parametrize("pricing", PRICINGS)
def test_closed_lines_give_the_separate_answers(pricing):
    compared = 0
    for seed in range(40):
        bids, periods, _ = coupled_book(seed, 2)
        if len(bids.query("bid_type == 'hourly'").groupby(["zone", "period"])) < 2 * periods:
            continue
        closed = cleared(bids, both_ways("AB", 0), periods, pricing=pricing)
        alone = {
            zone: cleared(own, {}, periods, pricing=pricing) for zone, own in bids.groupby("zone")
        }
        total = sum(one.surplus_try for one in alone.values())
        assert closed.surplus_try == pytest.approx(total, abs=2e-4), seed
        for zone, one in alone.items():
            own = closed.settlement.in_zone(zone)
            if own.decisions["start_period"].equals(one.decisions["start_period"]):  # else a tie
                assert own.prices["price"].equals(one.prices["price"]), seed
                assert own.matches.equals(one.matches), seed
                compared += 1
    assert compared > 30


@pytest.mark.parametrize("day", ["2025-04-02", "2025-04-10", "2025-04-20"])
def test_italy_gives_every_published_price_and_is_proven_with_free_blocks(books, day):
    italy = books / "italy"
    terms = {"rules": italy / "rules.toml", "lines": italy / f"{day}-lines.csv"}
    prices = dayahead.clear(italy / f"{day}-fixed.csv.gz", **terms).prices
    published = pd.read_csv(italy / "published.csv").query("day == @day")
    both = published.merge(prices, on=["zone", "period"])
    assert len(both) == len(published) > 100
    assert both["price_x"].tolist() == both["price_y"].tolist()
    assert dayahead.clear(italy / f"{day}.csv.gz", **terms).gap_try == 0
