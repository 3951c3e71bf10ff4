"""This tree beside an earlier release. The two take turns, so that a busy host slows both."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch
from uuid import uuid4

import dayahead
from benchmarks.measure import TREE, Timed, show, timed
from benchmarks.serving import ADDED_SECONDS
from infra.local_s3 import BUCKET, s3_server
from infra.s3_proxy import s3_proxy
from storage import open_store

RELEASE = "d7abd70"
DAY, RULES_DAY = "2099-01-10", "2017-12-20"
TURNS = 4
"""Of a part so short that one slow moment of the host's would decide it."""
HARD_SEEDS, HARD_LIMIT = (103, 116, 1053, 1184), 60
SECOND_CLEAR = """
import sys, time, dayahead
from pathlib import Path
books = [Path(name) for name in sys.argv[1:]]
for book in [books[0], *books]:
    started = time.monotonic()
    dayahead.clear(book, day=book.stem)
    print(time.monotonic() - started)
"""
IMPORT_YEAR = """
import sys, datetime, pathlib
from operations.market import gate, open_market
market, books = open_market(store=sys.argv[1], rules="2017-05-03"), sys.argv[2:]
for number in range(365):
    day = datetime.date(2019, 1, 1) + datetime.timedelta(number)
    gate.import_book(market, day, [pathlib.Path(books[number % len(books)])])
"""
PUBLISH = """
import sys, time, runpy
from storage.s3 import S3Store
writes = []
def noting(write):
    def noted(store, key, *rest):
        done = write(store, key, *rest)
        writes.append((time.monotonic(), "/revision-1-run-" in key))
        return done
    return noted
S3Store.put, S3Store.swap = noting(S3Store.put), noting(S3Store.swap)
try:
    runpy.run_module("dayahead", run_name="__main__")
finally:
    places = [place for place, (_, is_edition) in enumerate(writes) if is_edition]
    print(writes[places[-1]][0] - writes[places[0] - 1][0])
"""
"""Prints the seconds from the last write before publication until the edition's last file."""

Row = dict[str, Any]
Pair = tuple[Path, Path]


def run(books: Path, scratch: Path, release: str) -> None:
    versions = (_check_out(release, scratch / "release"), TREE)
    days = sorted(books.glob("????-??-??.csv"))
    rows = []
    clearing = (_real_days, _second_clear, _replay, _year)
    for part in (*clearing, _close, _publication, _hard_days, _large_days):
        print(part.__name__, file=sys.stderr)
        rows += part(versions, days, scratch)
    show(f"Against release {release}", rows)


def _check_out(release: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", release], cwd=TREE)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for checkout in (folder, TREE):
        command = [sys.executable, "-m", "compileall", "-q", "-x", r"/\.", "."]
        subprocess.run(command, cwd=checkout, check=True)
    timed("compile", checkout=folder, as_json=False)
    return folder


def _row(what: str, seconds: Sequence[float], peaks: Sequence[float] = ()) -> Row:
    return {
        "what": what,
        "release, s": seconds[0],
        "now, s": seconds[1],
        "ratio": seconds[1] / seconds[0],
        "peak, MB": " to ".join(f"{peak:,.0f}" for peak in peaks),
    }


def _medians(what: str, turns: Sequence[Sequence[Timed]]) -> Row:
    by_version = list(zip(*turns, strict=True))
    return _row(
        what,
        [median(run.seconds for run in runs) for runs in by_version],
        [max(run.peak_mb for run in runs) for runs in by_version],
    )


def _in_turn(versions: Pair, work: Callable[[Path], Timed]) -> list[Timed]:
    return [work(checkout) for checkout in versions]


def _script(checkout: Path, code: str, *arguments: object) -> list[bytes]:
    """Run a Python program on that checkout, and give the words that it printed."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.check_output(command, cwd=checkout, env=environment).split()


def _clear(versions: Pair, scratch: Path, book: Path, *options: object) -> list[Timed]:
    arguments = ("clear", book, *options, "--out", scratch / "out")
    old, new = _in_turn(versions, lambda checkout: timed(*arguments, checkout=checkout))
    if new.output["status"] != "optimal":
        print(f"{book.name} is not proven", file=sys.stderr)
    elif old.output["surplus_try"] > new.output["bound_try"] + 0.01:
        raise SystemExit(f"{book.name}: the release found more than this tree's bound")
    return [old, new]


def _real_days(versions: Pair, days: Sequence[Path], scratch: Path) -> list[Row]:
    turns = [_clear(versions, scratch, book, "--day", book.stem) for book in [*days, *days]]
    return [_medians("`clear`, median of the real books", turns)]


def _second_clear(versions: Pair, days: Sequence[Path], _: Path) -> list[Row]:
    turns = [[_script(each, SECOND_CLEAR, *days)[1:] for each in versions] for _ in range(TURNS)]
    seconds = [median(map(float, chain(*printed))) for printed in zip(*turns, strict=True)]
    return [_row("a later `dayahead.clear` in one process, median", seconds)]


def _replay(versions: Pair, days: Sequence[Path], scratch: Path) -> list[Row]:
    """Of days that the release published. A replay that is not identical fails the command."""
    store = ("--store", scratch / "replayed")
    dates = [f"2018-01-{number:02}" for number in range(1, len(days) + 1)]
    for day, book in zip(dates, days, strict=True):
        timed("import", book, "--day", day, *store, checkout=versions[0])
        timed("run", "--day", day, *store, checkout=versions[0])
    arguments = ("replay", "--from", dates[0], "--to", dates[-1], *store)
    runs = _in_turn(versions, lambda checkout: timed(*arguments, checkout=checkout))
    seconds = [run.seconds / len(days) for run in runs]
    return [_row(f"`replay` of {len(days)} days, a day", seconds, [run.peak_mb for run in runs])]


def _year(versions: Pair, days: Sequence[Path], scratch: Path) -> list[Row]:
    """The real books in turn, as a year of days that the release imported."""
    _script(versions[0], IMPORT_YEAR, store := scratch / "year", *days)
    arguments = ("replay", "--from", "2019-01-01", "--to", "2019-12-31", "--store", store)
    runs = _in_turn(versions, lambda checkout: timed(*arguments, checkout=checkout))
    return [_medians("`replay` of a year of imported days", [runs])]


def _close(versions: Pair, _: Sequence[Path], scratch: Path) -> list[Row]:
    files = dayahead.generate(1).groupby("participant")

    def close(checkout: Path) -> Timed:
        shutil.rmtree(folder := scratch / "closed", ignore_errors=True)
        store = open_store(str(folder))
        for participant, bids in files:
            store.put(f"inbox/{DAY}/{participant!s}/bids.csv", bids.to_csv(index=False).encode())
        options = ("--store", folder, "--rules", "2017-05-03")
        return timed("close", "--day", DAY, *options, checkout=checkout)

    return [_medians(f"`close` with {len(files)} unanswered files", [_in_turn(versions, close)])]


def _publication(versions: Pair, _: Sequence[Path], scratch: Path) -> list[Row]:
    dayahead.generate(1).to_csv(book := scratch / "published.csv", index=False)

    def publish(checkout: Path) -> float:
        options = ("--day", RULES_DAY, "--store", f"s3://{BUCKET}/{uuid4().hex}")
        timed("import", book, *options, checkout=checkout)
        return float(_script(checkout, PUBLISH, "run", *options)[-1])

    what = "publication on S3, until the last participant's file"
    with s3_server(scratch / "s3") as keys, patch.dict(os.environ, keys), s3_proxy(keys) as proxy:
        near = _row(f"{what}, on loopback", [publish(checkout) for checkout in versions])
        os.environ["AWS_ENDPOINT_URL"], proxy.delay = proxy.address, ADDED_SECONDS
        far = _row("the same, with 50 ms added", [publish(checkout) for checkout in versions])
    return [near, far]


def _hard_days(versions: Pair, _: Sequence[Path], scratch: Path) -> list[Row]:
    rows = []
    for seed in HARD_SEEDS:
        dayahead.generate(seed).to_csv(book := scratch / f"hard-{seed}.csv", index=False)
        turn = _clear(versions, scratch, book, "--day", RULES_DAY, "--time-limit", HARD_LIMIT)
        unproven = "" if turn[0].output["status"] == "optimal" else " (the release has no proof)"
        rows.append(_medians(f"`clear`, generated seed {seed}{unproven}", [turn]))
    return rows


def _large_days(versions: Pair, days: Sequence[Path], scratch: Path) -> list[Row]:
    rows = []
    for book in days[0].parent.glob("*-quarters.csv.gz"):
        turn = _clear(versions, scratch, book, "--rules", "open", "--periods", 96)
        rows.append(_medians(f"`clear`, {book.name.partition('.')[0]}", [turn]))
    turns = []
    for seed in (1, 2, 3):
        dayahead.generate(seed, scale=10).to_csv(book := scratch / "large.csv", index=False)
        turns.append(_clear(versions, scratch, book, "--day", RULES_DAY))
    return [*rows, _medians("`clear`, ten times the size, median of 3", turns)]
