"""No file may keep the other participants' day from being published."""

import json
import os
import random

import pytest

from operations.auction.finalisation import finalise
from operations.bidding import gate, inbox
from operations.books.export import export_bids
from operations.common.market import open_market
from operations.day import published
from operations.views.overview import overview_of
from tests.market.days import DAY, HOURLY, PARADOX, clear_day, csv, kinds
from tests.support.books import block, fixed, flexible, hourly
from tests.validation.saved_forms import FORMS

pytestmark = pytest.mark.slow

LARGEST = 1.7976931348623157e308
NUMBERS = [
    *(0, 1, -1, 3, 4, 2000, 0.01, 1999.99, 2000.01, 0.005, 10**8, -(10**8), 10**8 + 1, 2**31),
    *(2**63, LARGEST, -LARGEST, 5e-324, 1e306, "1e999", "inf", "nan", "-0", "1.234", "٣", None),
]  # fmt: skip
TEXTS = [
    *("", "grid", "Şirket A", "b", "load", "_market", "../x", "=1+1", "<script>", "{price}", "%s"),
    *("NA", "7.0", "9" * 5000, "\x1b[2J", "\u2028", "\ud800", "\0", "hourly", "block", "flexible"),
]  # fmt: skip
SENDERS = ["X", "desk@firm.com", "{0}", "İ <b>", "=A1", "_market", "nan", "a" * 100]


def extreme_bids(draw):
    """Valid, but at the edge of what is allowed."""

    def lots():
        return draw.choice([1, 7, 1000, 10**6, 10**8]) * draw.choice([1, -1])

    def price():
        return draw.choice([0, 0.01, 49.99, 50, 100, 1999.99, 2000])

    step, (high, low) = draw.choice([0.01, 50, 1999.98]), sorted([lots(), lots()], reverse=True)
    ramp = ((0, high), (step, high), (round(step + 0.01, 2), low), (2000, low))
    parent = lots()
    bids = [
        hourly("ramp", draw.randint(1, 3), *ramp),
        fixed("flat", draw.randint(1, 3), lots()),
        block("b", 1, 3, parent, price()) + block("c", 2, 1, parent, price(), link="b"),
        block("p", 1, 2, [1, abs(lots())], price()),
        flexible("f", lots(), price(), draw.randint(1, 3)),
    ]
    return [row for bid in draw.sample(bids, draw.randint(1, 5)) for row in bid]


def odd_cells(draw):
    rows = [dict(row) for row in extreme_bids(draw)]
    for _ in range(draw.randint(1, 6)):
        numbers = ["quantity", "price", "period", "num_periods", "end_period", "bucket_id"]
        column = draw.choice([*numbers, "submission", "bid_id", "bid_type", "link", "participant"])
        draw.choice(rows)[column] = draw.choice(NUMBERS if column in numbers else NUMBERS + TEXTS)
    return rows


def mangled(draw):
    data = bytearray(draw.choice(list(FORMS.values())))
    for _ in range(draw.randint(0, 4)):
        at = draw.randrange(len(data) + 1)
        data[at : at + draw.choice([0, 1, 9, 999])] = draw.randbytes(draw.randint(0, 2))
    return bytes(data)


def strange_file(draw):
    form = draw.choice(["valid", "cells", "cells", "json", "bytes"])
    if form == "bytes":
        return mangled(draw)
    rows = extreme_bids(draw) if form == "valid" else odd_cells(draw)
    if form == "json":
        return json.dumps(rows).encode()
    names = sorted({name for row in rows for name in row})
    lines = [names, *([row.get(name) for name in names] for row in rows)]
    text = "".join(",".join("" if c is None else str(c) for c in line) + "\n" for line in lines)
    return text.encode(errors="surrogatepass")


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_DAYS", 8))))
def test_the_others_are_published_whatever_some_send(tmp_path, seed):
    draw = random.Random(seed)
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    inbox.submit(market, DAY, "grid.csv", csv(HOURLY), "grid")
    inbox.submit(market, DAY, "block.csv", csv(PARADOX), "Şirket A")
    for n in range(6):
        inbox.submit(market, DAY, "sound.csv", csv(fixed("h", 1, 1)), f"sound {n}")
    for sender in draw.sample(SENDERS, 3):
        for _ in range(4):
            receipt = inbox.submit(market, DAY, draw.choice(TEXTS[:12]), strange_file(draw), sender)
            assert "reading it failed" not in (receipt["error"] or "")

    gate.close(market, DAY)
    clear_day(market)
    assert finalise(market.store, DAY)["status"] == "final"
    result = published.published_result(market.store, DAY)
    assert {"grid", "sound 0"} <= set(result.matches["participant"])
    assert not {"grid", "Şirket A"} & set(result.refused["participant"])
    assert not {"check_skipped", "stage_failed", "day_halted"} & set(kinds(market))
    seen = overview_of(market, DAY)
    assert len(seen.bidders()) >= 8
    assert not [
        w for w in export_bids(seen.rows, market.rules(DAY), tmp_path / "b.csv") if "read back" in w
    ]
