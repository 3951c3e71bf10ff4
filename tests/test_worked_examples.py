"""The manual's worked tables say what the product does."""

import json
import re
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from operations.day.timetable import timetable_of
from storage import open_store
from tests.support.command import dayahead
from validation.reading.files import read_book
from validation.rule_sets import load_rules
from validation.screening import screen

DOCS = Path(__file__).parents[1] / "docs"


def table(page, first_heading):
    """The cells of each row under the header that starts so."""
    found = re.search(
        rf"^\| {first_heading} .*\n.*\n((?:\|.*\n)+)", (DOCS / page).read_text(), re.M
    )
    return [line.strip("| ").split(" | ") for line in found[1].splitlines()]


@pytest.mark.slow
def test_the_glossarys_day(tmp_path):
    store, day = tmp_path / "store", "2099-01-10"
    header, book = "bid_id,bid_type,period,quantity,price\n", tmp_path / "book.csv"
    own, public = store / "operator/days" / day, store / "public/days" / day
    settings = {"DAYAHEAD_STORE": str(store), "DAYAHEAD_RULES": "open", "DAYAHEAD_PERIODS": "1"}
    seen = []

    def command(*arguments, status=0):
        dayahead(*arguments, "--day", day, env=settings, status=status)

    def note_numbers():
        auction = timetable_of(open_store(store), date.fromisoformat(day)).auction
        run = max(int(folder.name) for folder in (own / "runs").iterdir())
        named = ["none", "none"]
        if (public / "current.json").exists():
            pointer = json.loads((public / "current.json").read_text())
            assert (public / pointer["edition"]).is_dir()
            named = [str(pointer["revision"]), f"`{pointer['edition']}`, {pointer['status']}"]
        seen.append([str(auction), str(run), *named])

    book.write_text(f"{header}coal,block,1,-50,90\n")
    command("submit", book)
    command("close")
    command("run", status=1)
    note_numbers()
    book.write_text(f"{header}both,hourly,1,100,0\nboth,hourly,1,-100,2000\n")
    command("correct", book, "--reason", "The hourly bids were lost")
    note_numbers()
    command("reopen", "--until", "14:30", "--reason", "A second auction")
    note_numbers()
    command("close")
    command("run")
    note_numbers()
    command("finalise")
    note_numbers()
    assert seen == [row[1:] for row in table("glossary.md", "What happens")]


@pytest.mark.parametrize("row", table("runbook.md", "Refused"), ids=lambda row: row[0])
def test_the_runbooks_refusals(row):
    each, at_fault = map(int, re.findall(r"\d+", row[0]))
    points = [
        # A curve whose quantity rises with the price is refused.
        (f"P{sender}", "curve", "hourly", hour + 1, lots, price)
        for sender in range(40)
        for hour in range(24)
        for is_wrong in [sender < at_fault and (hour + sender) % 24 < each]
        for lots, price in ((10, 0), (20 if is_wrong else -10, 2000))
    ]
    columns = ["participant", "bid_id", "bid_type", "period", "quantity", "price"]
    screening = screen(read_book([pd.DataFrame(points, columns=columns)]), load_rules())

    counts = screening.refused["participant"].value_counts()
    shares = [
        (counts.sum(), screening.bid_count),
        (counts.iloc[3:].sum(), screening.bid_count - counts.iloc[:3].sum()),
        (len(counts) - 3, 40 - 3),
    ]
    assert [f"{part} of {whole}, {part / whole:.1%}" for part, whole in shares] == row[1:4]
    if cause := screening.halt_cause():
        assert "over the limit of 5%" in cause
    cleared = "cleared, with `large_refusal`" if screening.large_refusals() else "cleared"
    assert ("halted" if cause else cleared) == row[4]
