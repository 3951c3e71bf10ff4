"""Before the gate, and after it. The plant's price is a hundredth of its output in lots."""

import json
from datetime import UTC, date, datetime, timedelta

import pytest

from operations.alerts.delivery import deliver
from operations.alerts.records import alerts_of
from operations.bidding import gate, inbox, terms
from operations.bidding.history import history_of
from operations.common.errors import MarketError
from operations.common.market import open_market
from operations.day.timetable import postpone, timetable_of
from operations.preview import price_impact
from operations.preview.before_gate import preview
from operations.scheduling.agenda import previews_due
from tests.market.days import clear_day, csv, import_day, kinds, snapshot
from tests.support.books import fixed, hourly
from tests.support.command import dayahead

FRIDAY = date(2099, 1, 16)
USUAL = {"city": 20_000, "dam": -1000, "mill": -500, "shop": 10}


def bids_of(name, lots=None):
    if name == "plant":
        return [hourly("p", t, (0, 0), (2000, -200_000), participant=name) for t in (1, 2, 3)]
    return [fixed("h", t, lots or USUAL[name], participant=name) for t in (1, 2, 3)]


def store_days(market, folder, days, **changes):
    for day in days:
        bids = [bid for name in ("plant", *USUAL) for bid in bids_of(name, changes.get(name))]
        import_day(market, folder, *bids, day=day)


@pytest.fixture
def usual(market, tmp_path):
    """The price is 185.10."""
    store_days(market, tmp_path, [FRIDAY - timedelta(back) for back in (1, 2, 3)])
    return market


def send(market, name, lots=None):
    return inbox.submit(market, FRIDAY, "bids.csv", csv(*bids_of(name, lots)), name)


def send_all(market, **changes):
    for name in ("plant", *USUAL):
        if changes.get(name, 1):
            send(market, name, changes.get(name))


def causes(market):
    return [(alert["kind"], alert["cause"]) for alert in alerts_of(market.store, FRIDAY)]


@pytest.mark.slow
def test_unusual_bids_are_ranked_by_effect_and_the_harmless_raise_no_alert(usual):
    send_all(usual, mill=-5000, dam=-10_000, shop=100)
    public = snapshot(usual.store, "public/") | snapshot(usual.store, "participants/")
    found = preview(usual, FRIDAY)
    assert found["prices"] == [51] * 3
    weighed = [
        (*one["participants"], one["effect"]["changes"], one["matters"]) for one in found["unusual"]
    ]
    assert weighed == [
        ("dam", [-90] * 3, True),
        ("mill", [-45] * 3, True),
        ("shop", [0.9] * 3, True),
    ]
    assert causes(usual)[0][1].startswith(
        "'dam' offers 10 times its usual from 00:00 to 03:00: 3,000 MWh to sell, against 300; "
        "that lowers 3 prices, by up to 90.00 TRY/MWh. The gate is at 2099-01-15 12:30"
    )
    assert snapshot(usual.store, "public/") | snapshot(usual.store, "participants/") == public

    send_all(usual, mill=-5000, shop=100)
    found = preview(usual, FRIDAY)
    assert [(*one["participants"], one["matters"]) for one in found["unusual"]] == [
        ("mill", True),
        ("shop", False),
    ]
    assert kinds(usual, FRIDAY) == ["unusual_bids"] * 3  # nothing is said twice


def test_the_missing_get_marked_stand_ins_that_never_trade(usual, tmp_path):
    store_days(usual, tmp_path, [FRIDAY - timedelta(5)], dam=-7)  # a Sunday
    send_all(usual, dam=0)
    found = preview(usual, FRIDAY)
    assert found["stand_ins"] == [{"participant": "dam", "from_day": "2099-01-15"}]
    assert (found["prices"], found["unusual"]) == ([185.1] * 3, [])
    ((kind, cause),) = causes(usual)
    assert kind == "missing_bidders"
    assert "'dam'. If they stay away, that raises 3 prices, by up to 10.00 TRY/MWh" in cause
    assert gate.close(usual, FRIDAY)["rows"] == 24
    with pytest.raises(MarketError, match="is closed"):
        preview(usual, FRIDAY)


def test_whoever_has_withdrawn_gets_no_stand_in(usual):
    send_all(usual)
    assert "warnings" not in inbox.withdraw(usual, FRIDAY, "dam")
    found = preview(usual, FRIDAY)
    assert (found["stand_ins"], found["prices"]) == ([], [195.1] * 3)
    assert (
        "'dam' has no bids, but had on 100% of like days; that raises"
        in found["unusual"][0]["message"]
    )


def test_a_day_that_would_halt(market):
    inbox.submit(market, FRIDAY, "bids.csv", csv(fixed("h", 1, 5)), "city")
    options = ("--day", FRIDAY, "--store", market.store.location, "--rules", "open", "--periods", 3)
    done = dayahead("preview", *options, status=1)
    assert "would be halted: there are no valid hourly bids for period 2, 3" in done.stderr
    assert kinds(market, FRIDAY) == ["would_halt"]


@pytest.mark.slow
def test_the_command_sees_a_file_that_has_no_receipt_yet(usual):
    send_all(usual, dam=0, shop=0)
    usual.store.put(f"inbox/{FRIDAY}/dam/bids.csv", csv(*bids_of("dam", -10_000)))
    options = ("--day", FRIDAY, "--store", usual.store.location, "--rules", "open", "--periods", 3)
    said = dayahead("preview", *options).stdout
    assert "UNUSUAL: 'dam' offers 10 times its usual" in said
    assert "stand-in: 'shop', as on 2099-01-15" in said
    found = json.loads(dayahead("preview", *options, "--json").stdout)
    suites = json.loads(usual.store.get(found["expectations"]["key"]))
    assert (suites["habits"]["success"], suites["data_quality"]["success"]) == (False, True)


def test_a_weekend_is_compared_with_weekends(market, tmp_path):
    sunday = FRIDAY + timedelta(2)
    store_days(market, tmp_path, [sunday - timedelta(back) for back in (1, 7, 8)], city=5000)
    store_days(market, tmp_path, [sunday - timedelta(back) for back in (2, 3, 4, 5)])
    for day, is_warned in ((sunday, False), (sunday + timedelta(1), True)):
        receipt = inbox.submit(market, day, "bids.csv", csv(*bids_of("city", 5000)), "city")
        assert ("warnings" in receipt) == is_warned


def test_a_receipt_warns_of_the_senders_own_bids_and_depends_on_nobody_elses(usual, tmp_path):
    assert "warnings" not in send(usual, "dam")
    warnings = send(usual, "dam", -100)["warnings"]
    assert warnings == [
        "'dam' offers 0.1 times its usual from 00:00 to 03:00: 30 MWh to sell, against 300"
    ]

    other = open_market(store=str(tmp_path / "other"), rules="open", periods=3)
    store_days(
        other, tmp_path, [FRIDAY - timedelta(back) for back in (1, 2, 3)], city=90_000, mill=-3
    )
    send(other, "mill", -77_777)
    assert send(other, "dam", -100)["warnings"] == warnings


def test_no_fault_of_the_history_costs_a_sender_its_bids(usual, monkeypatch):
    assert len(history_of(usual.store, FRIDAY, 3).days) == 3
    for entry in usual.store.entries("operator/footprints/"):
        usual.store.put(entry.key, b"PK damaged")
    assert "0.1 times" in send(usual, "dam", -100)["warnings"][0]
    monkeypatch.setattr(terms, "own_part", lambda *_: 1 / 0)
    receipt = send(usual, "dam", -200)
    assert (receipt["status"], receipt["bids"]) == ("received", 3)
    assert receipt["warnings"] == ["your bids could not be compared with your usual ones"]


def test_too_many_are_weighed_together_and_the_unmeasured_are_not_called_harmless(
    usual, monkeypatch
):
    send_all(usual, mill=-5000, dam=-10_000, shop=100)
    monkeypatch.setattr(price_impact, "MOST_MEASURED_ALONE", 1)
    _, rest = preview(usual, FRIDAY)["unusual"]
    assert (rest["participants"], rest["effect"]["changes"]) == (["mill", "shop"], [-44.1] * 3)
    monkeypatch.setattr(price_impact, "SHORTEST_CLEARING_SECONDS", 1000)
    assert [(one["effect"], one["matters"]) for one in preview(usual, FRIDAY)["unusual"]] == [
        (None, True)
    ] * 2


@pytest.mark.slow
def test_the_closed_books_alerts_have_the_figure_and_only_harm_is_sent(usual, webhook):
    send_all(usual, mill=-5000, shop=100)
    gate.close(usual, FRIDAY)
    for _ in range(2):
        clear_day(usual, FRIDAY)
    harmful, harmless = alerts_of(usual.store, FRIDAY)
    assert harmful["cause"].endswith("that lowers 3 prices, by up to 45.00 TRY/MWh")
    assert harmless["cause"].endswith("that raises 3 prices, by up to 0.90 TRY/MWh")
    ((_, sent, waiting, _),) = deliver(
        open_market(store=usual.store.location, alert_urls=webhook.url)
    )
    assert (sent, waiting) == (1, 0)


def test_previews_fall_due_four_times_and_follow_the_gate(usual):
    def is_due(minutes):
        now = timetable_of(usual.store, FRIDAY).gate - timedelta(minutes=minutes)
        return previews_due(usual, [FRIDAY], now) == [FRIDAY]

    assert [is_due(minutes) for minutes in (56, 54, 3, 1)] == [False, True, True, False]
    postpone(usual.store, FRIDAY, datetime.now(UTC) + timedelta(minutes=50))
    preview(usual, FRIDAY)
    assert [is_due(minutes) for minutes in (49, 36, 34)] == [False, False, True]


def test_a_mistake_that_pins_the_prices_hides_no_other(usual):
    """Either seller alone would take every price to the floor."""
    send_all(usual, dam=-100_000, mill=-50_000, shop=100)
    found = preview(usual, FRIDAY)
    assert found["prices"] == [0] * 3
    weighed = [(*one["participants"], one["matters"]) for one in found["unusual"]]
    assert weighed == [("dam", True), ("mill", True), ("shop", False)]
    assert "once the other unusual bids are mended, that lowers 3 prices" in causes(usual)[1][1]
    assert [alert.get("participant") for alert in alerts_of(usual.store, FRIDAY)][:2] == [
        "dam",
        "mill",
    ]


def test_an_absence_that_moves_no_price_is_listed_and_raises_no_alert(usual):
    send_all(usual, shop=0)
    found = preview(usual, FRIDAY)
    assert found["stand_ins"] == [{"participant": "shop", "from_day": "2099-01-15"}]
    assert causes(usual) == []


def test_many_that_reprice_together_are_one_alert(market, tmp_path):
    def book(price):
        points = (0, 0), (price, 0), (price + 10, -5000), (2000, -5000)
        gas = [hourly("g", t, *points, participant=f"gas{n}") for n in range(4) for t in (1, 2, 3)]
        return [*gas, *(bid for name in ("plant", *USUAL) for bid in bids_of(name))]

    for back in (1, 2, 3):
        import_day(market, tmp_path, *book(40), day=FRIDAY - timedelta(back))
    inbox.submit(market, FRIDAY, "book.csv", csv(*book(400)))
    preview(market, FRIDAY)
    ((_, cause),) = causes(market)
    assert cause.startswith("4 participants have far higher prices than usual: 'gas0', 'gas1'")


def test_a_public_holiday_is_compared_with_weekends_and_is_no_usual_weekday(market, tmp_path):
    holiday = date(2099, 5, 19)  # a Tuesday
    store_days(market, tmp_path, [holiday - timedelta(back) for back in range(10)])
    like_days = {
        day: [past.day.day for past in history_of(market.store, day, 3).days]
        for day in (holiday, holiday + timedelta(1))
    }
    assert list(like_days.values()) == [[17, 16, 10], [18, 15, 14, 13, 12, 11]]


@pytest.mark.slow
def test_a_closed_day_is_back_tested_and_nobody_is_told(usual, tmp_path, webhook):
    store_days(usual, tmp_path, [FRIDAY, FRIDAY + timedelta(3)], mill=-5000)
    before = snapshot(usual.store, f"operator/days/{FRIDAY}/previews/")
    options = ("--day", FRIDAY, "--store", usual.store.location)
    done = dayahead("preview", *options, "--json", env={"DAYAHEAD_ALERT_URLS": webhook.url})
    found = json.loads(done.stdout)
    assert (found["back_test"], found["prices"]) == (True, [140.1] * 3)
    assert found["like_days"] == ["2099-01-15", "2099-01-14", "2099-01-13"]
    assert [alert["cause"][:22] for alert in found["alerts"]] == ["'mill' offers 10 times"]
    assert "it would have raised 1 alert(s), and nobody is told" in done.stderr
    assert causes(usual) == []
    assert snapshot(usual.store, f"operator/days/{FRIDAY}/previews/") == before


def test_an_earlier_days_file_is_never_called_harmless(market, tmp_path):
    def book(day):
        farm = [fixed("f", t, -1000 - 10 * t - day, participant="farm") for t in (1, 2, 3)]
        return [*farm, *(bid for name in ("plant", *USUAL) for bid in bids_of(name))]

    for back in (1, 2, 3):
        import_day(market, tmp_path, *book(back), day=FRIDAY - timedelta(back))
    inbox.submit(market, FRIDAY, "book.csv", csv(*book(1)))
    preview(market, FRIDAY)
    ((_, cause),) = causes(market)
    assert cause.startswith("'farm' has the same bids as on an earlier day")
