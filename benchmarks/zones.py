"""Days with zones: Italy's, and the research books dealt at random over a chain."""

import sys
from contextlib import chdir
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from statistics import median
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd

import dayahead
from benchmarks.assume_peer import HOUR, MIDNIGHT, order_of, timed_clearing
from benchmarks.measure import show, timed
from clearing.book import BLOCK, HOURLY, Book
from clearing.preprocess.stage import preprocess
from clearing.rules import Line
from clearing.search.tree import search
from clearing.units import CENTS, LOT_MWH
from operations.books.synthetic.zones import chain_of, zone_names
from validation.reading.files import read_book

CHAINS, LINE_MW, TIME_LIMIT = (2, 3, 7), 300, 30
COLUMNS = ("bid_id", "bid_type", "bucket_id", "period", "num_periods", "quantity", "price", "link")

Row = dict[str, Any]


def run(books: Path, scratch: Path, seed: int) -> None:
    show("Italy", [_italian_day(book, scratch) for book in _italian_books(books)])
    rows = [_chain(books, scratch, zones, seed) for zones in CHAINS]
    show(f"The research books over a chain of zones, dealt with seed {seed}", rows)


def _italian_books(books: Path) -> list[Path]:
    return sorted((books / "italy").glob("????-??-??.csv.gz"))


def _terms(book: Path) -> dict[str, Any]:
    return {
        "rules": book.with_name("rules.toml"),
        "lines": book.with_name(f"{book.name[:10]}-lines.csv"),
    }


def _italian_day(book: Path, scratch: Path) -> Row:
    day, terms = book.name[:10], _terms(book)
    free = timed(
        "clear",
        book,
        "--rules",
        terms["rules"],
        "--lines",
        terms["lines"],
        "--out",
        scratch / "out",
    )
    fixed = dayahead.clear(book.with_name(f"{day}-fixed.csv.gz"), **terms).prices
    published = pd.read_csv(book.with_name("published.csv"))
    both = published[published["day"] == day].merge(fixed, on=["zone", "period"])
    same = (both["price_x"] == both["price_y"]).sum()
    return {
        "day": day,
        "published prices, blocks fixed": f"{same} of {len(both)}",
        "whole, s": free.seconds,
        "nodes": free.output["stages"]["full"]["work"],
        "gap, EUR": free.output["gap_try"],
        "peak, MB": free.peak_mb,
    }


def dealt(book: Path, zones: int, seed: int) -> pd.DataFrame:
    """The book with a random zone for each bid, and one for each family."""
    rows = read_book([book])
    parents, heads = dict(rows.query("link != ''")[["bid_id", "link"]].to_numpy()), rows["bid_id"]
    while heads.isin(parents).any():
        heads = heads.map(lambda bid: parents.get(bid, bid))
    homes = np.random.default_rng(seed).choice(zone_names(zones), heads.nunique())
    return rows[[*COLUMNS]].assign(zone=homes[pd.factorize(heads)[0]])


def _chain(books: Path, scratch: Path, zones: int, seed: int) -> Row:
    chain_of(zones).assign(capacity_mw=LINE_MW).to_csv(lines := scratch / "lines.csv", index=False)
    runs, root_gaps = [], []
    for book in sorted(books.glob("????-??-??.csv")):
        print(book.stem, zones, file=sys.stderr)
        dealt(book, zones, seed).to_csv(file := scratch / "dealt.csv", index=False)
        options = ("--day", book.stem, "--lines", lines, "--time-limit", TIME_LIMIT)
        runs.append(timed("clear", file, *options, "--out", scratch / "out"))
        prepared = preprocess((result := dayahead.Result.read(scratch / "out")).book)
        root_gaps.append(next(search(prepared, prepared.first, 0)).bound_try - result.surplus_try)
    nodes = [run.output["stages"]["full"]["work"] for run in runs]
    return {
        "zones": zones,
        "proven": f"{sum(run.output['status'] == 'optimal' for run in runs)} of {len(runs)}",
        "median, s": median(run.seconds for run in runs),
        "longest, s": max(run.seconds for run in runs),
        "median gap at the root, TRY": median(root_gaps),
        "median nodes": round(median(nodes)),
        "most nodes": max(nodes),
        "largest gap left, TRY": max(run.output["gap_try"] for run in runs),
        "peak, MB": max(run.peak_mb for run in runs),
    }


def run_beside_assume(books: Path, scratch: Path) -> None:
    """ASSUME's lines are the same both ways and all day, so both get each border's least."""
    with chdir(scratch):  # it starts a log wherever it is imported
        import_module("assume")
    rows = []
    for path in _italian_books(books):
        book = dayahead.clear(path, **_terms(path)).book
        least = {line[:2]: min(line.lots) for line in book.rules.lines}
        borders = {(a, b): min(lots, least[b, a]) for (a, b), lots in least.items() if a < b}
        lines = [
            Line(*way, (lots,) * 24) for pair, lots in borders.items() for way in (pair, pair[::-1])
        ]
        steps, blocks = _orders(book), book.of_type(BLOCK)
        blocks = blocks.assign(price=blocks["price_cents"] / CENTS)[[*steps.columns]]
        started = monotonic()
        ours = dayahead.clear(
            pd.concat([steps, blocks]), rules=replace(book.rules, lines=tuple(lines))
        )
        seconds = monotonic() - started
        if len(ours.refused) or ours.status != "optimal":
            raise SystemExit(f"{path.name}: its orders are refused, or the day is not proven")
        their_seconds, their_surplus = _clear_with_assume(steps, blocks, borders)
        rows.append(
            {
                "day": path.name[:10],
                "orders": len(steps) + blocks["bid_id"].nunique(),
                "dayahead, s": seconds,
                "ASSUME, s": their_seconds,
                "times as fast": their_seconds / seconds,
                "more surplus, EUR": round(ours.surplus_try - their_surplus),
            }
        )
    show("Beside ASSUME, on Italy's days", rows)


def _orders(book: Book) -> pd.DataFrame:
    """Each step as an order, and what is bid at any price as one at the limit."""
    points = book.of_type(HOURLY)
    bid, lots = points["bid"].to_numpy(), points["quantity"].to_numpy()
    is_first, is_last = np.diff(bid, prepend=-1) != 0, np.diff(bid, append=-1) != 0
    buys, sells = lots.clip(min=0), lots.clip(max=0)
    parts = (buys - np.roll(buys, -1) * ~is_last, sells - np.roll(sells, 1) * ~is_first)
    orders = pd.concat(points.assign(quantity=part) for part in parts).query("quantity != 0")
    orders = orders.assign(
        bid_id=[f"o{n}" for n in range(len(orders))], price=orders["price_cents"] / CENTS
    )
    return orders[["bid_id", "bid_type", "zone", "period", "num_periods", "quantity", "price"]]


def _clear_with_assume(
    steps: pd.DataFrame, blocks: pd.DataFrame, borders: dict[tuple[str, str], int]
) -> tuple[float, float]:
    orders = [
        order_of(name, period, 1, price, -lots * LOT_MWH) | {"node": zone}
        for name, _, zone, period, _, lots, price in steps.to_numpy().tolist()
    ]
    for name, own in blocks.groupby("bid_id"):
        head, profile = own.iloc[0], own["quantity"].repeat(own["num_periods"].tolist()).tolist()
        volume = {
            MIDNIGHT + t * HOUR: -lots * LOT_MWH
            for t, lots in enumerate(profile, head["period"] - 1)
        }
        whole = {"bid_type": "BB", "min_acceptance_ratio": 1, "node": head["zone"]}
        orders.append(
            order_of(str(name), head["period"], len(profile), head["price"], volume) | whole
        )
    lines = pd.DataFrame(
        [(*pair, lots * LOT_MWH) for pair, lots in borders.items()],
        columns=["bus0", "bus1", "s_nom"],
    )
    buses = pd.DataFrame(index=sorted(set(steps["zone"])))
    return timed_clearing(orders, grid_data={"lines": lines, "buses": buses})
