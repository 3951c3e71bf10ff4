"""How many planted mistakes the preview names, and how many false alerts it raises."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from itertools import cycle, islice
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import dayahead
from benchmarks.measure import show
from benchmarks.mistakes import MISTAKES, Mistake, copies, culprit, forgotten_block, plant
from clearing.book import Book
from operations.bidding import gate
from operations.bidding.history import LOOK_BACK_DAYS, history_of
from operations.common.market import open_market
from operations.preview.before_gate import Preview, alerts_for, back_test
from operations.solving.worker import WorkerPool
from validation.habits import SMALL_SHARE
from validation.quality import FEWEST_DAYS
from validation.rule_sets import load_rules

FIRST_DAY, RULES = date(2099, 2, 2), "2017-05-03"
MISTAKES_A_BOOK = 3


class History(NamedTuple):
    title: str
    books: Iterable[tuple[date, pd.DataFrame]]
    first_tried: date
    rules: str
    mistakes: list[Mistake]
    spoilt_books_a_day: int


def run(scratch: Path, seed: int, days: int = 60) -> None:
    first, last = FIRST_DAY - timedelta(LOOK_BACK_DAYS), FIRST_DAY + timedelta(days - 1)
    books = dayahead.generate_history(seed, first, last, rules=RULES)
    history = History(f"the history of seed {seed}", books, FIRST_DAY, RULES, MISTAKES, 1)
    _measure(history, scratch / "synthetic", seed)


def run_real(folder: Path, scratch: Path, seed: int) -> None:
    """On a folder of books named after their days, which have no blocks, and its `rules.toml`."""
    files = {date.fromisoformat(path.name[:10]): path for path in sorted(folder.glob("*.csv*"))}
    books = ((day, pd.read_csv(path).assign(num_periods=1)) for day, path in files.items())
    mistakes = [mistake for mistake in MISTAKES if mistake is not forgotten_block]
    first, rules = min(files) + timedelta(FEWEST_DAYS), str(folder / "rules.toml")
    _measure(History(folder.name, books, first, rules, mistakes, 4), scratch / "real", seed)


def _measure(history: History, folder: Path, seed: int) -> None:
    """Each day is back-tested as it is, and again with mistakes. It is stored without them."""
    random, copiers = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    mistakes, sound, planted = cycle(history.mistakes), [], list[dict[str, Any]]()
    folder.mkdir()
    with WorkerPool({}) as pool:
        bench, yesterday = _Bench(folder, history.rules, pool), pd.DataFrame()
        for day, book in history.books:
            if day >= history.first_tried:
                meant = bench.clear(book)
                for _ in range(history.spoilt_books_a_day):
                    today = list(islice(mistakes, MISTAKES_A_BOOK))
                    planted += bench.spoilt(day, book, meant, today, random)
                planted += bench.spoilt(day, book, meant, copies(book, yesterday), copiers)
                sound.append(bench.sound(day, book, meant))
                print(day, sound[-1], file=sys.stderr)
            bench.store(folder / "store", day, yesterday := book)
    table = pd.DataFrame(planted)
    groups = [*table.groupby("mistake", sort=False), ("all", table)]
    groups.append((f"all by sellers of {SMALL_SHARE:.1%} of demand", table[table["is_large"]]))
    rows = [{"mistake": name, "planted": len(group), **_counts(group)} for name, group in groups]
    show(f"Mistakes planted in {len(sound)} days of {history.title}", rows)
    days = pd.DataFrame(sound)
    overview = {
        "findings a day": days["findings"].mean(),
        "false alerts a day": days["alerts"].mean(),
        "days with more than one": int((days["alerts"] > 1).sum()),
        "most in a day": int(days["alerts"].max()),
        "receipts with a warning, %": 100 * days["warned"].mean(),
        "median preview, s": days["seconds"].median(),
    }
    show("The same days with no mistake", [overview])


def _mean_offer(book: pd.DataFrame, name: str) -> float:
    """The lots that a participant offers to sell in the average hour."""
    own = book[book["participant"] == name]
    lots = (own["quantity"] * own["num_periods"].fillna(1)).clip(upper=0)
    return -float(lots.groupby([own["bid_id"], own["period"]]).min().sum()) / 24


def _counts(planted: pd.DataFrame) -> dict[str, int]:
    some, much = (planted[planted["move"] >= share] for share in (0.01, 0.02))
    return {
        "moved a price by 1%": len(some),
        "of those, named": int(some["named"].sum()),
        "by 2%": len(much),
        "of those, named ": int(much["named"].sum()),
        "and in the receipt": int(much["warned"].sum()),
    }


class _Bench(NamedTuple):
    folder: Path
    rules: str
    pool: WorkerPool

    def clear(self, book: pd.DataFrame) -> dayahead.Result:
        return dayahead.clear(book, rules=self.rules, time_limit=20)

    def store(self, place: Path, day: date, book: pd.DataFrame) -> None:
        book.to_csv(file := self.folder / "book.csv", index=False)
        gate.import_book(open_market(store=str(place), rules=self.rules), day, [file])

    def back_tested(self, day: date, book: pd.DataFrame) -> tuple[Preview, float]:
        """The preview of the book, in a copy of the store, and its seconds."""
        shutil.rmtree(trial := self.folder / "trial", ignore_errors=True)
        shutil.copytree(self.folder / "store", trial, copy_function=os.link)
        self.store(trial, day, book)
        started = monotonic()
        return back_test(open_market(store=str(trial)), day, self.pool), monotonic() - started

    def warner(self, day: date) -> Callable[[str, dayahead.Result], bool]:
        """Whether a sender's receipt would have a warning or a refusal."""
        past = history_of(open_market(store=str(self.folder / "store")).store, day, 24)

        def is_warned(name: str, result: dayahead.Result) -> bool:
            own = Book(result.book.rows.query("participant == @name"), result.book.rules)
            return bool(past.warnings(name, own)) or name in set(result.refused["participant"])

        return is_warned

    def sound(self, day: date, book: pd.DataFrame, meant: dayahead.Result) -> dict[str, Any]:
        is_warned, (found, seconds) = self.warner(day), self.back_tested(day, book)
        sellers = book["participant"][book["quantity"] < 0].unique()[:100]
        return {
            "seconds": round(seconds, 2),
            "findings": len(found["unusual"]) + len(found["findings"]) + len(found["stand_ins"]),
            "alerts": len(list(alerts_for(found))),
            "warned": np.mean([is_warned(name, meant) for name in sellers]),
        }

    def spoilt(
        self,
        day: date,
        book: pd.DataFrame,
        meant: dayahead.Result,
        mistakes: list[Mistake],
        random: np.random.Generator,
    ) -> Iterator[dict[str, Any]]:
        """How far a mistake moves a price is judged with that one alone in the book."""
        culprits, spoilt, cap = dict[str, Mistake](), book, load_rules(self.rules).price_cap
        for mistake in mistakes:
            culprits[name := culprit(book, mistake, cap, random, set(culprits))] = mistake
            spoilt = plant(spoilt, name, mistake, cap)
        is_warned, (found, _) = self.warner(day), self.back_tested(day, spoilt)
        named = {name for one in found["unusual"] if one["matters"] for name in one["participants"]}
        before = meant.prices["price"]
        for name, mistake in culprits.items():
            alone = self.clear(plant(book, name, mistake, cap))
            moves = (alone.prices["price"] - before).round(2).abs() / before.abs().clip(lower=1)
            yield {
                "mistake": mistake.__name__.replace("_", " "),
                "move": moves.max(),
                "is_large": _mean_offer(book, name) >= SMALL_SHARE * meant.prices["volume"].mean(),
                "named": name in named,
                "warned": is_warned(name, alone),
            }
