import pytest

from operations.results.explain.explainer import explain_bid
from tests.support.books import ANSWERS, CASES, block, fixed, market, table
from tests.support.command import dayahead
from tests.support.solving import solved
from validation.errors import InputError

SAID = {
    "three-curves": (
        "p2",
        "at 120.00, where it buys 100 lots",
        "at 200.00, where it buys 50",
        "53.4247",
        "rounded to 53",
    ),
    "energy-surplus": (
        "wind",
        "sells 48 lots at 0.00",
        "sellers offer 100 lots, 20 more",
        "curtailed by 20%",
    ),
    "energy-deficit": ("mill", "buys 30 lots at 2,000.00", "At the cap", "curtailed by 25%"),
    "price-range": (
        "load",
        "buys 100 lots at 150.00",
        "Any price from 100.00 to 200.00",
        "midpoint",
    ),
    "price-range-with-block": ("b", "is 139.99", "0.01 out of the money", "Rule e allows"),
    "paradoxical-acceptance": (
        "b",
        "40.00 out of the money",
        "leave it 10.00 in the money",
        "600.00 TRY",
    ),
    "at-the-money": ("b", "leave it at the money", "rule e forbids", "750.00 TRY"),
    "child-in-the-money": (
        "child",
        "5.00 in the money",
        "parent 'parent' is accepted",
        "does not protect a child",
    ),
    "child-carries-parent": (
        "A",
        "is 79.00",
        "'B' could not trade without it",
        "75 MWh",
        "5,325.00 TRY",
    ),
    "flexible-off-peak": (
        "f",
        "period 2, where it is placed, is 110.50",
        "Rule g",
        "gain more in period 1",
    ),
    "block-too-large": ("b", "is waived", "period 1 can absorb only 100 more lots"),
    "block-over-surplus": ("b", "5.00 in the money", "the sellers of period 1 are curtailed"),
}


@pytest.mark.parametrize("case", ANSWERS)
def test_every_case_is_explained_with_its_numbers(case):
    result, (bid_id, *phrases) = solved(CASES / f"{case}.csv", ANSWERS[case]["periods"]), SAID[case]
    (answer,) = explain_bid(result, bid_id)
    assert [phrase for phrase in phrases if phrase not in answer] == [], answer
    for other, rows in result.book.rows.groupby("bid_id"):
        assert len(explain_bid(result, other)) == rows["bid"].nunique()


def test_parents_twins_and_shared_ids():
    family = block("p", 1, 1, -5, 900) + block("c", 1, 1, -5, 10, "p")
    twins = [block("t", 1, 1, -30, 80, participant=name) for name in "AB"]
    result = solved(table(market(1), family, *twins), 1)
    assert "parent 'p' is not accepted, so rule f forbids" in explain_bid(result, "c")[0]
    assert len(explain_bid(result, "t")) == 2
    assert "An identical bid was accepted ahead of it" in explain_bid(result, "t", "B")[0]
    with pytest.raises(InputError, match="no bid 'q'"):
        explain_bid(result, "q")


@pytest.mark.parametrize("status", [0, 1], ids=["cleared", "halted"])
def test_a_refused_bid_gets_its_rule_and_row(tmp_path, status):
    table(fixed("007", 1, 1.5), market(24 - status)).to_csv(tmp_path / "book.csv")
    dayahead("clear", "book.csv", "--out", "out", cwd=tmp_path, status=status)
    said = dayahead("explain", "007", "--result", tmp_path / "out").stdout
    assert "refused under the rule whole_lots, at row 2 of book.csv" in said
