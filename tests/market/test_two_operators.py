"""Two operators cannot undo each other, and a grave step can be made to take both."""

import json
from datetime import timedelta

import pytest

from operations.auction import stages
from operations.auction.finalisation import finalise_when_due
from operations.auction.planning import discard, plan_correction
from operations.auction.publication import publish
from operations.auction.status import status_of
from operations.bidding import gate
from operations.bidding.outages import Outage, make_up_for
from operations.common.days import usual_gate
from operations.common.errors import MarketError
from operations.common.safeguards import switch
from operations.day.approvals import ApprovalNeeded, is_same_person
from operations.day.audit_trail import actions_of
from operations.day.objection_log import objections_of
from operations.day.plans import current_run
from operations.day.published import pointer_of, published_result
from operations.day.schedule import rules_in_force
from operations.day.timetable import timetable_of
from operations.objections.answers import answer
from operations.objections.intake import raise_objection
from operations.participants.announcements import shown_to
from operations.participants.collateral import take_figures
from operations.steps.operator import Operator
from operations.steps.running import run_day
from operations.steps.store_check import check_up
from operations.views.overview import overview_of
from storage.documents import sha256
from tests.market.days import DAY, HOURLY, PARADOX, clear_day, csv, kinds, prices
from tests.market.test_gate import send
from tests.market.test_slips import LATER, cleared
from tests.support.books import block, fixed

pytestmark = pytest.mark.slow
WHO = "Şirket A"


def file(tmp_path, text, name="file"):
    (path := tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def test_a_command_that_names_what_it_saw_is_refused_once_that_has_changed(folder, command):
    seen = json.loads(command("status", "--json").stdout)["seen"]
    command("postpone", "--to", "14:00")
    said = command("postpone", "--to", "13:22", "--seen", seen, status=1).stderr
    assert "the gate is now at 2099-01-09 14:00:00 Istanbul (postpone, by" in said
    cleared(folder)
    seen = json.loads(command("status", "--json").stdout)["seen"]
    objection = raise_objection(folder, DAY, WHO, "b", "no")["id"]
    assert f"raised objection {objection}" in command("finalise", "--seen", seen, status=1).stderr
    command("finalise", "--seen", json.loads(command("status", "--json").stdout)["seen"])


def test_a_second_correction_is_refused_until_the_first_is_discarded(folder, command):
    first = plan_correction(cleared(folder), DAY, "first")
    assert "under way, for 'first'" in command("correct", status=1).stderr
    assert plan_correction(folder, DAY, "first").number == first.number
    command("discard", "--reason", "it was killed")
    assert "correction" not in status_of(folder, DAY)
    with pytest.raises(MarketError, match="was discarded"):
        run_day(first)
    assert "no unpublished correction" in command("discard", "--reason", "x", status=1).stderr
    assert finalise_when_due(folder, DAY, usual_gate(DAY) + timedelta(hours=2))
    assert (pointer_of(folder.store, DAY)["revision"], check_up(folder)["faults"]) == (1, [])


def test_a_correction_that_has_stalled_gives_way_to_the_next(folder, clock):
    first = plan_correction(cleared(folder), DAY, "first")
    clock.advance(minutes=6)
    assert run_day(plan_correction(folder, DAY, "second"))["reason"] == "second"
    assert timetable_of(folder.store, DAY).discarded == (first.number,)


def test_a_correction_that_the_first_run_overtakes_leaves_nothing_stalled(folder):
    send(folder, "grid", HOURLY)
    gate.close(folder, DAY)
    first, second = current_run(folder, DAY), plan_correction(folder, DAY, "too late")
    run_day(first)
    with pytest.raises(MarketError, match="another revision"):
        publish(second)
    assert "correction" not in status_of(folder, DAY)
    assert finalise_when_due(folder, DAY, usual_gate(DAY) + timedelta(hours=2))


def test_discarding_a_rescue_leaves_the_day_halted_as_it_was(folder, tmp_path):
    send(folder, "A", fixed("h", 1, 5))
    gate.close(folder, DAY)
    with pytest.raises(MarketError):
        stages.validate(current_run(folder, DAY))
    plan_correction(folder, DAY, "rescue", [file(tmp_path, csv(HOURLY))])
    discard(folder, DAY, "wrong file")
    assert status_of(folder, DAY)["state"] == "halted"


@pytest.mark.parametrize(
    ("options", "corrected"),
    [([], {WHO}), (["--no-objection"], set()), (["--objection", "grid"], {"grid"})],
)
def test_a_correction_answers_only_the_objections_that_are_meant(
    folder, command, tmp_path, options, corrected
):
    cleared(folder)
    bids = {WHO: "b", "grid": HOURLY[0]["bid_id"]}
    ids = {name: raise_objection(folder, DAY, name, bid, "no")["id"] for name, bid in bids.items()}
    for name in ids.values():
        answer(folder.store, DAY, name, True, "yes")
    command("bids", "--out", "whole.csv")
    whole = (tmp_path / "whole.csv").read_bytes().replace(b"-50,90", b"-20,90")
    command("correct", file(tmp_path, whole), *(ids.get(word, word) for word in options))
    found = objections_of(folder.store, DAY)
    assert {one["participant"] for one in found if one["corrected_in"]} == corrected
    assert actions_of(folder.store, DAY)[-1]["details"]["sha256"] == [sha256(whole)]


def test_one_participant_is_readmitted_with_no_file_and_stays_so(folder, command, tmp_path):
    def bank(available):
        rows = "".join(f"{name},9,{available}\n" for name in (WHO, "B"))
        text = f"participant,required total,available total\n{rows}"
        take_figures(folder.store, DAY, file(tmp_path, text))

    def refused():
        return set(published_result(folder.store, DAY).refused["participant"])

    bank(0)
    send(folder, "B", block("c", 1, 3, -1, 5))
    cleared(folder)
    bank(9)
    assert refused() == {WHO, "B"}
    assert "or readmit it" in command("correct", "--participant", WHO, status=2).stderr
    assert "no bids" in command("correct", "--participant", "X", "--readmit", status=2).stderr
    command("correct", "--participant", WHO, "--readmit")
    assert refused() == {"B"}
    command("correct")
    assert refused() == {"B"}


def test_reopening_shows_its_effect_and_refuses_a_slip(folder, command, tmp_path):
    cleared(folder)
    slip = ("reopen", "--until", "15:00", "--rules", file(tmp_path, "price_cap = 5"))
    said = command(*slip, "--dry-run")
    assert ("0 of 7 bids stand" in said.stdout, "--force" in said.stderr) == (True, True)
    assert "7 of the book's 7 bids would vanish" in command(*slip, status=1).stderr
    assert timetable_of(folder.store, DAY).auction == 1
    command(*slip, "--force")
    command("rules", file(tmp_path, "price_cap = 50000"), "--reason", "a slip")
    command("rules", file(tmp_path, "price_cap = 5000"), "--reason", "another")
    assert overview_of(folder, DAY).screening.refused.empty
    assert "price_cap goes from 50000.0 to 5000.0" in shown_to(folder.store, DAY, WHO)[0]["text"]
    gate.close(folder, DAY)
    assert (clear_day(folder)["reason"], prices(folder)) == ("objection", [50] * 3)
    assert check_up(folder)["faults"] == []


def test_a_first_auctions_rules_can_be_mended_until_it_closes(folder, command, tmp_path):
    send(folder, "grid", HOURLY)
    mend = ("rules", file(tmp_path, "min_block_periods = 3"), "--reason", "as announced")
    command(*mend)
    assert "these rules already" in command(*mend, status=1).stderr
    receipt = send(folder, WHO, PARADOX, block("short", 1, 2, -5, 9, participant=WHO))
    assert [one["rule"] for one in receipt["refused"]] == ["block_length"]
    wider = ("rules", file(tmp_path, "price_cap = 3000", "wider"), "--reason", "x")
    assert "would vanish" in command(*wider, status=1).stderr
    gate.close(folder, DAY)
    assert (clear_day(folder)["reason"], rules_in_force(folder, DAY).min_block_periods) == (None, 3)
    assert "is closed" in command(*wider, status=1).stderr
    assert check_up(folder)["faults"] == []


@pytest.mark.parametrize("step", ["correct", "reopen", "finalise"])
def test_with_the_safeguard_on_a_grave_step_takes_two_people(folder, step):
    def take(name, reason="why"):
        operator = Operator(folder, name)
        {
            "correct": lambda: operator.plan_correction(DAY, reason),
            "reopen": lambda: operator.reopen(DAY, LATER, reason, None),
            "finalise": lambda: operator.finalise(DAY),
        }[step]()

    switch(cleared(folder).store, ["second-approval"])
    Operator(folder, "third").hold(DAY, "doubt")
    before = timetable_of(folder.store, DAY).changed_by
    for name in ("İpek, at the desk", "ipek (root@host)"):
        with pytest.raises(ApprovalNeeded):
            take(name)
    assert timetable_of(folder.store, DAY).changed_by == before
    assert "approval_needed" in kinds(folder)
    take("can, at the desk")
    last = actions_of(folder.store, DAY)[-1]
    assert (last["action"], last["details"]["asked_by"]) == (step, "ipek (root@host)")


def test_an_approval_is_for_the_very_request_on_the_very_day(folder):
    switch(cleared(folder).store, ["second-approval"])
    one, other = Operator(folder, "one"), Operator(folder, "other")
    for operator, until in ((one, LATER), (other, LATER + timedelta(hours=1))):
        with pytest.raises(ApprovalNeeded):
            operator.reopen(DAY, until, "why", None)
    one.hold(DAY, "wait")
    with pytest.raises(ApprovalNeeded):
        one.reopen(DAY, LATER + timedelta(hours=1), "why", None)
    assert [is_same_person("a@host", name) for name in ("A, in Airflow", "b@host")] == [True, False]


def test_an_outage_reopens_a_day_without_waiting_for_anybody(folder):
    send(folder, "grid", HOURLY)
    switch(folder.store, ["second-approval"])
    gate.close(folder, DAY)
    closed = timetable_of(folder.store, DAY).gate
    assert make_up_for(folder, Outage(closed - timedelta(seconds=1), closed), [DAY]) == [DAY]
