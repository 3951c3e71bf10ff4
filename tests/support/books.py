"""Small books, written briefly."""

import json
from pathlib import Path

import pandas as pd

from validation.reading.files import read_book
from validation.rule_sets import load_rules
from validation.screening import screen

CASES = Path(__file__).parents[1] / "cases"
ANSWERS = json.loads((CASES / "expected.json").read_text())
REAL_DAYS = [
    "2016-10-12", "2017-03-05", "2017-06-21", "2017-09-01", "2017-10-07",
    "2017-10-27", "2017-11-05", "2017-11-19", "2017-12-16", "2017-12-20",
]  # fmt: skip


def hourly(bid_id, period, *points, **more):
    """Points are (price, lots)."""
    terms = {"bid_id": bid_id, "bid_type": "hourly", "period": period} | more
    return [terms | {"price": price, "quantity": lots} for price, lots in points]


def fixed(bid_id, period, lots, **more):
    return hourly(bid_id, period, (0, lots), (2000, lots), **more)


def block(bid_id, period, length, lots, price, link=None, **more):
    """`lots` may be a list: a profile."""
    terms = {"bid_id": bid_id, "bid_type": "block", "price": price, "link": link} | more
    if isinstance(lots, list):
        return [terms | {"period": period + i, "quantity": q} for i, q in enumerate(lots)]
    return [terms | {"period": period, "num_periods": length, "quantity": lots}]


def flexible(bid_id, lots, price, length=1, window=(0, None), **more):
    terms = {"bid_id": bid_id, "bid_type": "flexible", "price": price} | more
    terms |= {"period": window[0], "end_period": window[1]}
    if isinstance(lots, list):
        return [terms | {"bucket_id": i, "quantity": q} for i, q in enumerate(lots, 1)]
    return [terms | {"num_periods": length, "quantity": lots}]


def market(periods, **more):
    """A load of 100 lots and a plant whose price in TRY/MWh is its output in lots, up to 200."""
    plant = ((0, 0), (200, -200), (2000, -200))
    return [
        row
        for t in range(1, periods + 1)
        for row in fixed("load", t, 100, **more) + hourly("plant", t, *plant, **more)
    ]


def table(*bids):
    return pd.DataFrame([row for rows in bids for row in rows], dtype=object)


def screened(source, periods=None, rules="open", day=None):
    chosen = load_rules(rules, day, periods)
    return screen(read_book([source], day, rules=chosen), chosen)
