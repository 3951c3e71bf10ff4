import random
from decimal import Decimal
from fractions import Fraction

import pytest

import dayahead
from clearing.preprocess.stage import preprocess
from clearing.rules import PRICINGS, RuleSet
from clearing.statements import draw_statements, in_cents
from clearing.verify.statements import check_statements
from operations.results.statements.public import curves_of, side_payments_of, volumes_of
from tests.support.books import block, fixed, hourly, screened, table
from tests.support.enumeration import lots_at
from tests.support.random_books import owned, random_book
from tests.support.solving import concluded, solved

BY_HAND = table(
    fixed("h", 1, 70, participant="city"),
    fixed("h", 1, 30, participant="mill"),
    hourly("h", 1, (0, 0), (200, -200), (2000, -200), participant="gas"),
    block("b", 1, 1, -47, 60.01, participant="dam"),
)
"""The block lowers the price from 100 to 53, and loses 7.01 on 4.7 MWh: 32.947 TRY. The buyers
bear that as 23.0629 and 9.8841, and the odd kuruş goes to the larger remainder."""


def test_a_day_worked_by_hand():
    assert solved(BY_HAND, 1).files()["statements.csv"].decode().splitlines() == [
        "participant,bought_mwh,sold_mwh,purchases_try,sales_try,side_payments_try,gap_share_try,"
        "net_try",
        "city,7.0,0.0,371.00,0.00,0.00,23.06,-394.06",
        "dam,0.0,4.7,0.00,249.10,32.95,0.00,282.05",
        "gas,0.0,5.3,0.00,280.90,0.00,0.00,280.90",
        "mill,3.0,0.0,159.00,0.00,0.00,9.89,-168.89",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("pricing", PRICINGS)
def test_statements_sum_to_zero_and_agree_with_the_matches(pricing):
    curtailed = paid = 0
    for seed in range(100):
        bids, periods = random_book(seed)
        screening = screened(owned(bids, seed), periods, RuleSet("open", pricing=pricing))
        result = concluded(screening, preprocess(screening.book))
        prices = {t: Decimal(f"{p:.2f}") for t, p in result.prices[["period", "price"]].to_numpy()}
        assert result.statements["net_try"].sum() == 0, seed
        for row in result.statements.itertuples():
            own = result.matches[result.matches["participant"] == row.participant]
            trades = list(zip(own["period"], own["quantity"].tolist(), strict=True))
            assert 10 * (row.bought_mwh - row.sold_mwh) == sum(lots for _, lots in trades), seed
            exact = sum(lots * prices[t] for t, lots in trades if lots > 0) / Decimal(10)
            assert abs(row.purchases_try - exact) < Decimal("0.01"), seed
        total = result.summary["side_payments_try"]
        assert float(result.statements["gap_share_try"].sum()) == pytest.approx(total, abs=0.00501)
        assert side_payments_of(result)["side_payments_try"].sum() == pytest.approx(total)
        curtailed, paid = curtailed + result.prices["curtailed"].any(), paid + (total > 0)
    assert curtailed >= 5
    assert (paid >= 3) == (pricing != "no_paradoxical_acceptance")


def test_largest_remainder_with_either_sign():
    draw = random.Random(1)
    for _ in range(300):
        parts, divisor = [draw.randint(-999, 999) for _ in range(6)], draw.randint(1, 7)
        rounded = zip(in_cents(parts, divisor), parts, strict=True)
        errors = [10 * cents - Fraction(part, divisor) for cents, part in rounded]
        assert max(map(abs, errors)) < 10
        assert abs(sum(errors)) <= 5
        assert max(errors) - min(errors) <= 10


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"city": {"net_try": "-394.05"}}, "do not add up"),
        ({"gas": {"sold_mwh": "5.4"}}, "sold_mwh is 5.300"),
        ({"gas": {"sales_try": "280.91", "net_try": "280.91"}}, "sales_try is 280.900"),
        ({"mill": {"gap_share_try": "9.88", "net_try": "-168.88"}}, "does not total"),
        ({"mill": {"gap_share_try": "9.885", "net_try": "-168.885"}}, "gap_share_try is 9.884"),
        (
            {
                "mill": {"gap_share_try": "9.88", "net_try": "-168.88"},
                "city": {"gap_share_try": "23.07", "net_try": "-394.07"},
            },
            "a smaller remainder",
        ),
        ({"dam": {"participant": "gas"}}, "one for each participant"),
        ({"dam": {"net_try": "NaN"}}, "not a number"),
    ],
)
def test_the_verifier_finds_a_wrong_kurus(changes, said):
    result = solved(BY_HAND, 1)
    rows = result.statements.map(str).to_dict("records")
    rows = [row | changes.get(row["participant"], {}) for row in rows]
    assert said in check_statements(result.settlement, rows)[0].message


def test_statements_that_fail_are_never_written_and_verify_reads_the_file(tmp_path, monkeypatch):
    solved(BY_HAND, 1).write(tmp_path)
    (file := tmp_path / "statements.csv").write_text(file.read_text().replace("282.05", "282.06"))
    assert {fault.rule for fault in dayahead.verify(BY_HAND, tmp_path)} == {"statements"}
    file.unlink()
    with pytest.raises(dayahead.InputError, match=r"statements\.csv"):
        dayahead.verify(BY_HAND, tmp_path)

    draw = draw_statements
    monkeypatch.setattr(
        "operations.results.result.draw_statements", lambda day: draw(day).assign(net_try=0)
    )
    with pytest.raises(dayahead.VerificationFailed):
        solved(BY_HAND, 1).write(tmp_path / "other")


@pytest.mark.slow
def test_the_public_curves_are_the_sums_of_the_bids():
    for seed in range(40):
        bids, periods = random_book(seed)
        result = solved(bids, periods)
        points, volumes = bids[bids["bid_type"] == "hourly"], volumes_of(result).set_index("period")
        for t, price, demand, supply in curves_of(result).itertuples(index=False):
            own = points[points["period"] == t].groupby("bid_id")
            offers = [
                lots_at(list(zip(c["price"], c["quantity"], strict=True)), price) for _, c in own
            ]
            for side, sign, total in (("bought", 1, demand), ("sold", -1, supply)):
                placed = volumes.loc[t, [f"block_{side}_mwh", f"flexible_{side}_mwh"]].sum()
                due = sum(max(sign * lots, 0) for lots in offers) / 10 + placed
                assert total == pytest.approx(due, abs=0.00501), seed
        bought = volumes.filter(like="bought").sum(axis=1)
        assert bought.tolist() == pytest.approx((result.prices["volume"] / 10).tolist())
