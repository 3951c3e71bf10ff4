"""A step applies to the day that its operator saw, and is in the trail if it took effect."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from operations.auction.finalisation import finalise_when_due
from operations.bidding import gate, inbox
from operations.bidding.arrivals import awaiting_answer
from operations.common.errors import MarketError
from operations.common.market import open_market
from operations.day.audit_trail import actions_of
from operations.day.objection_log import objections_of
from operations.day.plans import current_run
from operations.day.published import pointer_of
from operations.day.step_log import steps_of
from operations.day.timetable import timetable_of, usual_gate
from operations.objections.intake import raise_objection
from operations.steps.operator import Operator
from operations.steps.store_check import check_up
from storage import documents
from storage.base import Corrupt
from storage.keys import DayKeys
from tests.market.days import DAY, clear_day, close_day, csv
from tests.market.test_faults import Crash, Fragile
from tests.support.books import fixed

LATER = usual_gate(DAY) + timedelta(hours=1)


@pytest.fixture
def folder(tmp_path):
    return open_market(store=str(tmp_path), rules="open", periods=3, max_refused_share=0.5)


def looking(market, name):
    return Operator(market, name, seen=timetable_of(market.store, DAY).changed_by)


def trail(market):
    return [(one["actor"], one["action"]) for one in actions_of(market.store, DAY)]


def test_a_stale_step_is_refused_and_told_what_changed(market):
    one, other = looking(market, "one"), looking(market, "other")
    inbox.submit(market, DAY, "f.csv", csv(fixed("h", 1, 5)), "A")  # which makes no page stale
    one.postpone(DAY, LATER)
    for step in (
        lambda: other.postpone(DAY, LATER - timedelta(minutes=38)),
        lambda: other.close(DAY),
    ):
        with pytest.raises(MarketError, match="postpone, by one"):
            step()
    assert (timetable_of(market.store, DAY).gate, trail(market)) == (LATER, [("one", "postpone")])


@pytest.mark.slow
def test_a_hold_that_comes_while_a_day_is_being_made_final_wins(folder, monkeypatch):
    close_day(folder)
    clear_day(folder)
    now = folder.store.now
    monkeypatch.setattr(
        folder.store,
        "now",
        lambda: monkeypatch.undo() or Operator(folder, "op").hold(DAY, "wait") or now(),
    )
    assert not finalise_when_due(folder, DAY, LATER + timedelta(days=1))
    assert (pointer_of(folder.store, DAY)["status"], trail(folder)) == (
        "preliminary",
        [("op", "hold")],
    )


@pytest.mark.slow
def test_a_step_that_is_killed_at_any_write_is_in_the_trail_only_with_its_effect(folder):
    close_day(folder)
    clear_day(folder)
    store, objection = folder.store, raise_objection(folder, DAY, "Şirket A", "b", "no")["id"]
    steps = {
        "hold": (lambda op: op.hold(DAY, "why"), lambda: timetable_of(store, DAY).held),
        "accept": (
            lambda op: op.answer(DAY, objection, True, "yes"),
            lambda: objections_of(store, DAY)[0]["reply"],
        ),
        "correct": (
            lambda op: op.plan_correction(DAY, "why"),
            lambda: current_run(folder, DAY).number > 1,
        ),
        "finalise": (lambda op: op.finalise(DAY), lambda: pointer_of(store, DAY)["finalised"]),
    }
    for action, (take, has_effect) in steps.items():
        fragile = Fragile(store)
        while ("op", action) not in trail(folder):
            assert not has_effect()
            fragile.is_dead = False
            with suppress(Crash):
                take(Operator(replace(folder, store=fragile), "op"))
            current_run(folder, DAY)  # as the next step would
        assert (fragile.is_dead, bool(has_effect())) == (True, True)


def harm(path, how):
    if how == "removed":
        path.unlink()
    else:
        found = documents.unseal(path.read_bytes(), "")
        path.write_bytes(documents.seal(found | {"id": "other", "bid_types": []}))


@pytest.mark.parametrize("how", ["removed", "resealed"])
def test_check_finds_any_entry_or_record_of_a_senders_that_is_tampered_with(folder, how):
    for lots in (1, 2, 3):
        inbox.submit(folder, DAY, "f.csv", csv(fixed("h", 1, lots)), "A")
    day = Path(folder.store.location, "operator/days", str(DAY))
    for paths in ("journal/senders/*", "submissions/*03+*"):
        for path in day.glob(paths):
            kept = path.read_bytes()
            harm(path, how)
            assert check_up(open_market(store=folder.store.location))["faults"], path
            path.write_bytes(kept)
        assert check_up(folder)["faults"] == []
        gate.close(folder, DAY)


def test_a_lane_that_has_lost_its_end_closes_no_book(folder):
    for lots in (1, 2):
        inbox.submit(folder, DAY, "f.csv", csv(fixed("h", 1, lots)), "A")
    next(Path(folder.store.location).rglob("A+000002.json")).unlink()
    with pytest.raises(Corrupt, match="has lost an entry"):
        gate.close(folder, DAY)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["removed", "resealed"])
def test_check_finds_any_step_that_is_tampered_with_the_last_included(folder, how):
    close_day(folder)
    clear_day(folder)
    for step in steps_of(folder.store, DAY).read():
        kept = (path := Path(folder.store.location, step.reference["key"])).read_bytes()
        harm(path, how)
        assert step.reference["key"] in str(check_up(open_market(store=folder.store.location)))
        path.write_bytes(kept)


@pytest.mark.slow
def test_check_finds_a_pointer_that_no_step_made(folder):
    close_day(folder)
    pointer = clear_day(folder)
    folder.store.put(DayKeys(DAY).pointer, documents.seal(pointer | {"status": "final"}))
    assert "is not what" in str(check_up(folder)["faults"])


def test_a_postponement_leaves_late_files_to_be_read_under_the_platforms_rules(folder):
    day, elsewhere = DAY.replace(year=2020), open_market(store=folder.store.location)
    assert inbox.submit(folder, day, "f.csv", csv(fixed("h", 1, 5)), "A")["status"] == "late"
    Operator(elsewhere).postpone(day, LATER)
    assert len(awaiting_answer(folder.store, day)) == 1
    (receipt,) = inbox.intake(folder, day)
    assert (receipt["status"], receipt["bids"], receipt["refused"]) == ("received", 1, [])
