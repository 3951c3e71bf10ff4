"""The pages and the bid service of a market with zones, in euro."""

import re

import pytest

from operations.bidding import gate
from operations.bidding.day_lines import set_lines
from operations.common.market import open_market
from operations.participants.register import import_register
from tests.market.days import DAY, clear_day
from tests.support.zones import LINES, book
from tests.web.clients import flat, serving
from tests.web.conftest import publish

pytestmark = pytest.mark.slow


@pytest.fixture
def zoned(tmp_path):
    (tmp_path / "rules.toml").write_text('base = "open"\nperiods = 3\ncurrency = "EUR"\n')
    (tmp_path / "lines.csv").write_bytes(LINES)
    (tmp_path / "register.csv").write_text("id,zones\nA,north; south\nN,north\nS,south\n")
    market = open_market(store=str(tmp_path / "store"), rules=str(tmp_path / "rules.toml"))
    import_register(market.store, tmp_path / "register.csv")
    set_lines(market, DAY, tmp_path / "lines.csv")
    with serving(market) as server:
        yield server


def test_each_region_has_offers_of_its_own(zoned):
    program = zoned.program("A")

    def standing():
        offers = program.offers("hourly", regionCode=None)
        return {
            one["regionCode"]: one["offerDetails"][0]["offerPrices"][0]["amount"] for one in offers
        }

    assert [one["value"] for one in program.call("/offer/regions")["parameters"]] == [
        "north",
        "south",
    ]
    for zone, lots in (("north", 10), ("south", 20), ("north", 30)):
        made = program.create("hourly", *flat(lots), regionCode=zone, currencyCode="EUR")
        assert (made["regionCode"], made["currencyCode"]) == (zone, "EUR")
    assert standing() == {"north": 30, "south": 20}
    refusal = program.create("hourly", *flat(5), currencyCode="EUR", refused=True)
    assert "may bid in 'north', 'south', not in 'TR1'" in refusal
    program.call("/offer/delete/hourly", offerType="HOURLY", region="north")
    assert standing() == {"south": 20}
    gate.close(zoned.market, DAY)
    assert set(clear_day(zoned.market, DAY) and standing()) == {"south"}


def test_results_go_by_region(zoned):
    publish(zoned.market, book().to_dict("records"))
    program = zoned.program("A")
    summaries = program.call("/market/finalresults")["summaries"]
    figures = {(s["regionCode"], s["marketTradePrice"], s["netTransfer"]) for s in summaries}
    assert figures == {("north", 130, 30), ("south", 140, -30)}
    results = program.call("/offer/offerresult", regionCode="south")
    assert {one["marketTradePrice"] for one in results["optimizationSummaryByOrganizations"]} == {
        140
    }
    advances = program.call("/offer/advance", regionCode="south")["advances"]
    assert [one["totalOfPurchasingTowards"] for one in advances] == [1400] * 3
    assert "several regions" in program.refusal("/offer/advance")


@pytest.mark.parametrize("language", ["en", "tr"])
def test_pages_go_by_zone_and_name_the_currency(zoned, language):
    publish(zoned.market, book().to_dict("records"))
    trader, operator = zoned.browser("A"), zoned.browser("op")
    pages = [
        public := trader.text(f"/prices/{DAY}?zone=south&lang={language}"),
        own := trader.text(f"/my/{DAY}"),
        why := trader.text(f"/my/{DAY}/bid?name=load-south"),
        trader.text(f"/my/{DAY}/results/statement.html"),
        desk := operator.text(f"/desk/{DAY}?lang={language}"),
    ]
    assert all("north → south ■ ■ ■" in page for page in (public, desk))
    assert all(re.search(rf"{price}[.,]00", own) for price in (130, 140))
    assert ("the line from 'north' was full" in why) == (language == "en")
    assert [bool(re.search(r"\b(TRY|TL)\b", page)) for page in pages] == [False] * len(pages)
    assert trader.text(f"/prices/{DAY}/flows.csv").startswith("from,to,period")


def test_the_grid_is_for_those_with_one_zone(zoned):
    zoned.browser("N").get(f"/my/{DAY}/edit")
    assert "use a file" in zoned.browser("A").text(f"/my/{DAY}/edit", 400)
