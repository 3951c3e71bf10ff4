from dataclasses import replace

import pytest

from clearing.preprocess.stage import preprocess
from clearing.rules import NO_PARADOXICAL_ACCEPTANCE, RuleSet
from clearing.verify import verify
from operations.results.explain.explainer import explain_bid
from operations.solving.worker import WorkerPool
from operations.studies.opposite import opposites
from tests.support.books import block, flexible, market, screened, table
from tests.support.solving import concluded, statuses

GROUPS = RuleSet("groups", periods=2, exclusive_groups=True)
SHORT = block("short", 1, 1, -30, 40, exclusive_group="unit")
LONG = block("long", 1, 2, -30, 50, exclusive_group="unit")


def cleared(*bids, rules=GROUPS):
    screening = screened(table(market(2), *bids), rules=rules)
    return concluded(screening, preprocess(screening.book))


@pytest.mark.parametrize("pricing", [GROUPS.pricing, NO_PARADOXICAL_ACCEPTANCE])
def test_surplus_chooses_and_the_other_is_excused_though_in_the_money(pricing):
    result = cleared(SHORT, LONG, rules=replace(GROUPS, pricing=pricing))
    assert statuses(result) == {"long": "accepted", "short": "rejected"}
    assert result.prices["price"].tolist() == [70, 70]
    assert "group 'unit' can be accepted" in explain_bid(result, "short")[0]


def test_a_group_in_the_money_is_accepted_even_at_a_loss():
    blocks = (
        block(name, 1, 1, lots, 95, exclusive_group="g") for name, lots in [("a", -90), ("b", -60)]
    )
    assert statuses(cleared(*blocks)) == {"a": "rejected", "b": "paradoxically_accepted"}


def test_one_name_is_two_groups_for_two_participants():
    result = cleared(
        [row | {"participant": "other"} for row in SHORT], [r | {"price": 10} for r in LONG]
    )
    assert set(statuses(result).values()) == {"accepted"}


def test_of_identical_alternatives_the_first_wins():
    twins = (block(name, 1, 1, -30, 40, exclusive_group="g") for name in ("b10", "b9"))
    assert statuses(cleared(*twins)) == {"b9": "accepted", "b10": "rejected"}


def test_verifier_refuses_two_of_a_group():
    free = cleared(
        *([row | {"exclusive_group": None, "price": 10} for row in bid] for bid in (SHORT, LONG))
    )
    rows = free.book.rows
    grouped = rows.assign(exclusive_group=rows["bid_type"].map({"block": "g", "hourly": ""}))
    (violation,) = verify(replace(free.book, rows=grouped), free.settlement)
    assert violation.rule == "exclusive_group"


@pytest.mark.slow
@pytest.mark.parametrize("bid_id", ["short", "long"])
def test_the_opposite_of_one_block_is_its_alternative(bid_id):
    with WorkerPool({}) as pool:
        (answer,) = opposites(cleared(SHORT, LONG), bid_id, None, pool, 600)
    assert (answer["outcome"], answer["surplus_change_try"]) == ("optimal", -75)


@pytest.mark.parametrize(
    ("bid", "cause"),
    [
        (flexible("f", -5, 5, exclusive_group="g"), "only a block"),
        (block("child", 1, 1, -5, 5, "long"), "no parent and no children"),
        (block("child", 1, 1, -5, 5, "free", exclusive_group="g"), "no parent and no children"),
        (
            block("p", 1, 1, -5, 5, exclusive_group="g") + block("p", 2, 1, -5, 5),
            "different groups",
        ),
    ],
)
def test_refusals(bid, cause):
    refused = screened(
        table(market(2), LONG, block("free", 1, 1, -5, 5), bid), rules=GROUPS
    ).refused
    assert refused[["bid_id", "rule"]].to_numpy().tolist() == [
        [bid[0]["bid_id"], "exclusive_group"]
    ]
    assert cause in refused["message"][0]


def test_without_the_rule_only_the_grouped_blocks_are_refused():
    refused = screened(table(market(2), SHORT, LONG), 2).refused
    assert refused["message"].tolist() == ["exclusive groups are not allowed under rules open"] * 2
