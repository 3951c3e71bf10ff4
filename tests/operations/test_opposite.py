"""`explain --what-if`."""

import json
import re
from collections import Counter

import pytest

from clearing.preprocess.stage import preprocess
from clearing.rules import PRICINGS, RuleSet
from operations.results.explain.explainer import explain_bid
from operations.solving.worker import WorkerPool
from operations.studies.opposite import opposites
from tests.support.books import block, market, screened, table
from tests.support.command import dayahead
from tests.support.enumeration import best_surplus
from tests.support.random_books import random_book
from tests.support.solving import concluded


@pytest.fixture(scope="module")
def pool():
    with WorkerPool({}) as pool:
        yield pool


def cleared(bids, periods, pricing=PRICINGS[0]):
    screening = screened(bids, periods, RuleSet("open", pricing=pricing))
    return concluded(screening, preprocess(screening.book))


@pytest.mark.slow
@pytest.mark.parametrize("pricing", PRICINGS)
def test_every_decision_reversed_equals_enumeration(pool, pricing):
    seen = Counter()
    for seed in range(60):
        bids, periods = random_book(seed)
        result = cleared(bids, periods, pricing)
        for bid_id in result.decisions["bid_id"]:
            assert explain_bid(result, bid_id)
            (found,) = opposites(result, bid_id, None, pool, 600)
            best, _ = best_surplus(bids, periods, pricing, (bid_id, found["forced"] == "accepted"))
            seen[found["forced"], found["outcome"]] += 1
            assert found["outcome"] == ("impossible" if best is None else "optimal"), (seed, bid_id)
            if best is not None:
                change = pytest.approx(best - result.surplus_try, abs=0.0051)
                assert found["surplus_change_try"] == change, (seed, bid_id)
    assert min(seen["accepted", "optimal"], seen["rejected", "optimal"]) >= 5
    assert seen["accepted", "impossible"] >= 5


def test_the_loser_of_a_tie_can_be_forced_in_at_no_loss(pool):
    twins = [block(name, 1, 1, -60, 40) for name in ("b1", "b2")]
    result = cleared(table(market(1), *twins), 1, PRICINGS[2])
    for bid_id, other in (("b1", "b2"), ("b2", "b1")):
        (found,) = opposites(result, bid_id, None, pool, 600)
        assert (found["surplus_change_try"], found["prices"]) == (0, [])
        assert [change["bid_id"] for change in found["decisions"]] == [other]


def test_a_time_limit_claims_no_proof(pool):
    result = cleared(table(market(1), block("b", 1, 1, -50, 60)), 1)
    (found,) = opposites(result, "b", None, pool, 1e-9)
    assert (found["outcome"], found["least_loss_try"]) == ("unknown", 0)
    assert found["explanation"].startswith("Within the time limit, no valid matching was found")


@pytest.mark.slow
def test_the_command(tmp_path):
    bids = table(market(1), block("kept", 1, 1, -10, 20), block("dear", 1, 1, -20, 150))
    bids.to_csv(book := tmp_path / "book.csv", index=False)
    dayahead("clear", book, "--rules", "open", "--periods", 1, "--out", tmp_path)

    def explain(bid_id, *more):
        return dayahead("explain", bid_id, "--result", tmp_path, "--what-if", *more)

    # The plant's 2 MWh, which cost 80 on average, give way to 2 MWh at 150.
    assert (
        "in which bid 'dear' is accepted, the market loses 140.00 TRY of surplus. That is proven. "
        "Side payments rise by 160.00 TRY. 1 price(s) move: period 1 from 90.00 to 70.00."
    ) in explain("dear").stdout
    assert "There is no valid matching in which bid 'kept' is rejected" in explain("kept").stdout
    (found,) = json.loads(explain("dear", "--json").stdout)["what_if"]
    assert found["prices"] == [{"period": 1, "before": 90, "after": 70}]
    assert "only a valid block or flexible bid has a decision" in explain("load").stderr


@pytest.mark.parametrize(
    ("pricing", "said"),
    [
        (PRICINGS[1], "It is paradoxically rejected. .* protects none from rejection"),
        (PRICINGS[2], "own gain decides nothing, .* includes it. .* side payment is 50.00 TRY"),
    ],
)
def test_explanations_follow_the_pricing_rule(pricing, said):
    (text,) = explain_bid(cleared(table(market(1), block("b", 1, 1, -50, 60)), 1, pricing), "b")
    assert re.search(said, text)
    assert "ule e" not in text
