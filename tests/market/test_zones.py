"""A day with zones, from its lines to its statements, in euro."""

import json
import re
from datetime import timedelta

import pandas as pd
import pytest

import dayahead
from operations.alerts.kinds import AlertKind
from operations.alerts.records import alerts_of
from operations.bidding import inbox
from operations.common.market import open_market
from operations.day.timetable import timetable_of
from operations.participants.register import import_register
from operations.scheduling.watchdog import watch
from tests.market.days import DAY
from tests.support.command import dayahead as run
from tests.support.zones import LINES, book

pytestmark = pytest.mark.slow
REGISTER = "id,zones\nA,north; south\nN,north\nS,south\n"


@pytest.fixture
def here(tmp_path):
    (tmp_path / "rules.toml").write_text('base = "open"\nperiods = 3\ncurrency = "EUR"\n')
    (tmp_path / "lines.csv").write_bytes(LINES)
    (tmp_path / "wider.csv").write_text("from,to,capacity_mw,period\nnorth,south,9,2\n")
    (tmp_path / "register.csv").write_text(REGISTER)
    book().to_csv(tmp_path / "book.csv", index=False)
    return tmp_path


@pytest.fixture
def folder(here):
    return open_market(store=str(here / "store"), rules=str(here / "rules.toml"))


@pytest.fixture
def command(here, folder):
    env = {"DAYAHEAD_STORE": folder.store.location}
    return lambda *words, status=0: run(*words, status=status, env=env, cwd=here)


def on_the_day(command):
    return lambda *words, status=0: command(*words, "--day", DAY, status=status)


def prices(folder):
    return dayahead.prices(DAY, store=folder.store.location).query("period == 2")["price"].tolist()


def lacks_lines(folder):
    return [
        one["cause"]
        for one in alerts_of(folder.store, DAY)
        if one["kind"] == AlertKind.LINES_MISSING
    ]


def test_files_are_cleared_verified_and_explained(here, command):
    terms = ("book.csv", "--rules", "rules.toml", "--lines", "lines.csv")
    said = command("clear", *terms, "--out", "out").stdout
    assert "congestion rent 90.00 EUR" in said
    assert (here / "out/flows.csv").read_text().splitlines()[:2] == [
        "from,to,period,flow,capacity,rent_try",
        "north,south,1,30,30,30.000",
    ]
    assert json.loads((here / "out/summary.json").read_text())["currency"] == "EUR"
    command("verify", *terms, "--result", "out")
    command("verify", "book.csv", "--result", "out")
    command("verify", "book.csv", "--result", "out", "--lines", "wider.csv", status=1)
    why = " ".join(command("explain", "b", "--result", "out", "--what-if").stdout.split())
    assert "'north', was cheaper than 'south', because the line to 'south' was full" in why
    assert "period 1 in 'north' from 130.00 to 120.00" in why
    assert not re.search(r"\bTRY\b", said + why + (here / "out/report.html").read_text())

    alone = command("clear", "book.csv", "--rules", "rules.toml", "--out", "out")
    assert "the zones 'north', 'south'" in alone.stderr
    assert not (here / "out/flows.csv").exists()


def test_a_stored_day_goes_by_its_lines_from_the_gate_to_a_correction(here, folder, command):
    daily, rules = on_the_day(command), ("--rules", "rules.toml")
    daily("submit", "book.csv", *rules)
    daily("lines", "lines.csv", "--rules", "open", "--periods", 3)
    daily("lines", "lines.csv", *rules)
    assert "130.00    140.00" in daily("preview", *rules).stdout
    daily("close", *rules)
    assert "is closed" in daily("lines", "wider.csv", *rules, status=1).stderr
    assert "EUR" in daily("run").stdout
    assert (prices(folder), lacks_lines(folder)) == ([130, 140], [])

    days = ("--from", DAY, "--to", DAY)
    assert "identical" in command("replay", *days).stdout
    study = command("replay", *days, "--lines", "wider.csv", "--tables", "study").stdout
    # The prices meet at 133.33, once 3.33 lots more flow.
    assert "with those capacities, the surplus changes by +1.67 EUR" in study
    assert "period 2 in 'south': 140.0 -> 133.33" in study
    totals = pd.read_csv(here / "study/totals.csv", index_col="figure")["change"]
    assert totals["rent_try"] == -30
    parts = totals[["buyer_surplus_try", "seller_surplus_try", "rent_try"]].sum()
    assert parts == pytest.approx(totals["surplus_try"], abs=0.02)

    daily("statement", "--participant", "A", "--out", "A.csv")
    lines = pd.read_csv(here / "A.csv").query("item == 'energy' and period == 1")
    assert lines[["zone", "amount_try"]].to_numpy().tolist() == [["north", -1300], ["south", -1400]]
    assert "north to south" in daily("statement", "--participant", "(grid operator)").stdout

    daily("correct", "--rules", "wider.csv", "--reason", "the line was wider")
    assert prices(folder) == [133.33, 133.33]
    assert "zones" in daily("sensitivity", status=2).stderr
    command("check")


def test_an_import_takes_lines_and_no_others_later(folder, command):
    daily, terms = on_the_day(command), ("import", "book.csv", "--rules", "rules.toml", "--lines")
    daily(*terms, "lines.csv")
    daily(*terms, "lines.csv")
    assert "already closed" in daily(*terms, "wider.csv", status=1).stderr
    daily("run")
    assert prices(folder) == [130, 140]


def test_a_day_that_needs_lines_alerts_before_its_gate(here, folder, command):
    import_register(folder.store, here / "register.csv")
    on_the_day(command)("submit", "book.csv", "--rules", "rules.toml")
    gate = timetable_of(folder.store, DAY).gate
    watch(folder, gate - timedelta(hours=3))
    assert lacks_lines(folder) == []
    watch(folder, gate - timedelta(hours=1))
    assert lacks_lines(folder) == ["it has no lines, but the register names several zones"]


def test_the_register_says_where_each_may_bid(here, folder, command):
    import_register(folder.store, here / "register.csv")
    daily = on_the_day(command)
    (here / "slip.csv").write_bytes(LINES + b"south,east,1\n")
    assert (
        "row 4: zone 'east' is unknown"
        in daily("lines", "slip.csv", "--rules", "rules.toml", status=2).stderr
    )
    daily("lines", "lines.csv", "--rules", "rules.toml")

    def refusals(rows):
        receipt = inbox.submit(folder, DAY, "bids.csv", rows.to_csv(index=False).encode(), "S")
        return {one["message"] for one in receipt["refused"]}

    own = book().query("participant == 'S'")
    assert refusals(own.assign(zone="north")) == {"'S' may bid in 'south', not in 'north'"}
    assert refusals(own.drop(columns="zone")) == set()


def test_a_generated_day_with_zones_is_proven(command):
    command("generate", "--seed", 1, "--scale", 0.1, "--zones", 3, "--out", "day.csv")
    said = command("clear", "day.csv", "--lines", "day-lines.csv", "--out", "out", "--json").stdout
    result = json.loads(said)
    assert (result["status"], result["refused_bids"], len(result["prices"])) == ("optimal", 0, 72)
    assert result["rent_try"] > 0
