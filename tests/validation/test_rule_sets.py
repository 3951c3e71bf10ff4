from datetime import date, timedelta

import pytest

from validation.errors import InputError
from validation.rule_sets import load_rules


@pytest.mark.parametrize(
    ("day", "before", "cap"),
    [
        ("2023-01-01", 4800, 4200),
        ("2023-02-01", 4200, 3650),
        ("2023-03-01", 3650, 3050),
        ("2023-04-01", 3050, 2600),
        ("2023-07-04", 2600, 2700),
        ("2024-07-01", 2700, 3000),
        ("2025-04-05", 3000, 3400),
        ("2026-04-04", 3400, 4500),
    ],
)
def test_a_cap_starts_on_its_day(day, before, cap):
    day = date.fromisoformat(day)
    assert [load_rules(day=d).price_cap for d in (day - timedelta(days=1), day)] == [before, cap]


def test_three_period_blocks_start_on_their_day_which_is_the_default():
    assert [load_rules(day=date(2017, 5, d)).min_block_periods for d in (2, 3)] == [4, 3]
    assert load_rules() == load_rules("2017-05-03")


def test_days_with_no_shipped_cap_ask_for_a_file(tmp_path):
    assert [load_rules(day=d).price_cap for d in (date(2020, 10, 6), date(2022, 9, 2))] == [
        2000,
        4800,
    ]
    for day in (date(2020, 10, 7), date(2022, 9, 1)):
        with pytest.raises(InputError, match="--rules FILE"):
            load_rules(day=day)
    (tmp_path / "r.toml").write_text("price_cap = 1345")
    rules = load_rules(tmp_path / "r.toml", date(2022, 1, 9))
    assert (rules.price_cap, rules.max_points, rules.name) == (1345, 64, "r.toml")
    with pytest.raises(InputError, match="start on 2016-06-01"):
        load_rules(day=date(2016, 5, 31))


@pytest.mark.parametrize(
    "text", ['base = "open"\nmax_points = 9', '\ufeff{"base": "open", "max_points": 9}']
)
def test_a_file_may_name_its_base(tmp_path, text):
    (tmp_path / "r").write_text(text)
    rules = load_rules(tmp_path / "r")
    assert (rules.max_points, rules.max_block_lots) == (9, None)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("price_kap = 5", "unknown key 'price_kap'"),
        ('max_points = "many"', "max_points cannot be"),
        ("max_points = true", "max_points cannot be"),
        ("max_points = -1", "max_points cannot be"),
        ("max_profile_ratio = nan", "max_profile_ratio cannot be"),
        ("price_cap = 0", "floor must be under the cap"),
        ("price_cap = 10.005", "steps of 0.01"),
        ("periods = 0", "periods"),
        ("# 1.000\nprice_cap = 5.000", "price_cap = 5.000 could be 5 or 5000"),
        ('{"max_points": 9, "price_cap": 3.400}', "could be 3.4 or 3400"),
        ("price_cap = ", "not valid TOML"),
        ('base = "other"', "base must be one of"),
    ],
)
def test_a_slip_in_a_file_is_named(tmp_path, text, said):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(InputError, match=said):
        load_rules(tmp_path / "r.toml")
