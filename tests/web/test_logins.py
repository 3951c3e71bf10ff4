"""Names in Turkish capitals, one's own password, one-time codes, and idle logins."""

import re

import pyotp
import pytest

from operations.common.safeguards import switch
from operations.day.audit_trail import actions_of
from operations.participants.accounts import account_id, account_key, add_account, authenticate
from storage import clock as time
from storage import documents
from storage.keys import ACCOUNT_NAMES
from tests.support.waiting import eventually
from tests.web.clients import PASSWORD, field, text_of
from tests.web.test_access import guess, users

STRONG = "mavi kalem 47 vapur lodos"


def code(secret, steps=0):
    return pyotp.TOTP(secret).at(int(time.unix_time()) + 30 * steps)


@pytest.mark.parametrize("is_of_a_release", [False, True])
@pytest.mark.parametrize(
    ("name", "typed"), [("ipek", "İPEK"), ("İlkin", "ilkin"), ("ışık", "IŞIK")]
)
def test_a_name_is_one_in_turkish_capitals(
    local, tmp_path, monkeypatch, name, typed, is_of_a_release
):
    add_account(local.market.store, name, None, PASSWORD)
    if is_of_a_release:
        (tmp_path / "store" / ACCOUNT_NAMES).unlink()
    assert local.browser().log_in(typed).status_code == 303
    assert guess(local.client(), typed, PASSWORD) == 201
    said = users(local.market, monkeypatch, "add", typed, "--operator", status=1).stderr
    assert f"an account {name!r} already" in said
    users(local.market, monkeypatch, "disable", typed)
    assert authenticate(local.market.store, name, PASSWORD) is None


def test_the_command_says_that_a_password_is_weak_and_refuses_it_if_told_to(local, monkeypatch):
    def add(name, password, **checks):
        return users(
            local.market, monkeypatch, "add", name, "--operator", password=password, **checks
        )

    assert ("weak" in add("a", "password").stderr, add("b", STRONG).stderr) == (True, "")
    switch(local.market.store, ["strong-passwords"])
    assert "weak" in add("c", "Galatasaray1", status=2).stderr
    assert authenticate(local.market.store, "a", "password")


def test_one_changes_ones_own_password_and_stays_logged_in_only_there(local):
    def change(present=PASSWORD, new=STRONG, again=None):
        return text_of(
            here.post("/account/password", password=present, new=new, again=again or new)
        )

    here, elsewhere = local.browser("reader"), local.browser("reader")
    assert "present password is wrong" in change(present="other")
    assert "is weak" in change(new="password")
    assert "differ" in change(again="x")
    elsewhere.get("/account")
    assert "It is changed" in change()
    elsewhere.get("/account", 303)
    assert elsewhere.log_in("reader", STRONG).status_code == 303


def enrolled(browser):
    secret = field(browser.get("/account"), "secret")
    wrong = browser.post("/account/totp", password=PASSWORD, secret=secret, code="000000x")
    assert (wrong.status_code, field(wrong, "secret")) == (400, secret)
    page = browser.post("/account/totp", password=PASSWORD, secret=secret, code=code(secret))
    browser.get("/account")
    return secret, re.findall(r"<code>([0-9a-f-]{19})</code>", page.text)


def with_code(server, typed):
    browser = server.browser()
    page = browser.log_in("op")
    browser.get("/desk/audit", 303)
    return browser.post(
        "/login/code", follow=False, half=field(page, "half"), code=typed
    ).status_code


def test_a_one_time_code_and_a_recovery_code_each_serve_once(local, clock, monkeypatch):
    monkeypatch.setattr("dayahead.web.pacing.PAUSE_SECONDS", 0)
    secret, recovery = enrolled(local.browser("op"))
    clock.advance(minutes=5)
    tries = [code(secret, -3), code(secret), code(secret), "", recovery[0].upper(), recovery[0]]
    assert [with_code(local, typed) for typed in tries] == [401, 303, 401, 401, 303, 401]
    assert (len(recovery), guess(local.client(), "op", PASSWORD)) == (10, 401)
    stored = local.market.store.get(key := account_key(account_id("op")))
    assert recovery[1].encode() not in stored
    assert documents.unseal(stored, key)["format_version"] == 2  # so a release refuses it
    users(local.market, monkeypatch, "reset-totp", "op")
    assert local.browser().log_in("op").status_code == 303


def test_with_the_safeguard_on_an_operator_must_set_codes_up_and_keep_them(local):
    switch(local.market.store, ["operator-totp"])
    browser = local.browser()
    page = browser.log_in(local.account("op"))
    browser.get("/desk/audit", 303)
    assert (guess(local.client(), "op", PASSWORD), local.program("A").granting[:3]) == (401, "TGT")
    secret, half = field(page, "secret"), field(page, "half")
    assert "Recovery codes" in text_of(
        browser.post("/login/code", half=half, secret=secret, code=code(secret))
    )
    browser.get("/desk/audit")
    refusal = browser.post("/account/totp", password=PASSWORD, code=code(secret, 1))
    assert "must use one-time codes" in text_of(refusal)


def test_an_idle_login_ends_though_its_page_refreshes(local, clock):
    before = local.browser("op")
    switch(local.market.store, ["idle-timeout"], idle_minutes=10)
    busy, idle = local.browser("op"), local.browser("op")
    idle.client.headers["x-refresh"] = "1"
    for expected in (200, 303):
        clock.advance(minutes=8)
        busy.get("/account")
        idle.get("/account", expected)
    before.get("/account")


def test_a_form_whose_login_has_ended_gets_the_login_page(local, clock):
    browser = local.browser("A")
    clock.advance(hours=13)
    browser.client.headers["referer"] = f"{local.address}/my/2099-01-10/edit?start=before"
    page = browser.post("/my/2099-01-10/edit")
    assert (page.status_code, "Log in again" in text_of(page)) == (401, True)
    fields = {"username": "A", "password": PASSWORD, "then": field(page, "then")}
    back = browser.post("/login", follow=False, csrf=field(page, "csrf"), **fields)
    assert back.headers["location"] == "/my/2099-01-10/edit?start=before"


def test_logins_are_in_the_trail_but_no_unknown_name(local):
    def logins():
        return [(one["actor"], one["action"]) for one in actions_of(local.market.store)]

    local.browser("op")
    assert logins() == [("op", "login")]
    local.program("A")
    assert [guess(local.client(), name) for name in ("A", "my secret")] == [401, 401]
    eventually(lambda: len(logins()) == 3)
    assert logins()[1:] == [("A", "login"), ("A", "login failed")]
