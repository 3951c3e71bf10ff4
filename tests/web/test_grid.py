"""Bidding on the screen, checking without sending, and being asked before bids are lost."""

import re
from datetime import timedelta
from html import unescape
from random import Random

import pytest

from operations.bidding import inbox
from operations.bidding.receipts import records
from operations.common.market import open_market
from operations.day.audit_trail import actions_of
from operations.participants.collateral import take_figures
from operations.participants.register import import_register
from operations.views.own_bids import own_bids
from tests.market.days import DAY, csv
from tests.support.books import block, fixed, flexible, hourly
from tests.web.clients import field, serving, text_of
from tests.web.conftest import publish

HOME = f"/my/{DAY}"
BIDS = csv(fixed("h", 1, 5), fixed("h", 2, 5), block("b", 1, 2, -7, 90), flexible("f", -3, 40))


def form_of(page):
    """Each field's values, as a browser would send them."""
    fields = {}
    for name, value in re.findall(r'<input[^>]* name="([^"]+)" value="([^"]*)"', page.text):
        fields.setdefault(name, []).append(unescape(value))
    return fields | {"csrf": fields["csrf"][:1]}


def bids(server, name="A"):
    return own_bids(server.market, DAY, name).bids


@pytest.mark.slow
@pytest.mark.parametrize("language", ["en", "tr"])
def test_any_bids_of_the_day_before_come_through_the_grid_unchanged(tmp_path, language):
    random, market = Random(1), open_market(store=str(tmp_path), rules="open", periods=24)
    rows = [block("=a;b", 3, 4, -15, 12.5), block("c", 9, 1, -1, 7, link="=a;b")]
    rows += [block("p", 1 + at, 1, 10 + at, 1234.56) for at in range(3)] + [flexible("f", -3, 40)]
    for period in range(1, 25):
        prices = [0, *sorted(cents / 100 for cents in random.sample(range(1, 200_000), 5)), 2000]
        lots = sorted((random.randint(-99_999, 99_999) for _ in prices), reverse=True)
        rows.append(hourly("Ş", period, *zip(prices, lots, strict=True)))
    inbox.submit(market, before := DAY - timedelta(days=1), "a.csv", csv(*rows), "A")
    with serving(market) as server:
        (browser := server.browser("A")).client.headers["accept-language"] = language
        browser.post(f"{HOME}/edit", **form_of(browser.get(f"{HOME}/edit?start=before")))
        assert (len(bids(server)), bids(server)) == (28, own_bids(market, before, "A").bids)
        assert (
            browser.post(f"{HOME}/edit", **form_of(browser.get(f"{HOME}/edit"))).status_code == 400
        )


def test_only_the_types_that_are_changed_are_sent_and_only_if_all_is_valid(local):
    def send(**changes):
        return browser.post(f"{HOME}/edit", **form | changes)

    (browser := local.browser("A")).upload(BIDS)
    form, before = form_of(browser.get(f"{HOME}/edit")), bids(local)
    head = {"hourly-0": ["prices", "", "0", "90,5", "", "", "2000"]}
    for cells, said in (
        (["9", "x", "", "", "1"], "'x' is not a number"),
        (["9", "1.500", "", "", "1"], "two ways"),
        (["9", "", "4", "", "1"], "no price above it"),
        (["1", "9", "", "", "1"], "the quantity rises"),
    ):
        page = send(**head, **{"hourly-3": ["3", "", *cells]})
        assert (page.status_code, said in text_of(page), bids(local)) == (400, True, before)
        assert (form_of(page)["hourly-3"][2:], page.text.count("faulty")) == (cells, 1)
    good = head | {"hourly-3": ["3", "", "1.234,5", "2", "", "", "-1.5"]}
    count = len(records(local.market.store, DAY))
    assert "3 bid(s), of which 0 would be refused" in text_of(send(**good, check=""))
    assert len(form_of(send(**good, more=""))["hourly-3"]) == 10
    assert len(records(local.market.store, DAY)) == count
    assert "3 bid(s) received, 0 refused" in text_of(send(**good))
    assert (bids(local)[-1].prices, bids(local)[-1].lots) == ([0, 90.5, 2000], [12345, 20, -15])
    assert records(local.market.store, DAY)[-1]["bid_types"] == ["hourly"]


@pytest.mark.parametrize(("link", "left"), [("b", "fhh"), ("h&period=2", "bfh")])
def test_one_bid_is_withdrawn(local, link, left):
    browser = local.browser("A")
    assert f"edit?without={link}" in unescape(browser.upload(BIDS).text)
    page = browser.get(f"{HOME}/edit?without={link}")
    assert ("is taken out below" in text_of(page), len(bids(local))) == (True, 4)
    browser.post(f"{HOME}/edit", **form_of(page))
    assert "".join(sorted(bid.bid_id for bid in bids(local))) == left


def test_the_browser_asks_before_a_faulty_file_removes_valid_bids(local):
    def send(data, **fields):
        return browser.post(f"{HOME}/bids", {"file": ("b ş.csv", data)}, **fields)

    browser, faulty = local.browser("A"), csv(fixed("h", 1, 0.5), fixed("h", 2, 0.5))
    assert "1 of 2 stand" in text_of(send(csv(fixed("h", 1, 5), fixed("h", 2, 0.5)), ask="first"))
    assert "2 would be refused" in text_of(send(faulty, ask="first", check=""))
    page = send(faulty, ask="first")
    assert ("would remove 1 of your valid bids" in text_of(page), len(bids(local))) == (True, 1)
    page = browser.post(f"{HOME}/bids", again=field(page, "again"))
    assert ("No bid of it stands" in text_of(page), bids(local)) == (True, [])
    assert ('id="receipt" class="critical' in page.text, "000003-b ş.csv" in page.text) == (
        True,
        True,
    )
    browser.upload(BIDS)
    browser.upload(faulty)  # as a program posts it
    assert [bid.bid_id for bid in bids(local)] == ["b", "f"]
    assert local.browser("B").post(f"{HOME}/bids", again="000002-x").status_code == 404


def test_an_operator_bids_for_one_who_telephones_on_record(local):
    desk, home = local.browser("op"), f"/desk/{DAY}/participants/{local.account('Şirket A')}"
    desk.get(f"/desk/{DAY}/participants/Şirket a/edit", 404)
    form = form_of(desk.get(f"{home}/edit")) | {"block-0": ["b", "00:00", "3:00", "90", "-5", ""]}
    assert "the reason must" in text_of(desk.post(f"{home}/edit", **form))
    assert "1 bid(s) received" in text_of(desk.post(f"{home}/edit", **form | {"reason": "a call"}))
    assert bids(local, "Şirket A")[0].lots == [-50] * 3
    (sent,) = (one for one in actions_of(local.market.store, DAY) if one["action"] == "submit")
    assert (sent["actor"], sent["details"]["reason"]) == ("op, at the desk", "a call")
    (record,) = records(local.market.store, DAY)
    assert (sent["details"]["sha256"], record["account"]) == (record["original"]["sha256"], "op")


def test_a_participant_sees_its_own_limits_and_collateral(local, tmp_path):
    (tmp_path / "r").write_text("id,buy limit (MWh)\nA,12.5\nB,77")
    (tmp_path / "b").write_text("participant,required total,available total\nA,900,1000\nB,55,66")
    import_register(local.market.store, tmp_path / "r")
    take_figures(local.market.store, DAY, tmp_path / "b")
    said = local.browser("A").text(HOME).partition("Limits and collateral")[2]
    assert re.findall(r"\d[\d,.]+", said)[:3] == ["12.5", "900.00", "1,000.00"]


@pytest.mark.slow
def test_an_objection_needs_no_bid(local):
    publish(local.market)
    said = text_of(local.browser("grid").post(f"{HOME}/objections", reason="the prices are odd"))
    assert "The result as a whole Waiting for an answer" in said
    assert "the prices are odd" in local.browser("op").text(f"/desk/{DAY}")
    assert len(local.program("op").call("/objection/list")["objections"]) == 1
