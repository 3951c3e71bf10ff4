"""What a participant's offers got, and what it owes for them."""

from collections.abc import Iterable
from dataclasses import replace

from fastapi import APIRouter, Depends
from starlette.responses import Response

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from dayahead.web.service.protocol import BASE, Query, participants_only, success
from dayahead.web.service.terms import (
    REGION,
    code_of,
    duration_of,
    name_of,
    organization,
    period_text,
    points_of,
    written,
)
from operations.bidding.submissions import BID_TYPES
from operations.views.own_bids import own_bids
from operations.views.own_results import Outcome, OwnResults, own_results, worth
from validation.errors import InputError
from validation.reading.records import Json

router = APIRouter(prefix=f"{BASE}/offer", dependencies=[Depends(participants_only)])
SIDES = {"Purchasing": 1, "Sales": -1}


def outcome_terms(results: OwnResults, outcome: Outcome) -> Json:
    """What a result and an objection both say of a bid."""
    bid, prices = outcome.bid, results.by_zone[outcome.bid.zone].prices
    return {
        "period": bid.period,
        "endPeriod": bid.end_period,
        "periodDescription": period_text(bid.period, bid.end_period, len(prices)),
        "offerCode": code_of(results.revision.day, results.participant, bid.bid_id, bid.own_period),
        "offerType": bid.bid_type.upper(),
        "offerName": name_of(bid.bid_id),
        "volume": outcome.lots,
        "marketTradePrice": outcome.price,
        "matchInfos": [
            {"index": period, "price": prices[period], "amount": float(lots)}
            for period, lots in outcome.matched.items()
        ],
        "matchedPeriod": min(outcome.matched, default=None),
    }


@router.post("/offerresult")
def offer_result(call: Query) -> Response:
    """Give what each of the participant's offers matched in the day's latest revision."""
    results = own_results(call.store, day := call.day(), call.participant)
    own, firm = (
        own_bids(call.market, day, call.participant),
        organization(call.store, call.participant),
    )
    zones = call.zones_among(results.revision.result.book.rules.zones)
    versions = {kind: own.last_number(kind) for kind in BID_TYPES}
    summaries = [
        outcome_terms(results, one)
        | {
            "deliveryDay": written(day),
            "duration": duration_of(one.bid),
            "offerVersion": versions[one.bid.bid_type],
            "offerDetailResponses": [
                point | {"avgMarketTradePrice": one.price} for point in points_of(one.bid)
            ],
            "organization": firm,
            "regionCode": one.bid.zone or REGION,
            "offerRelatedBlockName": one.bid.parent or None,
        }
        for one in results.outcomes
        if one.bid.zone in zones
    ]
    return success({"optimizationSummaryByOrganizations": summaries})


@router.post("/advance")
def advance(call: Query) -> Response:
    """Give the participant's purchases and sales in each period, and its gap share, in TRY."""
    results = own_results(call.store, call.day(), call.participant)
    recovery = results.recovery
    side_payment = {
        "totalOfPurchasingTowards": float(results.totals["purchases_try"]),
        "totalOfSalesTowards": float(results.totals["sales_try"]),
        "matchingAmountOfSupply": recovery.all_lots,
        "matchingAmountOfDemand": recovery.all_lots,
        "matchingAmountOfSupplyByOrganization": recovery.sold_lots,
        "matchingAmountOfDemandByOrganization": recovery.bought_lots,
        "totalOfSupplySidePayment": float(recovery.paid_to_sellers),
        "totalOfDemandSidePayment": float(recovery.paid_to_buyers),
        "totalOfSupplySidePaymentByOrganization": float(recovery.share_for_sellers),
        "totalOfDemandSidePaymentByOrganization": float(recovery.share_for_buyers),
        "totalOfRoundingSidePayment": 0,
        "totalOfRoundingSidePaymentByOrganization": 0,
    }
    zones = call.zones_among(results.revision.result.book.rules.zones)
    if len(parts := [part for zone, part in results.by_zone.items() if zone in zones]) > 1:
        raise InputError("you have bids in several regions: name one as regionCode")
    own = parts[0] if parts else replace(results, zone=zones[0])
    advances = [_advance(own, period) for period in own.prices]
    return success({"advances": advances, "sidePayment": side_payment})


def _advance(results: OwnResults, period: int) -> Json:
    price, periods = results.prices[period], len(results.prices)
    matched = [one for one in results.outcomes if period in one.matched]
    of_type = {kind: [one for one in matched if one.bid.bid_type == kind] for kind in BID_TYPES}

    def totals(outcomes: Iterable[Outcome], suffix: str = "") -> Json:
        lots = [one.matched[period] for one in outcomes]
        return {
            f"totalOf{side}Towards{suffix}": float(
                worth(sum(max(sign * n, 0) for n in lots), price)
            )
            for side, sign in SIDES.items()
        }

    def placed(one: Outcome) -> Json:
        return totals([one]) | {
            "name": name_of(one.bid.bid_id),
            "periodDescription": period_text(min(one.matched), max(one.matched), periods),
            "offerPrice": one.bid.prices[0],
            "amount": one.matched[period],
            "matchAmount": one.matched[period],
            "currentPrice": price,
        }

    advance: Json = totals(matched) | {
        "period": period,
        "periodDescription": period_text(period, period, periods),
        "marketTradePrice": price,
        "hourlyDetails": [
            {"offerPrice": at, "amount": lots}
            for one in of_type[HOURLY]
            for at, lots in zip(one.bid.prices, one.bid.lots, strict=True)
        ],
        "blockDetails": [
            placed(one)
            | {
                "startPeriod": one.bid.period,
                "endPeriod": one.bid.end_period,
                "avgMarketTradePrice": one.price,
            }
            for one in of_type[BLOCK]
        ],
        "flexibleDetails": list(map(placed, of_type[FLEXIBLE])),
    }
    for kind, outcomes in of_type.items():
        advance[f"quantityOfMatch{kind.title()}"] = sum(one.matched[period] for one in outcomes)
        advance |= totals(outcomes, kind.title())
    return advance
