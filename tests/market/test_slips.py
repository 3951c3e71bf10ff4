"""An operator's slip is caught, or can be undone."""

import json
from datetime import date, timedelta

import pytest

from operations.auction import finalisation
from operations.auction.planning import plan_correction
from operations.auction.status import halted_files, status_of
from operations.bidding import gate, inbox
from operations.bidding.reopening import reopen
from operations.common.errors import DayHalted, MarketError
from operations.common.market import open_market
from operations.day import published
from operations.day.closure import closure_of, frozen_rows
from operations.day.timetable import usual_gate
from operations.scheduling import agenda, watchdog
from operations.scheduling.bidding_tasks import ingest, validate
from operations.steps.running import run_day
from operations.studies.day_records import new_replay_key
from operations.studies.replay import replay_days
from tests.market.days import (
    DAY,
    HOURLY,
    PARADOX,
    clear_day,
    csv,
    import_day,
    kinds,
    prices,
    snapshot,
)
from tests.market.test_gate import frozen, send
from tests.support.books import block, fixed, flexible, hourly

LATER = usual_gate(DAY) + timedelta(hours=2)


def cleared(market):
    send(market, "grid", HOURLY)
    send(market, "Şirket A", PARADOX)
    gate.close(market, DAY)
    clear_day(market)
    return market


@pytest.mark.slow
def test_one_participants_file_is_not_taken_for_the_whole_book(folder, command):
    before = snapshot(cleared(folder).store)
    said = command("correct", "dearer.csv", status=1).stderr
    assert all(words in said for words in ("6 of the book's 7 bids", "--participant", "--force"))
    assert snapshot(folder.store) == before
    assert "no valid hourly bids" in command("correct", "dearer.csv", "--force", status=1).stderr


@pytest.mark.slow
def test_one_participants_bids_are_replaced_and_an_alert_says_so(folder, command):
    cleared(folder)
    command("correct", "dearer.csv", "--participant", "Şirket A")
    assert (prices(folder), prices(folder, revision=1)) == ([100] * 3, [50] * 3)
    assert kinds(folder).count("day_corrected") == 1
    files = published.manifest_of(folder.store, DAY)["inputs"]["submissions"]
    assert [(file["participant"], file["fate"]) for file in files] == [
        ("grid", "counted"),
        ("Şirket A", "superseded"),
        ("Şirket A", "counted"),
    ]
    command("correct", "--time-limit", 60)
    assert (prices(folder), kinds(folder).count("day_corrected")) == ([100] * 3, 2)


@pytest.mark.slow
def test_the_wrong_participant_or_the_wrong_file_is_caught(folder, command, tmp_path):
    cleared(folder)
    (tmp_path / "grid.csv").write_bytes(csv(HOURLY))
    (tmp_path / "empty.csv").touch()
    for file, who, status, said in (
        (["dearer.csv"], "Sirket A", 1, "but 'Şirket A' has"),
        (["dearer.csv"], "grid", 1, "would vanish"),
        (["grid.csv"], "Şirket A", 2, "row 2: a file sent by 'Şirket A' cannot bid for another"),
        (["empty.csv"], "Şirket A", 2, "empty"),
        ([], "grid", 2, "give the file"),
    ):
        assert said in command("correct", *file, "--participant", who, status=status).stderr
    assert published.pointer_of(folder.store, DAY)["revision"] == 1


@pytest.mark.slow
def test_a_dry_run_shows_the_prices_and_writes_nothing(folder, command, tmp_path):
    before = snapshot(cleared(folder).store)
    said = command("correct", "dearer.csv", "--participant", "Şirket A", "--dry-run").stdout
    assert "period 3: 50.00 -> 100.00 (+50.00)" in said
    assert "bid 'b': paradoxically_accepted from period 1 -> rejected" in said
    (tmp_path / "new.csv").write_bytes(csv(block("c", 1, 3, -50, 150)))
    said = command("correct", "new.csv", "--participant", "Şirket A", "--dry-run").stdout
    assert "bid 'c': absent -> rejected" in said
    assert json.loads(command("correct", "--dry-run", "--json").stdout)["prices"] == []
    assert snapshot(folder.store) == before


@pytest.mark.slow
def test_bids_shows_who_has_bid_who_is_missing_and_whose_file_failed(folder, command, tmp_path):
    for back, others in ((1, ["usual", "rare"]), (2, ["usual"]), (3, ["usual"])):
        bids = [fixed("h", 1, 5, participant=name) for name in others]
        import_day(folder, tmp_path, HOURLY, *bids, day=DAY - timedelta(days=back))
    assert "0 valid bids" in command("bids").stdout
    send(folder, "grid", HOURLY, block("bad", 1, 3, 0, 5))
    folder.store.put(f"inbox/{DAY}/usual/bids.csv", b"\x89PNG\0\0")
    folder.store.put(f"inbox/{DAY}/slow/bids.csv.part", b"")
    said = command("bids").stdout
    assert "missing: 'usual' bid on 3 of the last 3 days" in said
    assert "rare" not in said
    assert f"unreadable: inbox/{DAY}/usual/bids.csv" in said
    assert "1 bid(s) refused" in said
    assert "[zero_quantity]" in command("bids", "--participant", "grid").stdout

    gate.close(folder, DAY)
    send(folder, "tardy", fixed("h", 1, 5))
    found = json.loads(command("bids", "--json").stdout)
    assert found["participants"] == [
        {"participant": "grid", "bids": 6, "buying": 300, "selling": 600}
        | {"hourly": 6, "block": 0, "flexible": 0, "refused": 1}
    ]
    fates = {"grid": "counted", "usual": "unreadable", "tardy": "late", "slow": "unfinished"}
    assert {file["participant"]: file["fate"] for file in found["files"]} == fates
    clear_day(folder)
    report = published.fetch(folder.store, DAY)["report.html"].decode()
    assert "3 file(s) were left out" in report
    assert all(f">{who}<td><span" in report for who in fates)
    assert "no bids of 'x'" in command("bids", "--participant=x", "--out=x.csv", status=1).stderr


def test_a_halted_days_report_has_its_files(folder):
    inbox.submit(folder, DAY, "f", b"\x89PNG\0\0", "<b>")
    gate.close(folder, DAY)
    with pytest.raises(DayHalted):
        clear_day(folder)
    assert b"&lt;b&gt;<td><span" in halted_files(folder, DAY)["report.html"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["b.csv", "b.csv.gz", "b.parquet", "b.xlsx"])
def test_the_frozen_book_can_be_written_and_given_back(folder, command, name):
    send(folder, "grid", HOURLY)
    send(folder, "Z", block("=1+1", 1, 3, -60, 30), block("007", 1, 1, -1, 1999))
    send(folder, "A", block("1", 1, 3, -60, 30), block("kid", 1, 3, -1, 1999, link="1"))
    send(
        folder, "B", block("long", 1, "three", -9, 1), block("theirs", 1, 3, -9, 1, participant="Z")
    )
    send(folder, "C", fixed("twice", 1, 5), block("fine", 1, 3, 1, 1.234))
    send(folder, "C", block("twice", 1, 3, 5, 9))
    gate.close(folder, DAY)
    command("run", "--max-refused-share", 1)
    assert "read back" not in command("bids", "--out", name).stderr
    command("correct", name, "--max-refused-share", 1)
    first, second = (published.fetch(folder.store, DAY, revision) for revision in (1, 2))
    for table in ("prices.csv", "matches.csv", "decisions.csv", "book.parquet"):
        assert first[table] == second[table], table
    assert b"'=1+1,Z,block,accepted" in second["decisions.csv"]


def test_bids_that_would_come_back_valid_are_left_out(folder, command, tmp_path):
    (tmp_path / "one.csv").write_bytes(csv(HOURLY, block("b", 1, 1, -5, 9)))
    (tmp_path / "two.csv").write_bytes(csv(block("b", 2, 1, -5, 9)))
    command("import", "one.csv", "two.csv")
    assert "refused bids are left out" in command("bids", "--out", "all.csv").stderr
    assert "block" not in (tmp_path / "all.csv").read_text()


def test_an_id_with_semicolons_is_guarded_and_reads_back(folder, command, tmp_path):
    send(folder, "A", block("x;=1+1;y", 1, 3, -5, 9.5))
    command("bids", "--out", tmp_path / "mine.csv")
    assert "x;'=1+1;y," in (tmp_path / "mine.csv").read_text()
    command("submit", tmp_path / "mine.csv", "--participant", "A")
    assert frozen(folder) == (["A:x;=1+1;y"], [])


def test_a_written_csv_holds_no_formula_and_can_be_submitted_again(folder, command, tmp_path):
    send(folder, "A", block("=cmd()", 1, 3, -5, 9.5))
    command("bids", "--participant", "A", "--out", "mine.csv")
    assert (tmp_path / "mine.csv").read_text().splitlines()[1] == "'=cmd(),A,block,,1,,3,-5,9.5,,0"
    command("submit", "mine.csv", "--participant", "A")
    assert frozen(folder) == (["A:=cmd()"], [])


@pytest.mark.slow
def test_an_empty_day_closed_early_can_be_reopened(market):
    first = gate.close(market, DAY)
    with pytest.raises(DayHalted):
        clear_day(market)
    assert send(market, "grid", HOURLY)["status"] == "late"
    reopen(market, DAY, usual_gate(DAY), "closed by mistake")
    assert status_of(market, DAY)["state"] == "open"
    assert send(market, "Şirket A", PARADOX)["status"] == "received"
    assert [file["fate"] for file in gate.close(market, DAY)["submissions"]] == ["counted"] * 2
    assert (clear_day(market)["revision"], prices(market)) == (1, [50] * 3)
    assert closure_of(market.store, DAY, auction=1) == first
    assert {"day_reopened", "day_corrected"} & set(kinds(market)) == {"day_reopened"}


@pytest.mark.slow
def test_a_second_auction_carries_the_standing_bids_on_to_a_wider_cap(folder, command, tmp_path):
    send(folder, "load", *(fixed("h", t, 300) for t in (1, 2, 3)))
    send(folder, "plant", *(hourly("h", t, (0, 0), (2000, -200)) for t in (1, 2, 3)))
    send(folder, "gone", block("b", 1, 3, 1, 9))
    gate.close(folder, DAY)
    clear_day(folder)
    (tmp_path / "wider.toml").write_text("price_cap = 3000")
    assert "7 of 7 bids stand" in command("reopen", "--until=15:00", "--rules=wider.toml").stderr
    for refused in ("finalise", "run", "correct", "reopen"):
        command(refused, *["--until=16:00"] * (refused == "reopen"), status=1)
    assert [d["outcome"] for d in replay_days(folder, new_replay_key(), [DAY])] == ["identical"]

    peak = ((0, 0), (2400, 0), (2600, -200), (3000, -200))
    assert not send(folder, "peaker", *(hourly("h", t, *peak) for t in (1, 2, 3)))["refused"]
    assert send(folder, "load", block("h", 1, 3, 1, 9))["refused"][0]["rule"] == "unique_id"
    inbox.withdraw(folder, DAY, "load", ["block"])
    assert command("withdraw", "--participant", "gone").stderr == ""
    command("close")
    command("run")
    assert (prices(folder, revision=1), prices(folder)) == ([2000] * 3, [2500] * 3)
    assert published.published_result(folder.store, DAY).decisions.empty
    assert [d["outcome"] for d in replay_days(folder, new_replay_key(), [DAY])] == ["identical"]
    command("finalise")
    assert "is final" in command("reopen", "--until=16:00", status=1).stderr


@pytest.mark.slow
def test_a_curve_that_used_all_its_points_is_carried_on_too(tmp_path):
    (rules := tmp_path / "rules.toml").write_text('base = "open"\nmax_points = 2')
    market = open_market(store=str(tmp_path / "store"), rules=str(rules), periods=3)
    send(market, "A", hourly("h", 1, (0, 0), (2000, -200)))
    gate.close(market, DAY)
    rules.write_text("price_cap = 3000")
    reopen(market, DAY, LATER, "no crossing", str(rules))
    closure = gate.close(market, DAY)
    assert closure["rules"]["max_points"] == 3
    points = frozen_rows(market.store, closure["book"]).sort_values("price")
    assert points[["price", "quantity"]].to_numpy().tolist() == [[0, 0], [2000, -200], [3000, -200]]


@pytest.mark.slow
def test_reopening_keeps_a_correction_and_stops_a_run_under_way(folder, command, tmp_path):
    cleared(folder)
    command("correct", "dearer.csv", "--participant", "Şirket A")
    stale = plan_correction(folder, DAY, "again")
    reopen(folder, DAY, LATER, "second auction")
    with pytest.raises(MarketError, match="was reopened"):
        run_day(stale)
    gate.close(folder, DAY)
    assert (clear_day(folder)["revision"], prices(folder)) == (3, [100] * 3)


def test_a_file_that_missed_the_proper_gate_stays_out_of_a_second_auction(folder, tmp_path):
    day = date(2017, 12, 20)
    import_day(folder, tmp_path, day=day)
    inbox.submit(folder, day, "f", csv(fixed("h", 1, 5)), "tardy")
    reopen(folder, day, folder.store.now() + timedelta(hours=1), "second auction")
    assert day in agenda.watched_days(folder.store, folder.store.now(), look_back=1)
    assert {bid.partition(":")[0] for bid in frozen(folder, day)[0]} == {"grid", "Şirket A"}


@pytest.mark.slow
def test_a_reopened_day_is_closed_cleared_watched_and_finalised_unattended(folder, monkeypatch):
    agenda.installed_at(store := folder.store, usual_gate(DAY) - timedelta(hours=1))
    watchdog.watch(folder, usual_gate(DAY) + timedelta(minutes=10))
    finalisation.hold_day(cleared(folder).store, DAY, "the curves do not cross")
    reopen(folder, DAY, LATER, "second auction")
    monkeypatch.setenv("DAYAHEAD_STORE", store.location)

    assert agenda.gates_due(folder, [DAY], LATER - timedelta(seconds=1)) == []
    assert agenda.gates_due(folder, [DAY], LATER) == [DAY]
    assert agenda.new_results(folder, [DAY], LATER) == []
    assert not finalisation.finalise_when_due(folder, DAY, LATER + timedelta(hours=9))
    watchdog.watch(folder, LATER + timedelta(minutes=10))
    assert kinds(folder).count("book_overdue") == 2

    gate.close(folder, DAY)
    validate(ingest(str(DAY)))
    assert "no result was published" in watchdog.watch(folder, LATER + timedelta(hours=1))[0]
    assert clear_day(folder)["revision"] == 2
    assert len(agenda.new_results(folder, [DAY], LATER)) == 1
    assert finalisation.finalise_when_due(folder, DAY, LATER + timedelta(minutes=90))


@pytest.mark.slow
def test_a_dry_run_that_changes_nothing_moves_no_tie(folder, command):
    ties = [(-20, 80), (-10, 70), (-30, 80), (-20, 70)]
    send(folder, "A", *(flexible(f"f{n}", *terms) for n, terms in enumerate(ties)))
    send(folder, "grid", HOURLY)
    gate.close(folder, DAY)
    clear_day(folder)
    found = json.loads(command("correct", "--dry-run", "--json").stdout)
    assert (found["prices"], found["decisions"]) == ([], [])
