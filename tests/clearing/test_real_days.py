import pytest

import dayahead
from tests.support.books import REAL_DAYS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("day", REAL_DAYS)
def test_real_day_is_proven_optimal(books, expected, day, tmp_path):
    known, result = expected[day], dayahead.clear(books / f"{day}.csv", day=day)
    result.write(tmp_path)

    assert result.refused.empty
    assert result.status == "optimal"
    assert result.surplus_try >= known["best_known_surplus_try"] - 0.01
    assert result.summary["bound_try"] >= known["best_known_surplus_try"] - 0.01
    assert dayahead.verify(books / f"{day}.csv", tmp_path) == []
    if known["best_known_surplus_try"] == known["surplus_at_published_prices_try"]:
        assert result.prices["price"].tolist() == known["published_prices"]


def test_stress_book_reaches_its_known_optimum(books):
    result = dayahead.clear(books / "Veri_4.in", rules="open")
    assert result.refused.empty
    assert result.status == "optimal"
    assert result.surplus_try == pytest.approx(466_409_896.64, abs=0.01, rel=0)
