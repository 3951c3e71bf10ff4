"""Nobody gets in where they don't belong."""

import asyncio
import json
import os
import re
import socket
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from io import BytesIO, StringIO
from threading import Event
from types import SimpleNamespace
from zipfile import ZipFile, is_zipfile

import pytest
import trustme

from dayahead.web import authentication, pacing
from operations.alerts.records import alerts_of
from operations.bidding import inbox
from operations.bidding.receipts import records
from operations.bidding.reopening import reopen
from operations.common.days import days_under
from operations.common.market import open_market
from operations.objections.intake import raise_objection
from operations.participants import logins
from operations.participants.accounts import (
    account_at,
    account_id,
    add_account,
    authenticate,
    first_operator,
    set_disabled,
    set_password,
)
from operations.participants.register import import_register
from operations.platform.serving import Listening, load_listening, on_a_free_port
from operations.preview.before_gate import preview
from operations.steps.jobs import report_key
from storage import documents
from tests.market.days import DAY, HOURLY, csv, snapshot
from tests.support.books import block, fixed
from tests.support.command import dayahead
from tests.support.waiting import eventually
from tests.web.clients import PASSWORD, Program, flat, installed, stamp, text_of
from tests.web.conftest import publish

TRADER, FULL = {"other"}, {"op"}
PARTICIPANT, ACTING = TRADER | {"reader"}, FULL | {"blind"}
OPERATOR = ACTING | {"auditor"}
ACCOUNT, SERVICE = PARTICIPANT | OPERATOR, "POST /gop-servis/rest"
ANYONE, ONE = ACCOUNT | {None}, "/desk/{day}/participants/{name}"
ALLOWED = [
    (ANYONE, "GET", "/ /login /health /metrics /static/{name} /prices /prices/{day}"),
    (ANYONE, "GET", "/prices/{day}/{name} /days /days/{day}/state"),
    (ANYONE, "HEAD", "/health"),
    (ANYONE, "POST", "/login /login/code /cas/v1/tickets /cas/v1/tickets/{granting}"),
    (ANYONE, "DELETE", "/cas/v1/tickets/{granting}"),
    (PARTICIPANT, "GET", "/my /my/statement /my/{day} /my/{day}/template.xlsx /my/{day}/bids.csv"),
    (PARTICIPANT, "GET", "/my/{day}/results/{name} /my/{day}/bid"),
    (TRADER, "GET", "/my/{day}/withdrawal /my/{day}/edit"),
    (TRADER, "POST", "/my/{day}/bids /my/{day}/withdrawal /my/{day}/edit /my/{day}/objections"),
    (PARTICIPANT, SERVICE, "/offer/list/{kind} /offer/list/history/{kind} /offer/offerresult"),
    (PARTICIPANT, SERVICE, "/offer/advance /collateral/organization"),
    (TRADER, SERVICE, "/offer/create/{kind} /offer/delete/{kind} /objection/create"),
    (OPERATOR, "GET", "/desk /desk/{day} /desk/{day}/report /desk/{day}/statements.csv"),
    (OPERATOR, "GET", "/desk/{day}/bids.csv /desk/{day}/objections/{name} /desk/{day}/collateral"),
    (OPERATOR, "GET", "/desk/accounts /desk/safeguards /desk/audit /desk/register"),
    (OPERATOR, "GET", f"/desk/{{day}}/participants {ONE} {ONE}/files/{{file}}"),
    (ACTING, "GET", "/desk/{day}/correction /desk/{day}/steps/{step} /desk/{day}/announcement"),
    (ACTING, "POST", "/desk/{day}/correction /desk/{day}/steps/{step} /desk/{day}/announcement"),
    (ACTING, "POST", "/desk/{day}/alerts /desk/{day}/preview /desk/{day}/objections/{name}"),
    (ACTING, "POST", "/desk/{day}/collateral"),
    (ACTING, SERVICE, "/objection/reply"),
    (FULL, "GET", "/desk/studies /desk/jobs/{job} /desk/jobs/{job}/{name}"),  # the job is a study
    (FULL, "GET", f"/desk/accounts/{{change}} {ONE}/edit"),
    (FULL, "POST", "/desk/studies /desk/jobs/{job} /desk/accounts/{change} /desk/safeguards"),
    (FULL, "POST", f"/desk/register {ONE}/edit {ONE}/bids"),
    (ACCOUNT, SERVICE, "/offer/regions /offer/currencies /offer/validatedeliveryday"),
    (ACCOUNT, SERVICE, "/offer/listhourblocks /minmaxprice/list/all /minmaxprice/list/effective"),
    (ACCOUNT, SERVICE, "/gate/operation/active /market/finalresults /objection/list"),
    (ACCOUNT, SERVICE, "/{operation:path}"),
    (ACCOUNT, "GET", "/account"),
    (ACCOUNT, "POST", "/account/password /account/totp /logout"),
]
ROUTES = {
    f"{method}{' ' * (method != SERVICE)}{path}": allowed
    for allowed, method, paths in ALLOWED
    for path in paths.split()
}
SECRETS = re.compile("victim|hush|87[.,]65|argon2")


def readable(reply):
    if is_zipfile(file := BytesIO(reply.content)):
        with ZipFile(file) as workbook:
            return " ".join(workbook.read(name).decode() for name in workbook.namelist())
    return reply.text


@pytest.mark.slow
@pytest.mark.parametrize("who", [None, *sorted(ACCOUNT)])
def test_every_route_in_every_role(local, who, monkeypatch):
    routes = {f"{method} {route.path}" for route in local.app.routes for method in route.methods}
    assert routes == ROUTES.keys()

    market, store = local.market, local.market.store
    own = (
        block("hush", 1, 3, -50, 87.65, participant="victim"),
        fixed("own", 1, 1, participant="other"),
    )
    publish(market, HOURLY, *own)
    objection = raise_objection(market, DAY, "victim", "hush", "hush it")["id"]
    order = {
        "kind": "study",
        "day": str(DAY),
        "by": "op",
        "reason": "",
        "books": {},
        "started": "2099-01-01T00:00Z",
    }
    store.put(
        "operator/jobs/j/order.json",
        documents.seal(order | {"options": {"last_day": str(DAY), "without": ["victim"]}}),
    )
    report = {
        "at": "",
        "has_ended": True,
        "progress": "",
        "lines": [],
        "error": "hush",
        "study": "operator/replays/r/",
    }
    store.put(report_key("j"), documents.seal(report))
    store.put("operator/replays/r/prices.csv", b"hush")
    for module in ("desk_steps", "desk_jobs"):
        monkeypatch.setattr(f"dayahead.web.{module}.start_job", lambda *_: None)
    browser, program = local.browser(who), local.program(who or "nobody")
    browser.get("/login")
    local.account("own")
    # Wherever a name could be slipped in, it is.
    claims = {
        "participant": "victim",
        "name": "hush",
        "bid_id": "hush",
        "organization": {"name": "victim"},
    }
    times = dict.fromkeys(("deliveryDay", "start", "end", "date", "effectiveDate"), stamp(DAY))
    before, seen = snapshot(store, "operator/days/"), []

    for route, allowed in ROUTES.items():
        method, pattern = route.split()
        name = {"static": "pages.js", "prices": "curves.csv", "my": "statement.xlsx"}.get(
            pattern.split("/")[1], "prices.csv"
        )
        parts = {
            "day": DAY,
            "name": objection if "objections" in pattern else "victim" if ONE in pattern else name,
            "file": records(store, DAY, "victim")[0]["file"].rpartition("/")[2],
            "change": "disable",
            "granting": "TGT-1-cas",
        }
        path = pattern.replace(":path", "").format(
            **parts, kind="block", job="j", step="hold", operation="contract/list"
        )
        if route.startswith(SERVICE):
            reply = program.post(
                path.removeprefix("/gop-servis/rest"), times | claims, None if who else ""
            )
        else:
            form = {"csrf": browser.csrf, "participant": "victim"} if method == "POST" else None
            reply = browser.client.request(
                method, path, params={"participant": "victim", "name": "own"}, data=form
            )
        is_sent_to_log_in = reply.headers.get("location", "").startswith("/login?")
        is_shut_out = is_sent_to_log_in or (
            reply.status_code in (401, 403) and not route.startswith("POST /login")
        )
        assert is_shut_out == (who not in allowed), route
        assert reply.status_code < 500, route
        assert "default-src 'none'" in reply.headers["content-security-policy"], route
        if method == "GET" and who in allowed:
            assert reply.status_code in (200, 303), route
        # The link to the other language repeats the query.
        seen += [route] * bool(
            SECRETS.search(readable(reply).replace("?participant=victim&amp;", ""))
        )

    if who in OPERATOR:
        assert {"GET /desk/{day}", f"GET {ONE}", f"{SERVICE}/objection/list"} < set(seen)
    else:
        assert seen == []
    if who in (None, "reader", "auditor"):
        assert snapshot(store, "operator/days/") == before
    assert [record["bids"] for record in records(store, DAY, "victim")] == [1]


@pytest.mark.slow
@pytest.mark.parametrize("who", ["blind", "auditor"])
@pytest.mark.parametrize("is_reopened", [False, True])
def test_a_lesser_operator_sees_no_live_bid_on_any_route(local, who, is_reopened):
    market, objection = local.market, "o0"
    bids = (
        block("hush", 1, 3, -50, 87.65, participant="V"),
        block("hush2", 1, 3, -5, 2087.65, participant="V"),
    )
    if is_reopened:
        publish(market, HOURLY, *bids)
        objection = raise_objection(market, DAY, "V", "hush", "no")["id"]
        reopen(market, DAY, market.store.now() + timedelta(hours=1), "again")
    receipt = inbox.submit(market, DAY, "a.csv", csv(*bids), "V")
    inbox.submit(market, DAY, "b.csv", b"87.65,x", "V")
    preview(market, DAY)
    parts = {"day": DAY, "file": receipt["file"].rpartition("/")[2], "step": "rules", "job": "j"}

    def shown_to(name):
        browser, seen = local.browser(name), set()
        for route in (route for route in ROUTES if route.startswith("GET /desk")):
            named = {"name": objection if "objections" in route else "V", "change": "disable"}
            reply = browser.client.get(route[4:].format(**parts, **named))
            seen |= {route} if re.search("87[.,]65", readable(reply)) else set()
        listed = local.program(name).post("/objection/list").text
        return seen | ({"service"} if "87.65" in listed else set())

    assert (shown_to(who), len(shown_to("op")) >= 5) == (set(), True)


@pytest.mark.slow
def test_anothers_bid_is_as_absent_as_one_that_never_was(local):
    publish(local.market)
    browser = local.browser("grid")
    assert browser.text(f"/my/{DAY}/bid?name=b", 404) == browser.text(f"/my/{DAY}/bid?name=c", 404)
    assert "you have no bid 'b'" in text_of(
        browser.post(f"/my/{DAY}/objections", bid_id="b", reason="x")
    )
    for path in ("results/..%2F..%2Fbook.parquet", "results/report.html"):
        browser.get(f"/my/{DAY}/{path}", 404)


def test_neither_a_column_nor_a_files_name_says_who_bids(local):
    browser = local.browser("A")
    said = text_of(browser.upload(csv(fixed("h", 1, 5, participant="B")), "../B/<b>x.csv"))
    assert "cannot bid for another participant" in said
    assert [entry.key for entry in local.market.store.entries("inbox/")] == [
        f"inbox/{DAY}/A/000001-%3Cb%3Ex.csv"
    ]


def test_a_form_needs_its_own_logins_token_and_must_come_from_our_page(local):
    browser, other = local.browser("op"), local.browser("A")
    path, fields = f"/desk/{DAY}/steps/hold", {"reason": "x", "edition": "auction-1-revision-0"}
    for csrf in ("", "ş", other.csrf):
        assert browser.post(path, csrf=csrf, **fields).status_code == 403
    for site in ("cross-site", "same-site"):
        form = fields | {"csrf": browser.csrf}
        assert (
            browser.client.post(path, data=form, headers={"sec-fetch-site": site}).status_code
            == 403
        )
    assert (
        local.client().post("/login", data={"username": "op", "password": PASSWORD}).status_code
        == 403
    )
    assert days_under(local.market.store, "operator/days/") == []
    assert "The day is held: x" in text_of(browser.post(path, **fields))


@pytest.mark.parametrize(
    ("then", "place"),
    [("/my/statement?first=2099-01-01", None), ("//127.0.0.2/my", "/"), ("/my\\x", "/")],
)
def test_a_login_leads_only_to_our_own_pages(local, then, place):
    assert local.browser().log_in(local.account("A"), then=then).headers["location"] == (
        place or then
    )


def test_a_session_ends_at_logout_and_after_twelve_hours(local, clock):
    first, second = local.browser("A"), local.browser("A")
    stolen = dict(first.client.cookies)
    first.post("/logout")
    first.client.cookies = stolen
    first.get(f"/my/{DAY}", 303)
    second.get(f"/my/{DAY}")
    clock.advance(hours=12)
    second.get(f"/my/{DAY}", 303)
    assert "not logged in. Nothing was changed" in text_of(second.upload(b"x"))


def users(market, monkeypatch, *arguments, password=PASSWORD, **checks):
    monkeypatch.setattr(sys, "stdin", StringIO(f"{password}\r\n"))
    return dayahead("users", *arguments, "--store", market.store.location, **checks)


@pytest.mark.parametrize("change", [["disable"], ["disable", "enable"], ["password"]])
def test_disabling_or_a_new_password_ends_logins_and_tickets(server, monkeypatch, change):
    browser, program, bystander = server.browser("A"), server.program("A"), server.program("B")
    ticket = program.ticket()
    for command in change:
        users(server.market, monkeypatch, command, "A", password="another password")
    browser.get(f"/my/{DAY}", 303)
    assert (
        program.post("/offer/regions", ticket=ticket).status_code,
        "not found" in program.ticket(),
    ) == (401, True)
    assert bystander.ticket().startswith("ST-")
    opens = [browser.log_in("A", password).status_code == 303 for password in ("wrong", PASSWORD)]
    assert opens == [False, change[-1] == "enable"]


def test_a_login_that_races_a_new_password_opens_nothing(local):
    store = local.market.store
    old = authenticate(store, local.account("A"), PASSWORD)
    (current,) = logins.issue(store, set_password(store, "A", "another password"), logins.SESSION)
    assert logins.issue(store, old, logins.SESSION) is None
    assert logins.holder(store, current, logins.SESSION)["name"] == "A"


def test_accounts_are_made_and_listed_by_command(tmp_path, monkeypatch):
    def run(*arguments, **more):
        return users(market, monkeypatch, *arguments, **more)

    market = open_market(store=str(tmp_path / "store"))
    run("add", "Ayşe", "--operator")
    run("add", "trader", "--participant", "Şirket A")
    assert "already" in run("add", "AYŞE", "--operator", status=1).stderr
    assert "either" in run("add", "x", status=2).stderr
    assert "either" in run("add", "x", "--operator", "--participant", "A", status=2).stderr
    assert "8 to 256" in run("add", "x", "--operator", password="", status=2).stderr
    assert "cannot name a participant" in run("add", "x", "--participant", "", status=2).stderr
    assert "no account 'x'" in run("disable", "x", status=2).stderr
    (tmp_path / "register").write_text("id\nB")
    import_register(market.store, tmp_path / "register")
    assert "not in the register" in run("add", "x", "--participant", "b", status=1).stderr
    run("disable", "trader")
    assert run("list").stdout == "Ayşe  operator\ntrader  participant 'Şirket A'  disabled\n"
    listed = run("list", "--json").stdout
    assert [one["operator"] for one in json.loads(listed)] == [
        True,
        False,
    ]
    assert account_at(market.store, account_id("ayşe"))["password"].startswith("$argon2id$")
    assert "argon2" not in listed
    assert authenticate(market.store, "ayşe", PASSWORD.replace("ç", "c\u0327"))
    assert not any(PASSWORD.encode() in data for data in snapshot(market.store).values())


@pytest.fixture
def pauses(monkeypatch):
    """Each is held until the test lets them all go."""

    class Pauses(list):
        is_over = False

        async def sleep(self, seconds):
            self.append(seconds)
            while not self.is_over:
                await asyncio.sleep(0.02)

    monkeypatch.setattr(
        pacing,
        "asyncio",
        SimpleNamespace(sleep=(held := Pauses()).sleep, Semaphore=asyncio.Semaphore),
    )
    yield held
    held.is_over = True


def guess(client, name="A", password="wrong"):
    return client.post("/cas/v1/tickets", data={"username": name, "password": password}).status_code


def test_guessing_is_slowed_and_locks_nobody_out(local, pauses, monkeypatch):
    monkeypatch.setattr(pacing, "LONGEST_LANE", 4)
    monkeypatch.setattr(authentication, "ALARMING_FAILURES", 7)
    known, stranger, neighbour = local.browser("A"), local.client(), local.account("B")
    known.post("/logout")
    assert ([guess(stranger) for _ in range(3)], pauses) == ([401] * 3, [])
    with ThreadPoolExecutor(6) as guessers:
        tries = [guessers.submit(guess, stranger) for _ in range(6)]
        eventually(lambda: sum(each.done() for each in tries) == 2)
        assert guess(local.client("127.0.0.2"), password=PASSWORD) == 201
        assert known.log_in("A").status_code == 303
        assert (guess(stranger, neighbour, PASSWORD), pauses) == (201, [1])
        pauses.is_over = True
    assert (sorted(each.result() for each in tries), pauses) == ([401] * 4 + [429] * 2, [1] * 4)
    assert guess(stranger, password=PASSWORD) == 201
    (day,) = days_under(local.market.store, "operator/alerts/")
    assert "7 logins of 'A'" in alerts_of(local.market.store, day)[0]["cause"]


def test_trying_one_password_on_many_names_is_slowed_too(local, pauses, monkeypatch):
    monkeypatch.setattr(pacing, "FREE_TRIES_OF_AN_ADDRESS", 5)
    pauses.is_over, client = True, local.program("A").client
    assert {guess(client, f"name {number}") for number in range(8)} == {401}
    assert (guess(client, password=PASSWORD), len(pauses)) == (201, 3)


def test_one_who_reads_much_waits_but_can_still_send_and_holds_up_nobody(local, pauses):
    greedy, other = local.browser("A"), local.browser("B")
    local.app.state.site.shares = pacing.Shares(1e-6, 0)
    greedy.get(f"/my/{DAY}")
    with ThreadPoolExecutor(1) as reader:
        again = reader.submit(greedy.get, f"/my/{DAY}")
        eventually(lambda: pauses)
        other.get(f"/my/{DAY}")
        sent = greedy.post(f"/my/{DAY}/bids", {"file": ("a.csv", csv(fixed("h", 1, 5)))}, False)
        assert (sent.status_code, again.done()) == (303, False)
        pauses.is_over = True
    assert "Your standing bids 1" in text_of(again.result())


def status_before_the_body(server, path, length, **headers):
    head = "".join(f"{name.replace('_', '-')}: {value}\r\n" for name, value in headers.items())
    with socket.create_connection(
        ("127.0.0.1", int(server.address.rpartition(":")[2])), 60
    ) as line:
        line.sendall(
            f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {length}\r\n{head}\r\n".encode()
        )
        return int(line.recv(100).split()[1])


def test_the_login_the_size_and_the_rate_are_checked_before_the_body(local):
    browser, program, create = (
        local.browser("A"),
        local.program("A"),
        "/gop-servis/rest/offer/create/hourly",
    )
    cookie, upload = (
        f"dayahead-session={browser.client.cookies['dayahead-session']}",
        f"/my/{DAY}/bids",
    )
    assert [status_before_the_body(local, path, 100) for path in (upload, create)] == [401, 401]
    assert status_before_the_body(local, "/cas/v1/tickets", 100_000) == 413
    assert status_before_the_body(local, upload, 6_000_000, cookie=cookie) == 413
    assert (
        status_before_the_body(local, create, 6_000_000, gop_service_ticket=program.ticket()) == 413
    )
    unmeasured = (b"x" * 10_000 for _ in range(10))
    assert local.client().post("/cas/v1/tickets", content=unmeasured).status_code == 413

    other, site = local.program("B"), local.app.state.site
    site.accounts, site.strangers = pacing.Rate(0.001, 2), pacing.Rate(0.001, 1)
    assert [browser.client.get("/my").status_code for _ in "123"] == [303, 303, 429]
    assert status_before_the_body(local, upload, 100, cookie=cookie) == 429
    assert [local.client().get("/days").status_code for _ in "12"] == [200, 429]
    assert other.create("hourly", *flat(1))["offerVersion"] == 1


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--host", "0.0.0.0"], "unencrypted"),
        (["--proxy", "*"], "a proxy is an address"),
        (["--tls-cert", "absent.pem"], "TLS cannot use"),
        (["--tls-key", __file__], "TLS cannot use"),
        (["--port", 70000], "DAYAHEAD_WEB_PORT"),
    ],
)
def test_it_does_not_listen_unless_that_is_safe(tmp_path, options, said):
    assert said in dayahead("serve", *options, cwd=tmp_path, status=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_a_port_that_is_taken_is_named(local):
    port = local.address.rpartition(":")[2]
    assert f"port {port}" in dayahead("serve", "--port", port, status=1).stderr


@pytest.mark.slow
def test_over_tls_cookies_are_secure_and_no_secret_reaches_the_log_or_the_store(tmp_path):
    authority, trusting, log = trustme.CA(), ssl.create_default_context(), tmp_path / "log"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    authority.configure_trust(trusting)
    market = open_market(store=str(tmp_path / "store"))
    with installed(market, log, "--tls-cert", tmp_path / "pem", scheme="https") as server:
        browser = server.browser(verify=trusting)
        reply = browser.log_in(server.account("A"))
        for cookie in reply.headers.get_list("set-cookie"):
            assert re.fullmatch(r"__Host-.*; HttpOnly;.* Path=/; SameSite=lax; Secure", cookie)
        assert "max-age" in reply.headers["strict-transport-security"]
        program = Program(browser.client, "A")
        secrets = [
            PASSWORD,
            program.granting,
            ticket := program.ticket(),
            browser.client.cookies["__Host-dayahead-session"],
        ]
        program.post("/offer/regions", ticket=ticket)
        guess(browser.client, name=PASSWORD)
        browser.client.get(
            f"/cas/v1/tickets/{program.granting}/x", headers={"x-forwarded-for": "127.0.0.9"}
        )
    written = log.read_text() + repr(snapshot(market.store))
    assert "'A' POST /cas/v1/tickets/{granting} 200" in written
    assert [secret for secret in [*secrets, "127.0.0.9", "Traceback"] if secret in written] == []
    assert server.process.returncode == 0


@pytest.mark.slow
def test_only_a_named_proxy_is_believed(tmp_path):
    market, log = open_market(store=str(tmp_path / "store")), tmp_path / "log"
    with installed(market, log, "--proxy", "127.0.0.2") as server:
        for source, claimed in (("127.0.0.2", "127.0.0.8"), ("127.0.0.3", "127.0.0.9")):
            server.client(source).get("/absent", headers={"x-forwarded-for": claimed})
        assert "; Secure" in server.client().get("/login").headers["set-cookie"]
    assert re.findall(r"'(127.*?)'", log.read_text()) == ["127.0.0.8", "127.0.0.3"]


def test_the_first_operator_is_made_once_and_never_revived(tmp_path, monkeypatch):
    market = open_market(store=str(tmp_path))
    command = [sys.executable, "-m", "operations.platform.first_operator"]
    subprocess.run(
        command, input=f"{PASSWORD}\n".encode(), env=os.environ | market.environment(), check=True
    )
    assert [
        first_operator(market.store, "operator", tried) for tried in (PASSWORD, "another one")
    ] == [True, False]
    users(market, monkeypatch, "disable", "operator")
    assert not first_operator(market.store, "operator", PASSWORD)


def test_the_platform_takes_another_port_only_if_none_was_asked_for(local):
    taken = int(local.address.rpartition(":")[2])
    usual, asked = Listening.model_construct(set(), port=taken), load_listening(port=taken)
    assert [on_a_free_port(one).port == taken for one in (usual, asked)] == [False, True]


@pytest.mark.parametrize("route", ["page", "service"])
def test_a_file_that_ends_after_its_account_is_disabled_is_not_received(local, monkeypatch, route):
    def slowly(request):
        yield request.read()[:-5]
        eventually(lambda: counted)
        set_disabled(local.market.store, "A", True)
        yield request.read()[-5:]

    if route == "page":
        client, csrf = (browser := local.browser("A")).client, browser.csrf
        file = {"file": ("a.csv", csv(fixed("h", 1, 5)))}
        whole = client.build_request("POST", f"/my/{DAY}/bids", data={"csrf": csrf}, files=file)
    else:
        client, ticket = (program := local.program("A")).client, program.ticket()
        body = {"body": {"deliveryDay": stamp(DAY), "offerDetails": flat(5)}}
        path, headers = "/gop-servis/rest/offer/create/hourly", {"gop-service-ticket": ticket}
        whole = client.build_request("POST", path, json=body, headers=headers)
    counted = []
    monkeypatch.setattr(local.app.state.site.accounts, "require", counted.append)
    reply = client.post(whole.url, content=slowly(whole), headers=whole.headers)
    assert (reply.status_code, local.market.store.entries("inbox/")) == (401, [])


@pytest.mark.parametrize("path", ["/gop-servis/rest/offer/regions", "/cas/v1/tickets/TGT-none"])
def test_a_strangers_rate_covers_the_service_and_spares_its_neighbours(local, path):
    local.app.state.site.strangers = pacing.Rate(1e-3, 2.5)
    neighbour, stranger = local.program("A"), local.client()
    assert [stranger.post(path).status_code == 429 for _ in range(3)] == [False, False, True]
    assert neighbour.post("/offer/regions").status_code == 200


def test_a_participant_has_only_four_large_bodies_in_the_servers_memory(local):
    def stalling():
        yield b"x"
        may_go_on.wait()

    def upload(who):
        return who.client.post(f"/my/{DAY}/bids", content=stalling()).status_code

    greedy, other, may_go_on = local.browser("A"), local.browser("B"), Event()
    large = csv(fixed("h", 1, 5)) + b"\n" * 70_000
    with ThreadPoolExecutor(4) as senders:
        try:
            stalled = senders.map(upload, [greedy] * 4)
            eventually(lambda: local.app.state.site.large_bodies._taken["A"] == 4)
            assert greedy.upload(large).status_code == 429
            assert "1 bid(s) received" in text_of(greedy.upload(csv(fixed("h", 1, 5))))
            assert "1 bid(s) received" in text_of(other.upload(large))
        finally:
            may_go_on.set()
    assert list(stalled) == [403] * 4
    assert "1 bid(s) received" in text_of(greedy.upload(large))


def test_a_rate_allows_its_burst_whatever_the_clock_shows(monkeypatch):
    for thousandths in range(100):
        monkeypatch.setattr(pacing, "monotonic", lambda now=8000 + thousandths / 1000: now)
        pacing.Rate(0.001, 1).require("a")


def test_only_a_folders_owner_can_read_a_passwords_hash(tmp_path):
    def modes():
        return {path.stat().st_mode & 0o777 for path in tmp_path.glob("operator/accounts/*")}

    add_account(open_market(store=str(tmp_path)).store, "first", None, PASSWORD)
    assert modes() == {0o600}
    next(tmp_path.glob("operator/accounts/*")).chmod(0o644)  # as a release left it
    add_account(open_market(store=str(tmp_path)).store, "second", None, PASSWORD)
    assert modes() == {0o600}
