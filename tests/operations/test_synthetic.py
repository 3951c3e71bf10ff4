import pytest

import dayahead


@pytest.mark.parametrize("day", ["2016-10-12", "2017-12-20", "2019-03-01", "2026-06-15"])
def test_a_generated_day_is_full_size_and_valid_under_its_rules(day):
    book = dayahead.generate(3, day=day)
    curves = book.query("bid_type == 'hourly'").groupby(["bid_id", "period"])["quantity"]
    blocks = book.query("bid_type == 'block'").drop_duplicates("bid_id")
    assert dayahead.validate(book, day=day).empty
    assert 14_500 < curves.ngroups < 16_500
    assert 0.8 < (curves.first() == curves.last()).mean() < 0.92
    assert 120 <= len(blocks) <= 185
    assert 10 < (blocks["link"] != "").sum() < 70


@pytest.mark.slow
def test_a_day_of_today_has_the_later_forms_and_meets_both_limits():
    book = dayahead.generate(1, day="2026-06-15")
    as_of_2017 = dayahead.RuleSet(
        "then", 0, 4500, profile_blocks=False, flexible_buying=False, flexible_windows=False
    )
    assert set(dayahead.validate(book, rules=as_of_2017)["rule"]) >= {
        "profile_block",
        "flexible_buying",
        "flexible_window",
    }
    prices = dayahead.clear(book, day="2026-06-15").prices.set_index("period")["price"]
    assert (prices.loc[11:15].min(), prices.loc[19:22].max()) == (0, 4500)
