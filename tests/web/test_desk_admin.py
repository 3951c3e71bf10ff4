"""An ordinary day needs no terminal, and a grave step can be made to take two people."""

from pathlib import Path

import pytest

from operations.auction.finalisation import finalise
from operations.common.safeguards import safeguards_of, switch
from operations.day.audit_trail import actions_of
from operations.day.objection_log import objections_of
from operations.day.published import pointer_of
from operations.day.timetable import timetable_of
from operations.objections.answers import answer
from operations.objections.intake import raise_objection
from operations.participants.accounts import authenticate, role_of
from operations.participants.collateral import figures_before
from operations.participants.register import current_register
from operations.steps.store_check import check_up
from storage.documents import sha256
from tests.market.days import DAY, csv, prices
from tests.support.books import block
from tests.support.command import dayahead
from tests.web.clients import field, text_of
from tests.web.conftest import publish
from tests.web.test_desk import effect_of
from tests.web.test_grid import form_of
from tests.web.test_logins import STRONG

DESK, WHO = f"/desk/{DAY}", "Şirket A"
DAMAGED = next((Path(__file__).parents[1]).rglob("damaged.parquet"))


def test_accounts_are_made_and_changed_with_their_effect_shown_first(local):
    def change(what, query, **fields):
        page = desk.get(f"/desk/accounts/{what}?{query}")
        return text_of(page), text_of(desk.post(f"/desk/accounts/{what}", **form_of(page) | fields))

    store, desk, new = local.market.store, local.browser("op"), "name=ayşe&participant=A"
    shown, said = change("add", f"{new}&role=read-only", new="password", again="password")
    assert ("of A, and change nothing" in shown, "is weak" in said) == (True, True)
    change("add", f"{new}&role=read-only", new=STRONG, again=STRONG)
    change("role", "name=AYŞE&role=trader")
    assert role_of(authenticate(store, "ayşe", STRONG)) == "trader"
    assert "end at once" in change("disable", "name=ayşe")[0]
    assert authenticate(store, "ayşe", STRONG) is None
    for query, said in (
        (f"add?{new}", "already"),
        ("add?name=x&role=trader", "name the participant"),
        ("add?name=x&participant=A&role=auditor", "one of trader, read-only"),
        ("disable?name=op", "another operator"),
    ):
        assert said in desk.text(f"/desk/accounts/{query}", 400)
    done = [one["action"] for one in actions_of(store) if one["action"] != "login"]
    assert done == ["users add", "users role", "users disable"]
    switch(store, ["second-approval"])
    assert "only the command" in desk.text("/desk/accounts/add?name=twin&role=operator", 400)


def test_the_register_and_the_banks_file_are_taken_once_their_effect_is_seen(local):
    def shown(path, text):
        return desk.post(path, {"file": ("list.csv", text)})

    store, desk = local.market.store, local.browser("op")
    first = shown("/desk/register", data := b"id,telephone\nA,0212 555\nB,\nC,")
    stale = shown("/desk/register", b"id\nA\nB\nC\nD")
    assert ("Added: 3" in text_of(first), current_register(store)) == (True, None)
    desk.post("/desk/register", **form_of(first))
    assert "just now" in text_of(desk.post("/desk/register", **form_of(stale)))
    assert actions_of(store)[-1]["details"]["sha256"] == sha256(data)
    slip = shown("/desk/register", b"id\nA")
    assert "looks like a slip" in text_of(slip)
    assert desk.post("/desk/register", **form_of(slip)).status_code == 409
    assert 'href="tel:0212555"' in desk.get(f"{DESK}/participants/A").text

    bank = shown(f"{DESK}/collateral", b"participant,required total,available total\nA,9,1\nZ,1,1")
    assert (
        "A: short of collateral by 8.00" in text_of(bank),
        "'Z' is not in" in text_of(bank),
    ) == (1, 1)
    assert figures_before(store, DAY, None) is None
    desk.post(f"{DESK}/collateral", **form_of(bank))
    assert "You are short of collateral" in local.browser("A").text(f"/my/{DAY}")
    for path in ("/desk/register", f"{DESK}/collateral"):
        assert [shown(path, wrong).status_code for wrong in (b"", DAMAGED.read_bytes())] == [
            400
        ] * 2
    assert check_up(local.market)["faults"] == []


@pytest.mark.slow
def test_participants_are_told_of_every_move_and_their_page_learns_of_it(local):
    def mark():
        local.app.state.site.marks.clear()
        return stranger.get(f"/days/{DAY}/state").json()["mark"]

    market, desk, trader, stranger = (
        local.market,
        local.browser("op"),
        local.browser("grid"),
        local.client(),
    )
    steps = {
        "has moved to 2099-01-09 14:00": lambda: desk.step("postpone", gate="2099-01-09T14:00"),
        "Announcement: <b>now</b>": lambda: desk.post(f"{DESK}/announcement", text="<b>now</b>"),
        "on every day": lambda: dayahead(
            "announce", "on every day", "--store", market.store.location
        ),
        "was closed early": lambda: publish(market),
        "is reopened until": lambda: desk.step("reopen", gate="2099-01-09T15:00"),
        "is final, in revision 2": lambda: publish(market) and finalise(market.store, DAY),
    }
    for said, step in steps.items():
        before = mark()
        step()
        page = trader.get(f"/my/{DAY}")
        assert (said in text_of(page), f'data-mark="{mark()}"' in page.text, mark() != before) == (
            1,
            1,
            1,
        )
    assert len(market.store.entries(f"participants/grid/notices/{DAY}/")) == 6
    assert "on every day" in trader.text("/my/2099-03-03")


@pytest.mark.slow
def test_every_look_at_bids_is_on_record(local):
    publish(local.market)
    desk = local.browser("auditor")
    for path in ("bids.csv", "report", "statements.csv", "participants/grid"):
        desk.get(f"{DESK}/{path}")
    looks = [one["details"]["at_what"] for one in actions_of(local.market.store, DAY)]
    assert looks == ["bids", "the report", "the statements", "a participant's page"]
    assert desk.text("/desk/audit").count("Look at bids") == 4


def test_the_safeguards_that_are_off_are_listed_and_the_desk_only_switches_on(local):
    desk, store = local.browser("op"), local.market.store
    desk.post("/desk/safeguards", on="hold-curves", off="hold-curves")
    for said in (desk.text(DESK), dayahead("check", "--store", store.location).stdout):
        assert ("second-approval" in said, "hold-curves" in said) == (True, False)
    assert (
        "not 'x'" in dayahead("safeguards", "--on", "x", "--store", store.location, status=2).stderr
    )
    dayahead("safeguards", "--off", "hold-curves", "--store", store.location)
    assert not safeguards_of(store).on


@pytest.mark.slow
def test_a_reopening_shows_its_effect_and_takes_a_second_person(local):
    publish(local.market)
    switch(store := local.market.store, ["second-approval"])
    one, other, path = local.browser("op"), local.browser("colleague"), f"{DESK}/steps/reopen"
    terms = {"gate": "2099-01-09T15:00", "review": "first"}
    assert "could be 5 or 5000" in text_of(one.step("reopen", rules="price_cap = 5.000", **terms))
    slip = one.step("reopen", rules="price_cap = 5", **terms)
    assert "Valid bids now 7 Valid bids then 0" in text_of(slip)
    assert one.post(path, **form_of(slip)).status_code == 409
    effect = one.step("reopen", rules="price_cap = 5000", **terms)
    for _ in "12":
        assert "Asked for" in text_of(one.post(path, **form_of(effect)))
    assert (timetable_of(store, DAY).auction, "?approve=1" in other.get(DESK).text) == (1, True)
    assert "7 of 7 bids stand" in text_of(
        other.post(path, **form_of(other.get(f"{path}?approve=1")))
    )
    other.get(f"{path}?approve=1", 409)


@pytest.mark.slow
def test_a_correction_answers_the_objections_that_are_ticked_once_another_approves(local):
    market, one, other = local.market, local.browser("op"), local.browser("colleague")
    publish(market)
    switch(market.store, ["second-approval"])
    ids = [raise_objection(market, DAY, name, "", "no")["id"] for name in (WHO, "grid")]
    for name in ids:
        answer(market.store, DAY, name, True, "yes")
    effect = effect_of(one, csv(block("b", 1, 3, -20, 90)), participant=WHO)
    assert [f'value="{name}" checked' in effect.text for name in ids] == [True, False]
    path, chosen = effect.url.path, {"chosen": field(effect, "chosen"), "objection": ids[1]}
    assert "Asked for" in text_of(one.finished(one.post(path, reason="why", **chosen)))
    assert "another operator must approve" in text_of(one.post(path))
    assert (pointer_of(market.store, DAY)["revision"], path in other.get(DESK).text) == (1, True)
    assert "revision 2" in text_of(other.finished(other.post(path, reason="other words")))
    assert [one["corrected_in"] for one in objections_of(market.store, DAY)] == [None, 2]
    assert (prices(market), pointer_of(market.store, DAY)["reason"][:3]) == ([80] * 3, "why")
