"""A day in headless Chromium, against the installed command."""

import os
import re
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
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on(
            "request",
            lambda sent: sent.url.startswith((address, "data:")) or self.faults.append(sent.url),
        )
        self.page.goto("/login")
        self.page.fill("[name=username]", name)
        self.page.fill("[name=password]", password)
        self.page.keyboard.press("Enter")
        self.page.wait_for_selector("header form")

    def choose(self, name):
        self.page.locator("main").locator("a, button").get_by_text(name, exact=True).first.click()

    def step(self, name, confirmation):
        self.choose(name)
        self.page.get_by_label("Reason").fill(MARKUP)
        self.sees("Cancel")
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


def test_a_day_from_an_upload_through_an_objection_and_a_correction_to_final(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    inbox.submit(market, DAY, "grid.csv", csv(HOURLY), "grid")
    with installed(market, tmp_path / "log") as server:
        logins = (
            (server.account("op"), PASSWORD, "en-GB"),
            (server.account("Kömür"), PASSWORD, "tr-TR"),
        )
        with people(server.address, *logins) as (operator, trader):
            operator.page.goto(f"/desk/{DAY}")
            operator.page.get_by_text("Each participant").click()
            expect(operator.page.locator("[data-until]")).to_have_text(
                re.compile(r"\d+ d \d\d:\d\d:\d\d")
            )
            trader.page.goto(f"/my/{DAY}")
            upload(trader.page, f"{MARKUP}.csv", csv(block(MARKUP, 1, 3, -50, 90)))
            trader.choose("10 Ocak için gönder")
            trader.sees("1 teklif alındı, 0 tanesi geçersiz")
            # Nobody reloads the desk, and what was opened on it stays open.
            expect(operator.page.locator("#each-bidder").get_by_text("Kömür")).to_be_visible(
                timeout=PATIENCE
            )
            operator.sees("This day is all right")

            operator.step("Close the gate", "Close the gate")
            operator.sees("is closed as of")
            operator.choose("To the desk")
            operator.step("Clear now", "Clear now")
            operator.sees("is published: revision 1")
            operator.choose("To the desk")

            trader.page.goto(f"/my/{DAY}")
            trader.sees("1.350,00")
            trader.choose(MARKUP)
            trader.sees("Paradoksal kabul")
            trader.page.get_by_role("textbox").fill(f"50 değil 20 lot olacaktı. {MARKUP}")
            trader.choose("İtirazı gönder")
            trader.sees("Yanıt bekliyor")

            operator.sees("50 değil 20 lot")
            operator.sees("side payment is 600.00 TRY")
            operator.choose("Answer")
            operator.page.get_by_label("Accept it").check()
            operator.page.get_by_label("Reply").fill(f"Haklısınız. {MARKUP}")
            operator.sees("An answer cannot be changed")
            operator.choose("Send the answer")
            operator.choose("Correct its bids")
            with operator.page.expect_download() as saved:
                operator.choose("the bids of Kömür")
            upload(
                operator.page, "mended.csv", saved.value.path().read_bytes().replace(b"-50", b"-20")
            )
            operator.sees("First you see the effect")
            operator.choose("Show the effect")
            operator.sees("It answers objection")
            assert prices(market) == [50] * 3
            operator.page.get_by_label("Reason").fill(MARKUP)
            operator.choose("Publish the correction")
            operator.sees("is published: revision 2")
            operator.choose("To the desk")
            operator.choose("Acknowledge these")
            operator.step("Finalise", "Finalise the day")
            operator.sees("Corrected in revision 2")
            expect(operator.page.locator("#timetable")).to_contain_text(
                re.compile("all right.*Final", re.DOTALL)
            )

            trader.page.reload()
            trader.sees("2. sürümde düzeltildi")
            trader.page.get_by_role("link", name="English").click()
            trader.sees("Change by the correction")
            operator.choose("Report")
            operator.sees("80.00")
            for path in ("/days", "/prices", "/desk/studies"):
                operator.page.goto(path)
                operator.sees(
                    {"/days": "Price history", "/prices": "Supply and demand"}.get(
                        path, "Start a study"
                    )
                )

            operator.page.goto(f"/desk/{DAY}")
            server.process.kill()
            expect(operator.page.get_by_text("This page is out of date")).to_be_visible(
                timeout=PATIENCE
            )
    assert (pointer_of(market.store, DAY)["status"], prices(market)) == ("final", [80] * 3)
    done = [action["action"] for action in actions_of(market.store, DAY)]
    assert done == ["close", "run", "object", "accept", "correct", "acknowledge", "finalise"]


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
