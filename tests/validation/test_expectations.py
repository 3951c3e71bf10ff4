"""The suites in Great Expectations, against the same rules applied directly."""

import subprocess
import sys
from collections import defaultdict

import pandas as pd
import pytest

import dayahead
from tests.support.books import CASES, block, fixed, market, screened, table
from tests.support.solving import solved
from tests.validation.examples import EXAMPLES
from validation.expectations import Suite
from validation.quality import check_market, profile_of
from validation.range_rules import RangeRule, judge_directly
from validation.reading.files import read_book
from validation.result_checks import check_result
from validation.rule_sets import load_rules
from validation.screening import screen


def both_ways(rows, rules):
    suite = Suite("bids")
    direct, checked = screen(rows, rules), screen(rows, rules, suite)
    pd.testing.assert_frame_equal(direct.refused, checked.refused)
    pd.testing.assert_frame_equal(direct.book.rows, checked.book.rows)
    return checked, suite.document


@pytest.mark.parametrize("rules", {example[3]: None for example in EXAMPLES}, ids=lambda r: r.name)
def test_both_ways_agree_on_every_example(rules):
    # A column that one example fills would be wrongly empty in the others.
    by_columns = defaultdict(list)
    for place, example in enumerate(EXAMPLES):
        for side in (1, 2):
            by_columns[frozenset(table(example[side]))] += [
                row | {"participant": f"{place}{side}{row.get('participant', '')}"}
                for row in example[side]
            ]
    screening, document = both_ways(read_book(list(map(table, by_columns.values()))), rules)
    assert screening.refused["rule"].nunique() > 20
    assert not document["success"]


@pytest.mark.slow
def test_500_bad_bids_are_all_reported():
    bad = table(*(block(f"bad{n}", 1, 3, -10, 2001 + n) for n in range(500)))
    screening, _ = both_ways(read_book([dayahead.generate(1), bad]), load_rules())
    assert screening.refused["bid_id"].tolist() == [f"bad{n}" for n in range(500)]
    assert screening.halt_cause() is None


def test_a_good_book_passes_and_an_empty_one_does_not():
    assert both_ways(read_book([table(market(24))]), load_rules())[1]["success"]
    assert not both_ways(read_book([table(market(24))])[:0], load_rules())[1]["success"]


def test_a_check_that_could_not_run_is_not_taken_for_a_pass():
    with pytest.raises(RuntimeError, match="could not check absent"):
        Suite("bids")(pd.DataFrame({"here": [1.0]}), [RangeRule("r", "absent", 0, 1, "")])


def test_clear_and_validate_do_not_import_it():
    script = (
        "import sys, dayahead; book = sys.argv[1]; dayahead.validate(book);"
        "dayahead.clear(book, rules='open', periods=1);"
        "print(sorted({'great_expectations', 'numba', 'pyomo', 'airflow'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, CASES / "three-curves.csv"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"


def day_of(**changes):
    volumes = (
        {f"buyer{n}": 3000 for n in range(10)} | {f"seller{n}": -3000 for n in range(10)} | changes
    )
    bids = [
        fixed("h", 1, lots, participant=name) for name, lots in volumes.items() if lots is not None
    ]
    return profile_of(screened(table(*bids)).book)


@pytest.mark.parametrize("judge", [judge_directly, Suite("data_quality")], ids=["direct", "suite"])
@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({"buyer0": 18_000}, []),
        ({"buyer0": 18_100}, [("offered_volume", "45,100 lots are bid for; 30,000 is usual")]),
        ({"seller0": -18_000}, []),
        ({"seller0": -18_100}, [("offered_volume", "45,100 lots are for sale; 30,000 is usual")]),
        ({f"buyer{n}": 2010 for n in range(10)}, []),
        (
            {f"buyer{n}": 2000 for n in range(10)},
            [("offered_volume", "20,000 lots are bid for; 30,000 is usual")],
        ),
        ({"buyer0": None, "buyer1": None, "buyer2": None, "seller0": None, "seller1": None}, []),
        (
            {f"{side}{n}": None for side in ("buyer", "seller") for n in range(3)},
            [("bid_count", "the book has 14 bids; 20 is usual")],
        ),
        ({f"idle{n}": 0 for n in range(6)}, []),
        ({f"idle{n}": 0 for n in range(7)}, [("bid_count", "the book has 27 bids; 20 is usual")]),
    ],
)
def test_data_quality(changes, found, judge):
    assert check_market(day_of(**changes), [day_of()] * 3, judge) == found


def test_one_odd_day_does_not_move_what_is_usual():
    assert check_market(day_of(), [day_of(), day_of(buyer0=900_000), day_of()]) == []


def test_nothing_is_unusual_without_a_history():
    assert check_market(day_of(buyer3=-60_000), [day_of()] * 2) == []


@pytest.mark.parametrize("judge", [judge_directly, Suite("result")], ids=["direct", "suite"])
@pytest.mark.parametrize(
    ("case", "periods", "usual", "gap", "found"),
    [
        ("child-in-the-money", 3, 60, 10, []),
        ("child-in-the-money", 3, 50, 10.01, ["unproven"]),
        ("three-curves", 1, 100, 0, ["price_jump"]),
        ("energy-deficit", 1, 2000, 0, ["price_at_limit", "curtailment"]),
        ("block-too-large", 3, 100, 0, ["waiver"]),
        ("paradoxical-acceptance", 3, 50, 0, ["side_payments"]),
    ],
)
def test_result_warnings(case, periods, usual, gap, found, judge):
    result = solved(CASES / f"{case}.csv", periods)
    summary, recent = result.summary | {"gap_try": gap}, [result.prices.assign(price=usual)]
    assert [
        f.check for f in check_result(result.prices, result.decisions, summary, recent, judge)
    ] == found
