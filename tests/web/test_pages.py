"""A participant's pages, the public ones, and what machines ask for."""

import io
import re
import shutil
from datetime import timedelta

import pytest
from openpyxl import load_workbook
from prometheus_client.parser import text_string_to_metric_families

from operations.alerts.records import spooled_alerts
from operations.auction.finalisation import finalise
from operations.auction.statements import own_files
from operations.bidding import gate, inbox
from operations.bidding.receipts import records
from operations.common.market import open_market
from operations.day import timetable
from operations.language.languages import ENGLISH
from operations.participants.collateral import take_figures
from operations.views.overview import overview_of
from operations.views.own_results import OWN_DOWNLOADS
from tests.market.days import DAY, HOURLY, csv
from tests.support.books import block, fixed, flexible
from tests.support.waiting import eventually
from tests.web.clients import flat, serving, stamp, text_of
from tests.web.conftest import publish

HOME, WHO = f"/my/{DAY}", "Şirket A"
BIDS = csv(fixed("h", 1, 5), fixed("h", 2, 5), block("b", 1, 2, -7, 90), flexible("f", -3, 40))


def test_the_template_can_be_filled_in_and_sent(local):
    browser = local.browser("A")
    blank = browser.get(f"{HOME}/template.xlsx").content
    assert "This file was not taken" in text_of(browser.upload(blank, "blank.xlsx"))
    workbook = load_workbook(io.BytesIO(blank))
    workbook["Hourly"]["B5"] = workbook["Hourly"]["M5"] = 120
    workbook.save(filled := io.BytesIO())
    said = text_of(browser.upload(filled.getvalue(), "C:\\Users\\x\\teklif ş.xlsx"))
    assert "1 bid(s) received, 0 refused" in said
    assert "000002-teklif ş.xlsx" in said
    assert "hourly 00:00–01:00 12.0 –" in said


def test_bids_are_seen_downloaded_and_withdrawn_by_type(server):
    browser = server.browser("A")
    assert "Your standing bids 4" in text_of(browser.upload(BIDS))
    assert "replaces all your 2 earlier hourly" in text_of(
        browser.upload(browser.get(f"{HOME}/bids.csv").content)
    )
    assert "Choose a type" in text_of(browser.post(f"{HOME}/withdrawal"))
    said = text_of(browser.post(f"{HOME}/withdrawal", type=["hourly", "flexible"]))
    assert ("Your withdrawal is received" in said, "Your standing bids 1" in said) == (True, True)
    assert re.findall(r"All my (\w+) bids", browser.text(f"{HOME}/withdrawal")) == ["block"]
    assert overview_of(server.market, DAY).rows["bid_id"].tolist() == ["b"]


@pytest.mark.slow
def test_a_participant_in_a_hurry_loses_nothing(local):
    browser = local.browser("A")
    assert browser.upload(BIDS).url == browser.upload(BIDS).url
    assert len(records(local.market.store, DAY)) == 1
    assert "Choose a file first" in text_of(browser.post(f"{HOME}/bids"))
    for wrong in (b"", b"%PDF-1.4 \x00\xff", b"a,b\n1,2"):
        assert "Your earlier bids stand" in text_of(browser.upload(wrong))
    other_day = csv(fixed("h", 1, 9, delivery_day="2099-01-11"))
    assert "for delivery day 2099-01-11" in text_of(browser.upload(other_day))
    two = [("file", ("a.csv", BIDS)), ("file", ("b.csv", BIDS))]
    assert "cannot be read" in text_of(browser.post(f"{HOME}/bids", two))
    gate.close(local.market, DAY)
    assert "came after the gate" in text_of(browser.upload(csv(fixed("h", 1, 9))))
    assert "came after the gate" in text_of(browser.post(f"{HOME}/withdrawal", type="hourly"))
    assert "Your bids in the book 4" in browser.text(HOME)
    for path in (
        "/my/22.12.2026",
        "/my/0001-01-01",
        "/my/9999-12-31",
        "/prices/2099-02-30",
        "/absent",
    ):
        assert "no such page" in browser.text(path, 404)


def test_a_file_that_a_postponement_lets_in_is_shown_to_count(local):
    day, browser, store = DAY, local.browser("A"), local.market.store
    timetable.postpone(store, day, gate := store.now() + timedelta(seconds=0.5))
    eventually(lambda: store.now() > gate)
    assert "came after the gate" in text_of(browser.upload(BIDS, day=day))
    timetable.postpone(local.market.store, day, local.market.store.now() + timedelta(hours=1))
    said = browser.text(f"/my/{day}")
    assert ("Your standing bids 4" in said, "Counts" in said, "Late" in said) == (True, True, False)


@pytest.mark.slow
def test_results_explanations_and_statements_are_the_commands_own(server):
    publish(server.market)
    browser, fetched = server.browser(WHO), own_files(server.market.store, DAY, WHO)
    assert "You are paid, TRY 1,350.00" in browser.text(HOME)
    assert "side payment is 600.00 TRY" in browser.text(f"{HOME}/bid?name=b")
    assert [
        name
        for name in OWN_DOWNLOADS
        if browser.get(f"{HOME}/results/{name}").content != fetched[name]
    ] == []
    span = f"/my/statement?first={DAY}&last={DAY + timedelta(days=1)}"
    assert "no results on any final day" in browser.text(span)
    finalise(server.market.store, DAY)
    assert "+1,350.00" in browser.text(span)
    assert browser.get(f"{span}&form=csv").text.splitlines()[-1].endswith("1350.00")
    assert "2099-01-10 is final" in text_of(
        browser.post(f"{HOME}/objections", bid_id="b", reason="x")
    )
    assert "You had no bids in this result" in server.browser("B").text(HOME)


@pytest.mark.slow
def test_prices_and_curves_need_no_login(server):
    stranger = server.browser()
    assert all("No prices are published" in stranger.text(path) for path in ("/", "/days"))
    publish(server.market)
    assert "Mean price 50.00" in (said := stranger.text("/"))
    assert ("Preliminary" in said, "10.0 MWh are traded at 50.00" in said) == (True, True)
    assert stranger.get(f"/prices/{DAY}/curves.csv").text.startswith("period,price,demand_mwh")
    stranger.get(f"/prices/{DAY}/matches.csv", 404)
    assert f'href="/prices/{DAY}" class="warning"' in stranger.get("/days?span=365").text


def test_the_pages_speak_turkish(local, tmp_path):
    browser = local.browser("A")
    browser.client.headers["accept-language"] = "de,tr-TR;q=0.9,en;q=0.8"
    (tmp_path / "bank").write_text("participant,required total,available total\nA,2500.5,1000")
    take_figures(local.market.store, DAY, tmp_path / "bank")
    browser.upload(BIDS)
    said = text_of(browser.upload(csv(fixed("h", 1, 12345), fixed("h", 3, 0.5))))
    for words in (
        "10 Ocak 2099 Cumartesi",
        "2 teklif alındı, 1 tanesi geçersiz",
        "önceki 2 saatlik teklifinizin tümünün yerini alıyor",
        "artık 01:00–02:00 için saatlik teklifiniz yok",
        "Miktar tam lot",
        "1234,5",
        "toplam olarak 1.500,50 TL",
    ):
        assert words in said
    browser.get(f"{HOME}?lang=en")
    assert "Your standing bids" in browser.text(HOME)


@pytest.mark.parametrize(
    ("value", "shown"), [(-0.004, "0.00"), (-1234.5, "−1,234.50"), (0.1 * 3, "+0.30")]
)
def test_a_sign_is_shown_only_where_there_is_an_amount(value, shown):
    assert ENGLISH.number(value, 2, signed=True) == shown


@pytest.mark.slow
def test_the_metrics_give_the_deadlines_the_backlog_and_the_gap(server):
    def scrape():
        families = text_string_to_metric_families(server.client().get("/metrics").text)
        samples = (s for family in families for s in family.samples if s.labels["day"] == str(DAY))
        return {(s.name.removeprefix("dayahead_"), s.labels.get("phase")): s.value for s in samples}

    inbox.submit(server.market, DAY, "a.csv", csv(fixed("h", 1, 0)), "A")
    server.market.store.put(f"inbox/{DAY}/B/waiting.csv", csv(fixed("h", 1, 0)))
    assert scrape() == {}
    timetable.hold(server.market.store, DAY, "so that it is known")
    found = scrape()
    assert found["deadline_timestamp_seconds", "bidding"] == timetable.usual_gate(DAY).timestamp()
    assert (found["receipts_backlog", None], ("gap_try", None) in found) == (1, False)
    publish(server.market)
    found = scrape()
    assert [
        found[name]
        for name in (("receipts_backlog", None), ("gap_try", None), ("phase_done", "clearing"))
    ] == [0, 0, 1]


def test_with_the_store_gone_nothing_is_acknowledged_and_health_fails(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    with serving(market) as server:
        browser, program = server.browser("A"), server.program("A")
        ticket = program.ticket()
        assert browser.get("/health").json() == {"status": "ok"}
        assert browser.client.head("/health").status_code == 200
        shutil.move(tmp_path / "store", tmp_path / "away")
        create = {"deliveryDay": stamp(DAY), "offerDetails": flat(1)}
        replies = (
            browser.client.get("/health"),
            browser.upload(BIDS),
            program.post("/offer/create/hourly", create, ticket),
        )
        assert [(reply.status_code, str(tmp_path) in reply.text) for reply in replies] == [
            (503, False)
        ] * 3
        assert (replies[2].json()["resultType"], (tmp_path / "store").exists()) == (
            "SYSTEMERROR",
            False,
        )
        assert [alert["kind"] for alert in spooled_alerts(market.store)][:1] == ["store_failed"]
        shutil.move(tmp_path / "away", tmp_path / "store")
        assert "Your standing bids 4" in text_of(browser.upload(BIDS))
        shutil.rmtree(tmp_path / "store/.drafts")
        (tmp_path / "store/.drafts").touch()  # it can be read, but no longer written
        assert (browser.client.get("/health").status_code, browser.get(HOME).status_code) == (
            503,
            200,
        )


@pytest.mark.slow
def test_a_server_does_not_remember_a_result_that_a_restore_has_undone(local, tmp_path):
    def shown():
        return browser.get(f"/prices/{DAY}/prices.csv").text.split()[1][
            :7
        ], "1,350.00" in browser.text(HOME)

    browser, store = local.browser(WHO), tmp_path / "store"
    shutil.copytree(store, tmp_path / "backup")
    publish(local.market)
    assert shown() == ("1,50.00", True)
    shutil.rmtree(store)
    shutil.move(tmp_path / "backup", store)
    publish(
        open_market(store=str(store), rules="open", periods=3),
        HOURLY,
        block("b", 1, 3, -20, 90, participant=WHO),
    )
    assert shown() == ("1,80.00", False)
