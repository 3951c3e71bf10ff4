"""A day in headless Chromium, against the installed command."""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect

from infra.local_s3 import free_ports
from operations.auction.status import all_statuses
from operations.bidding import inbox
from operations.common.market import open_market
from operations.day.audit_trail import actions_of
from operations.day.published import pointer_of
from tests.market.days import DAY, HOURLY, csv, prices
from tests.support.books import block
from tests.support.browser import chromium
from tests.support.command import dayahead
from tests.support.waiting import eventually
from tests.web.clients import PASSWORD, installed
from tests.web.test_logins import STRONG

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

MARKUP = '"><img src=x onerror=alert(1)>'
LAPTOP, PHONE = 1366, 375
PATIENCE = 300_000


class Person:
    def __init__(self, browser, address, name, password, locale):
        self.page, self.faults, self.name = (
            browser.new_context(base_url=address, locale=locale).new_page(),
            [],
            name,
        )
        self.page.set_default_timeout(PATIENCE)
        # The browser also reports each reply that refuses something, which is no fault.
        self.page.on("console", lambda m: "Failed to load" in m.text or self.faults.append(m.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on(
            "request",
            lambda sent: sent.url.startswith((address, "data:")) or self.faults.append(sent.url),
        )
        self.page.goto("/login")
        self.log_in(password)

    def log_in(self, password):
        self.page.fill("[name=username]", self.name)
        self.page.fill("[name=password]", password)
        self.page.keyboard.press("Enter")
        self.page.wait_for_selector("header form")

    def fill(self, **fields):
        for name, text in fields.items():
            self.page.locator(f"[name={name}]").last.fill(text)

    def paste(self, cell, text):
        """Through the clipboard, as from Excel."""
        self.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        self.page.locator(cell).first.click()
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self.page.keyboard.press("Control+V")

    def choose(self, name):
        self.page.locator("main").locator("a, button").get_by_text(name, exact=True).first.click()

    def begin(self, name):
        self.choose(name)
        self.fill(reason=MARKUP)
        self.sees("Cancel")

    def step(self, name, confirmation):
        self.begin(name)
        self.page.get_by_role("button", name=confirmation).click()

    def sees(self, text):
        """At both widths, with nothing to scroll sideways to, and no markup from a user."""
        expect(self.page.locator("body")).to_contain_text(text, timeout=PATIENCE)
        for width in (PHONE, LAPTOP):
            self.page.set_viewport_size({"width": width, "height": 800})
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width
            if folder := os.environ.get("SCREENSHOTS"):
                name = f"{self.name}-{re.sub(r'[^A-Za-z]+', '-', text)[:30]}-{width}.png"
                self.page.screenshot(path=Path(folder) / name, full_page=True)
        assert (self.faults, self.page.locator("main img").count()) == ([], 0)


@contextmanager
def people(address, *logins):
    with chromium() as browser:
        yield [Person(browser, address, *login) for login in logins]


def upload(page, name, data):
    page.set_input_files("[type=file]", {"name": name, "mimeType": "text/csv", "buffer": data})


def prepare_the_market(operator):
    operator.page.goto("/desk/register")
    upload(
        operator.page, "register.csv", "id,name,telephone\ngrid,,\nKömür,Kömür AŞ,0212 555".encode()
    )
    operator.choose("Show the effect")
    operator.sees("Added: 2")
    operator.choose("Replace the register")
    operator.sees("2 added")
    operator.page.goto("/desk/accounts")
    operator.fill(name="ipek", participant="Kömür")
    operator.sees("A new account")
    operator.choose("Show the effect")
    operator.fill(new=STRONG, again=STRONG)
    operator.sees("send and withdraw the bids of Kömür")
    operator.choose("Add the account")
    operator.choose("Safeguards")
    operator.page.get_by_label("Switch on: second-approval").click()
    operator.sees("second-approval On")
    operator.page.goto(f"/desk/{DAY}/collateral")
    upload(
        operator.page,
        "bank.csv",
        "participant,required total,available total\nKömür,5,9\ngrid,1,1".encode(),
    )
    operator.choose("Show the effect")
    operator.sees("Nobody is short")
    operator.choose("Take the figures")
    operator.choose("To the desk")


def bid_on_the_screen(trader):
    trader.page.goto(f"/my/{DAY}")
    trader.choose("Ekranda düzenle")
    trader.paste(
        "[data-grid=hourly] input[readonly]", "Saat\t0\t10,5\t20\t2000\r\n1\t1,5\t1\t0\t0\r\n"
    )
    trader.paste(
        "[name=block-0]", f"{MARKUP}\t00:00\t03:00\t90\t-5\r\n\r\nspare\t00:00\t01:00\t1999\t-0,1"
    )
    expect(trader.page.locator(".curve circle")).to_have_count(4)
    trader.choose("Yalnızca kontrol et")
    trader.sees("Gönderirseniz: 3 teklif, bunların 0 tanesi")
    trader.page.context.clear_cookies()  # the login ends under the form
    trader.choose("10 Ocak için gönder")
    trader.sees("Yeniden giriş yapın")
    trader.log_in(STRONG)
    expect(trader.page.locator("[name=block-2]").first).to_have_value("spare")
    trader.choose("10 Ocak için gönder")
    trader.sees("3 teklif alındı, 0 tanesi geçersiz")
    trader.page.get_by_label("Bu teklifi geri çek").last.click()
    trader.sees("aşağıdan çıkarıldı")
    trader.choose("10 Ocak için gönder")
    trader.sees("Geçerli teklifleriniz 2")
    upload(trader.page, f"{MARKUP}.csv", csv(block("b", 1, 3, -0.5, 90)))
    trader.choose("10 Ocak için gönder")
    trader.sees("1 tanesini silecekti")
    trader.choose("Tekliflerim kalsın")


def get_through_an_outage(store, operator, trader):
    shutil.rmtree(store / ".drafts")
    (store / ".drafts").touch()  # it can be read, but no longer written
    operator.sees("The store cannot be written")
    upload(trader.page, "same.csv", csv(block(MARKUP, 1, 3, -50, 90)))
    trader.choose("10 Ocak için gönder")
    trader.sees("henüz alındı belgesi yok")
    (store / ".drafts").unlink()
    operator.sees("This day is all right")
    trader.page.goto(f"/my/{DAY}")
    trader.sees("same.csv")


def move_the_gate(operator, colleague, trader):
    colleague.begin("Postpone")
    operator.begin("Postpone")
    for person, time in ((operator, "14:00"), (colleague, "13:22")):
        person.fill(gate=f"2099-01-09T{time}")
        person.choose("Postpone the gate")
        trader.sees("kapı saati 2099-01-09 14:00")  # nobody reloads that page
    colleague.sees("the gate is now at 2099-01-09 14:00")
    colleague.choose("Cancel")
    colleague.choose("Announce")
    colleague.fill(text=MARKUP)
    colleague.sees("What they have been told")
    colleague.page.get_by_role("button", name="Announce").click()
    colleague.choose("To the desk")
    trader.sees(f"Duyuru: {MARKUP}")


def correct_with_approval(market, operator, colleague):
    operator.choose("Answer")
    operator.page.get_by_label("Accept it").check()
    operator.page.get_by_label("Reply").fill(f"Haklısınız. {MARKUP}")
    operator.sees("An answer cannot be changed")
    operator.choose("Send the answer")
    operator.choose("Correct its bids")
    with operator.page.expect_download() as saved:
        operator.choose("the bids of Kömür")
    upload(operator.page, "mended.csv", saved.value.path().read_bytes().replace(b"-50", b"-20"))
    operator.sees("First you see the effect")
    operator.choose("Show the effect")
    operator.sees("It answers objection")
    operator.fill(reason=MARKUP)
    operator.choose("Publish the correction")
    operator.sees("it takes a second person")
    operator.choose("To the desk")
    colleague.sees("Waiting for a second person")
    colleague.choose("Look at it")
    colleague.sees("asks for this")
    assert prices(market) == [50] * 3
    colleague.choose("Approve and publish")
    colleague.sees("is published: revision 2")


def test_two_operators_and_a_trader_get_through_a_day_with_no_terminal(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    with installed(market, tmp_path / "log") as server, chromium() as browser:
        operator, colleague = (
            Person(browser, server.address, server.account(name), PASSWORD, "en-GB")
            for name in ("op", "colleague")
        )
        prepare_the_market(operator)
        colleague.page.goto(f"/desk/{DAY}/participants")
        colleague.sees("0212 555")
        colleague.choose("grid")
        upload(colleague.page, "grid.csv", csv(HOURLY))
        colleague.fill(reason="it telephoned")
        colleague.choose("Send for 10 January")
        colleague.sees("6 bid(s) received")
        colleague.page.goto(f"/desk/{DAY}")
        operator.page.get_by_text("Each participant").click()
        expect(operator.page.locator("[data-until]")).to_have_text(
            re.compile(r"\d+ d \d\d:\d\d:\d\d")
        )

        bid_on_the_screen(trader := Person(browser, server.address, "İPEK", STRONG, "tr-TR"))
        # Nobody reloads the desk, and what was opened on it stays open.
        expect(operator.page.locator("#each-bidder").get_by_text("Kömür")).to_be_visible(
            timeout=PATIENCE
        )
        operator.sees("Unreadable file: Kömür")
        get_through_an_outage(tmp_path / "store", operator, trader)
        move_the_gate(operator, colleague, trader)

        operator.step("Close the gate", "Close the gate")
        trader.sees("Kapı kapandı")
        operator.choose("To the desk")
        operator.step("Clear now", "Clear now")
        operator.sees("is published: revision 1")
        operator.choose("To the desk")
        colleague.begin("Finalise")
        trader.sees("1.350,00")
        trader.choose(MARKUP)
        trader.sees("telafi ödemesi 600,00 TL")
        trader.page.get_by_role("textbox").fill(f"50 değil 20 lot olacaktı. {MARKUP}")
        trader.choose("İtirazı gönder")
        trader.sees("Yanıt bekliyor")
        colleague.choose("Finalise the day")
        colleague.sees("'Kömür' raised objection")
        colleague.choose("Cancel")

        operator.sees("side payment is 600.00 TRY")
        correct_with_approval(market, operator, colleague)
        operator.step("Finalise", "Finalise the day")
        operator.sees("Corrected in revision 2")
        expect(operator.page.locator("#timetable")).to_contain_text(
            re.compile("all right.*Final", re.DOTALL)
        )
        trader.sees("2. sürümle kesinleşti")
        trader.page.get_by_role("link", name="English").click()
        trader.sees("Change by the correction")
        operator.choose("Report")
        operator.sees("80.00")
        look_at_the_other_pages(operator)

        operator.page.goto(f"/desk/{DAY}?lang=en")
        server.process.kill()
        operator.sees("How this day stands is not known")
    assert (pointer_of(market.store, DAY)["status"], prices(market)) == ("final", [80] * 3)
    done = [action["action"] for action in actions_of(market.store, DAY)]
    assert " ".join(action for action in done if action != "look") == (
        "collateral submit postpone announce close run object accept request correct finalise"
    )


def look_at_the_other_pages(operator):
    pages = {
        "/days": ("Price history", "Fiyat geçmişi"),
        "/prices": ("Quantity, MWh", "Miktar, MWh"),
        "/account": ("Scan this", "Parolanızı değiştirin"),
        "/desk/studies": ("Start a study", "Analiz başlat"),
        "/desk/audit": ("Look at bids", "Tekliflere bakış"),
        "/desk/register": ("A new version", "Yeni sürüm"),
        "/desk/accounts": ("Trader, read-only", "Yeni hesap"),
        "/desk/safeguards": ("take two people", "iki kişi gerektirir"),
        f"/desk/{DAY}": ("Proven optimal", "Her şey yolunda"),
        f"/desk/{DAY}/correction": ("Corrected bids", "Günü düzelt"),
        f"/desk/{DAY}/participants/Kömür": ("Files and receipts", "Dosyalar ve alındı"),
    }
    for place, language in enumerate(("en", "tr")):
        operator.page.goto(f"/days?lang={language}")
        for path, words in pages.items():
            operator.page.goto(path)
            operator.sees(words[place])


def test_one_command_serves_a_week_to_explore_and_never_touches_a_real_store(tmp_path):
    market, log = open_market(store=str(tmp_path / "week")), tmp_path / "log"
    with installed(
        market, log, "--store", tmp_path / "week", "--scale", 0.05, command="explore"
    ) as server:
        eventually(lambda: log.read_text().count("password") == 2)
        logins = [
            (*found, "en-GB") for found in re.findall(r"(\S+) +password (\S+)", log.read_text())
        ]
        with people(server.address, *logins) as (operator, trader):
            operator.sees("Missing bidders")
            trader.sees("Send your bids")
            trader.page.get_by_label("The day before").click()
            trader.sees("Your results")
            trader.page.get_by_role("link", name="Statements").click()
            trader.sees("Only final days count")
    assert [day["state"] for day in all_statuses(market)] == ["final"] * 7 + ["open"]

    inbox.submit(open_market(store=str(tmp_path / "real")), DAY, "grid.csv", csv(HOURLY), "grid")
    said = dayahead(
        "explore", "--store", tmp_path / "real", "--port", *free_ports(1), status=1
    ).stderr
    assert "need their own" in said
