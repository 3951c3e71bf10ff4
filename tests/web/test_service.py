import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from operations.bidding import gate, inbox
from operations.bidding.receipts import records
from operations.common.market import open_market
from operations.day.audit_trail import actions_of
from operations.day.published import published_result
from operations.participants.collateral import take_figures
from operations.views.overview import overview_of
from tests.market.days import DAY, clear_day, csv
from tests.support.books import fixed, table
from tests.support.schema import NO_SCHEMA, schema
from tests.support.waiting import eventually
from tests.web.clients import PASSWORD, detail, flat, serving, stamp
from tests.web.conftest import publish

PLANT = [detail(period, (0, 0), (200, -200), (2000, -200)) for period in (1, 2, 3)]
BLOCK = detail(1, (90, -50), duration=3, block="b")
SERVED = (
    "/offer/",
    "/objection/",
    "/minmaxprice/",
    "/market/finalresults",
    "/gate/",
    "/collateral/",
)


def amounts(offer):
    return [[point["amount"] for point in one["offerPrices"]] for one in offer["offerDetails"]]


def test_the_tickets_are_as_the_clients_expect(server, clock):
    program = server.program("A")
    ticket = program.ticket()
    for text, prefix in ((program.granting, "TGT-"), (ticket, "ST-")):
        assert (text.startswith(prefix), "cas" in text, text.split()) == (True, True, [text])
    assert [program.post("/offer/regions", ticket=ticket).status_code for _ in "12"] == [200, 401]
    assert (
        program.post("/offer/regions", ticket=program.granting).json()["resultType"]
        == "SECURITYERROR"
    )

    ticket = program.ticket()
    clock.advance(seconds=31)
    assert program.post("/offer/regions", ticket=ticket).status_code == 401
    for _ in "12":
        clock.advance(minutes=44)
        assert program.ticket().startswith("ST-")
    clock.advance(minutes=45, seconds=1)
    expired = program.client.post(f"/cas/v1/tickets/{program.granting}")
    assert (expired.status_code, "ticket" in expired.text, "not found" in expired.text) == (
        404,
        True,
        True,
    )


def test_one_ticket_serves_one_of_many_racers(server):
    program = server.program("A")
    with ThreadPoolExecutor(6) as racers:
        tickets = list(racers.map(lambda _: program.ticket(), range(6)))
        replies = racers.map(
            lambda ticket: program.post("/offer/regions", ticket=ticket), sorted(tickets * 3)
        )
        assert sorted(reply.status_code for reply in replies) == [200] * 6 + [401] * 12


def test_a_wrong_login_and_a_logout_give_no_ticket(local):
    program = local.program("A")
    for form, status in (
        ({"username": "A", "password": "x"}, 401),
        ({"username": "B", "password": PASSWORD}, 401),
        ({}, 400),
    ):
        reply = program.client.post("/cas/v1/tickets", data=form)
        assert (reply.status_code, "TGT" in reply.text) == (status, False)
    assert program.client.delete(f"/cas/v1/tickets/{program.granting}").status_code == 200
    assert "not found" in program.ticket()


@pytest.mark.slow
def test_a_create_replaces_the_set_and_each_version_is_kept(server):
    program = server.program("A")
    first = program.create("hourly", *flat(10))
    program.create("block", BLOCK)
    second = program.create("hourly", *flat(20, [2]))
    assert [(o["offerVersion"], o["user"]) for o in (first, second)] == [(1, "A"), (2, "A")]
    assert (program.offers("hourly"), amounts(second)) == ([second], [[20, 20]])
    (old,) = program.offers("hourly", version=1)
    assert (old["offerDetails"], old["state"]) == (first["offerDetails"], "PASSIVE")

    assert program.call("/offer/delete/hourly", offerType="HOURLY", region="TR1")["version"] == 3
    assert (program.offers("hourly"), len(program.offers("block"))) == ([], 1)
    history = program.call("/offer/list/history/hourly", offerType="HOURLY")["offers"]
    assert [len(offer["offerDetails"]) for offer in history] == [3, 1, 0]
    assert overview_of(server.market, DAY).rows["bid_id"].tolist() == ["b"]


def test_a_repeated_create_is_one_submission(server):
    program = server.program("A")
    first = program.create("hourly", *flat(10))
    program.create("block", BLOCK)
    assert program.create("hourly", *flat(10)) == first
    assert len(records(server.market.store, DAY)) == 2
    inbox.submit(server.market, DAY, "other.csv", csv(fixed("h", 1, 5)), "A")
    assert amounts(program.create("hourly", *flat(10))) == amounts(first)


@pytest.mark.parametrize(
    ("kind", "details"),
    [
        ("hourly", PLANT),
        (
            "block",
            [BLOCK, detail(2, (70, -5), (70, -7), duration=2, block="child", relatedBlock="b")],
        ),
        (
            "flexible",
            [
                detail(1, (40, -5), endPeriod=3, duration=2, block="b"),
                detail(2, (9, 4), (9, 6), endPeriod=3, duration=2),
            ],
        ),
    ],
)
def test_what_is_listed_can_be_sent_again(local, kind, details):
    def terms(offer):
        return [
            {k: v for k, v in one.items() if k != "offerDetailId"} for one in offer["offerDetails"]
        ]

    program = local.program("A")
    program.create("block", BLOCK)
    listed = program.create(kind, *details)
    assert sorted(amounts(listed)) == sorted(amounts({"offerDetails": details}))
    again = program.call(f"/offer/create/{kind}", **listed)["offers"][0]
    assert sorted(terms(again), key=str) == sorted(terms(listed), key=str)
    program.call(f"/offer/delete/{kind}")
    assert len(program.call(f"/offer/list/history/{kind}")["offers"]) >= 2


def test_numbers_that_a_client_gives_its_offers_cannot_clash(local):
    program = local.program("A")
    program.create("hourly", *(one | {"offerDetailId": 1, "block": None} for one in flat(5)))
    program.create("block", BLOCK | {"block": "1"})
    program.create("flexible", detail(1, (40, -5), endPeriod=3, offerDetailId=1, block="1"))
    assert overview_of(local.market, DAY).bidders()[0]["bids"] == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("details", "more", "said"),
    [
        ([*flat(7, [1]), detail(2, (0, 1), (2000, 9))], {}, "offer 2 [quantities_fall]"),
        (flat(7.5), {}, "whole_lots"),
        (flat(7), {"currencyCode": "EUR"}, "currency"),
        (flat(7), {"regionCode": "TR2"}, "TR1"),
        (flat(7), {"offerType": "BLOCK"}, "offerType must be HOURLY"),
        (flat(7), {"deliveryDay": "tomorrow"}, "deliveryDay is 'tomorrow'"),
        (flat(7), {"deliveryDay": None}, "deliveryDay is missing"),
        (flat(7), {"participant": "B"}, "another participant"),
        (flat(7), {"offers": []}, "OfferRequest"),
        ([3], {}, "OfferRequest"),
        ([{"startPeriod": 1, "offerPrices": "many"}], {}, "offerPrices"),
    ],
)
def test_a_create_is_taken_whole_or_not_at_all(local, details, more, said):
    program = local.program("A")
    first = program.create("hourly", *flat(10))
    assert said in program.create("hourly", *details, refused=True, **more)
    assert program.offers("hourly") == [first]
    gate.close(local.market, DAY)
    assert set(overview_of(local.market, DAY).rows["quantity"]) == {10}


def test_a_create_with_no_details_withdraws_nothing(local):
    program = local.program("A")
    first = program.create("hourly", *flat(10))
    assert "offerDetails" in program.refusal("/offer/create/hourly", offerType="HOURLY")
    for body in (b"<xml/>", b"[]", b'{"body": 3}', b'{"body": {"a": 1, "a": 2}}', b"\xff\xfe\x00"):
        reply = program.client.post(
            "/gop-servis/rest/offer/create/hourly",
            content=body,
            headers={"gop-service-ticket": program.ticket()},
        )
        assert reply.json()["resultType"] == "BUSINESSERROR"
    assert program.offers("hourly") == [first]


@pytest.mark.slow
def test_after_the_gate_nothing_changes(server):
    program = server.program("A")
    program.create("hourly", *flat(10))
    assert program.call("/offer/validatedeliveryday") is True
    gate.close(server.market, DAY)
    assert program.call("/offer/validatedeliveryday") is False
    assert "same came in time" in program.create("hourly", *flat(10), refused=True)
    assert "gate closed" in program.create("hourly", *flat(20), refused=True)
    assert "gate closed" in program.refusal("/offer/delete/hourly")
    (offer,) = program.offers("hourly")
    assert (offer["offerVersion"], offer["availableActions"], amounts(offer)[0]) == (
        1,
        ["READONLY"],
        [10, 10],
    )


@pytest.mark.slow
def test_a_day_from_offers_to_an_answered_objection(server):
    load, plant, coal, operator = map(server.program, ("load", "plant", "coal", "op"))
    load.create("hourly", *flat(100))
    plant.create("hourly", *PLANT)
    code = coal.create("block", BLOCK)["offerDetails"][0]["offerDetailId"]
    assert "no result" in coal.refusal("/offer/offerresult")
    gate.close(server.market, DAY)
    clear_day(server.market)

    hour = load.call("/market/finalresults", region="TR1")["summaries"][0]
    assert {name: value for name, value in hour.items() if value} == {
        "period": 1,
        "periodDescription": "00:00 - 01:00",
        "regionCode": "TR1",
        "marketTradePrice": 50,
        "amountOfPurchasingTowardsMatchHourly": 100,
        "amountOfPurchasingTowardsMatchTotal": 100,
        "amountOfSalesTowardsMatchHourly": 50,
        "amountOfSalesTowardsMatchBlock": 50,
        "amountOfSalesTowardsMatchTotal": 100,
        "priceIndependentPurchasing": 100,
        "minLevelPurchasing": 100,
        "maxLevelSales": 200,
    }
    (result,) = coal.call("/offer/offerresult")["optimizationSummaryByOrganizations"]
    assert [result[name] for name in ("offerCode", "volume", "marketTradePrice")] == [
        code,
        -150,
        50,
    ]
    sold, bought = (program.call("/offer/advance") for program in (coal, load))
    assert [hour["totalOfSalesTowardsBlock"] for hour in sold["advances"]] == [250] * 3
    assert [hour["totalOfPurchasingTowards"] for hour in bought["advances"]] == [500] * 3
    statements = published_result(server.market.store, DAY).statements.set_index("participant")
    share = bought["sidePayment"]["totalOfSupplySidePaymentByOrganization"]
    assert share == statements.at["load", "gap_share_try"] == 600

    assert "not the offerCode" in load.refusal("/objection/create", offerDetailId=code, message="x")
    assert "not the offerCode" in coal.refusal("/objection/create", offerDetailId=7, message="x")
    words = "Çekmiştik.\n" + "uzun " * 300
    for _ in "12":
        assert coal.call("/objection/create", offerDetailId=code, message=words) is True
    (one,) = coal.call("/objection/list")["objections"]
    assert (one["message"].split(), one["offerDetail"]["offerCode"]) == (words.split(), code)
    assert (load.call("/objection/list"), operator.call("/objection/list")) == (
        {"objections": []},
        {"objections": [one]},
    )
    answer = {"objectionId": one["objectionId"], "objectionStatus": "REJECTED", "reply": "Hayır."}
    assert coal.post("/objection/reply", answer).status_code == 403
    assert [operator.call("/objection/reply", **answer) for _ in "12"] == [answer] * 2
    today = one["objectionDate"][:10]
    for status, count in (("ACTIVE", 0), ("REJECTED", 1)):
        span = {"objectionTimeStart": stamp(today), "objectionTimeEnd": stamp(today)}
        assert (
            len(coal.call("/objection/list", objectionStatus=status, **span)["objections"]) == count
        )
    assert actions_of(server.market.store, DAY)[-1]["actor"] == "op, by the bid service"


@pytest.mark.slow
def test_bids_from_a_file_are_listed_and_can_be_objected_to(local):
    publish(local.market)
    program = local.program("grid")
    assert len(program.offers("hourly")[0]["offerDetails"]) == 6
    last = program.call("/offer/offerresult")["optimizationSummaryByOrganizations"][-1]
    program.call("/objection/create", offerDetailId=last["offerCode"], message="why")
    assert program.call("/objection/list")["objections"][0]["offerDetail"]["period"] == 3


@pytest.mark.slow
def test_the_markets_own_terms(local, tmp_path):
    program, eve = local.program("A"), stamp(DAY - timedelta(days=1))

    def gates():
        (found,) = program.call("/gate/operation/active", effectiveDate=eve)
        return [(one["end"], one["gateStatus"]) for one in found["gateOperations"]]

    assert [
        program.call(f"/offer/{what}")["parameters"][0]["value"]
        for what in ("regions", "currencies")
    ] == ["TR1", "TRY"]
    hours = program.call("/offer/listhourblocks", date=stamp(DAY), offerType="HOURLY")[
        "offerBlockHours"
    ]
    assert hours[-1] == {"period": 3, "text": "02:00 - 03:00"}
    limits = program.call("/minmaxprice/list/effective", effectiveDate=stamp(DAY))
    assert (limits["maximumPrice"], program.call("/minmaxprice/list/all")) == (2000, [limits])
    assert gates() == [
        ("12:30", "OPEN"),
        ("13:30", "WAITING"),
        ("13:50", "WAITING"),
        ("14:00", "WAITING"),
    ]

    assert program.call("/collateral/organization")["collaterals"] == []
    (tmp_path / "bank").write_text("participant,required total,available total\nA,10,4\nB,7,8")
    take_figures(local.market.store, DAY, tmp_path / "bank")
    (own,) = program.call("/collateral/organization", region="TR1")["collaterals"]
    assert (own["availableTotalCollateral"], own["collateralStatus"]) == (4, "INSUFFICIENT")
    publish(local.market)
    assert [state for _, state in gates()] == ["CLOSE", "CLOSE", "OPEN", "WAITING"]


def test_the_shipped_price_limits_are_listed(tmp_path):
    with serving(open_market(store=str(tmp_path))) as server:
        found = server.program("A").call("/minmaxprice/list/all")
    assert [found[0][name][:10] for name in ("startDate", "endDate")] == [
        "2016-06-01",
        "2020-10-06",
    ]
    assert (found[1]["maximumPrice"], [one["active"] for one in found].count(True)) == (4800, 1)


@pytest.mark.slow
def test_every_operation_of_the_schema_is_served_or_says_that_it_is_not(local):
    if not schema():
        pytest.skip(NO_SCHEMA)
    program = local.program("A")
    for operation in schema()["paths"]:
        said = program.post(operation, {}).text
        assert ("not supported" in said) != operation.startswith(SERVED), operation


@pytest.mark.parametrize("end", ["T23:59:59.999+0300", "T23:59:59.5+03:00", "T20:59:59.999Z"])
def test_the_last_moment_of_a_day_names_that_day(local, end):
    program = local.program("A")
    created = program.create("hourly", *flat(10), deliveryDay=f"{DAY}{end}")
    assert (created["deliveryDay"], program.offers("hourly")) == (stamp(DAY), [created])

    request = {"deliveryDay": f"{DAY}{end}", "offerType": "HOURLY", "offerDetails": flat(5)}
    rows = table(fixed("h", 1, 5)).assign(delivery_day=f"{DAY}{end}")
    for name, text in (("a.json", json.dumps(request)), ("a.csv", rows.to_csv(index=False))):
        receipt = inbox.submit(local.market, DAY, name, text.encode(), "B")
        assert (receipt["bid_types"], receipt["refused"]) == (["hourly"], [])


def test_a_listed_old_version_that_is_sent_again_stands(local):
    program = local.program("A")
    first = program.create("hourly", *flat(10))
    program.create("hourly", *flat(20))
    (old,) = program.offers("hourly", version=1)
    assert old["state"] == "PASSIVE"
    (again,) = program.call("/offer/create/hourly", **old)["offers"]
    points = [[one["offerPrices"] for one in offer["offerDetails"]] for offer in (first, again)]
    assert (again["offerVersion"], points[1], program.offers("hourly")) == (3, points[0], [again])


def test_a_login_is_taken_as_each_client_writes_it(local, caplog):
    client, login = local.client(), {"username": local.account("Şirket"), "password": PASSWORD}
    form = {"content-type": "application/x-www-form-urlencoded"}
    with caplog.at_level("INFO", "dayahead.web"):
        raw = f"username=Şirket&password={PASSWORD}".encode()
        replies = [
            client.post("/cas/v1/tickets", content=raw, headers=form),
            client.post("/cas/v1/tickets", params=login),
        ]
        logged = eventually(lambda: [r for r in caplog.records if r.name == "dayahead.web"][1:])
    assert [reply.status_code for reply in replies] == [201, 201]
    assert "gizli" not in logged[0].getMessage() + replies[1].headers["location"]
