import pytest

import dayahead
from tests.support.books import ANSWERS, CASES


@pytest.mark.parametrize("case", ANSWERS)
def test_case_gives_its_answer(case):
    answer = ANSWERS[case]
    result = dayahead.clear(CASES / f"{case}.csv", rules="open", periods=answer["periods"])

    decisions = result.decisions.set_index("bid_id")
    payments = decisions["side_payment_try"]
    hourly = result.matches.query("period == 1 and bid_type == 'hourly'").set_index("bid_id")
    assert result.status == "optimal"
    assert result.prices["price"].tolist() == answer["prices"]
    assert result.surplus_try == pytest.approx(answer["surplus_try"], abs=0.005)
    assert decisions["start_period"].dropna().to_dict() == answer["accepted_from_period"]
    assert payments[payments > 0].to_dict() == answer["side_payments_try"]
    assert hourly["quantity"].to_dict() == answer["hourly_lots_period_1"]
    assert not any(stage["error"] for stage in result.summary["stages"].values())
