"""What the service says of the market itself, and of a participant's collateral."""

from datetime import timedelta

import pandas as pd
from fastapi import APIRouter, Depends
from starlette.responses import Response

from clearing.rules import MARKET_ZONE
from clearing.units import LOT_MWH
from dayahead.web.service.protocol import (
    BASE,
    Query,
    any_call,
    bare_success,
    participants_only,
    reply,
    success,
)
from dayahead.web.service.terms import CURRENCY, REGION, organization, period_text, written
from operations.bidding.submissions import BID_TYPES
from operations.common.days import delivery_day
from operations.day.published import prices_at, require_pointer
from operations.day.schedule import (
    BIDDING,
    CLEARING,
    DONE,
    FINALISING,
    OBJECTING,
    OPEN,
    WAITING,
    rules_in_force,
    schedule_of,
)
from operations.day.timetable import timetable_of
from operations.participants.collateral import figures_before, shortfall
from operations.views.prices import PriceLimits, PublicFigures, price_limits, public_figures
from storage import clock
from validation.reading.records import Json

router = APIRouter(prefix=BASE, dependencies=[Depends(any_call)])
GATES = {
    BIDDING: "OFFER_DECLARATION",
    CLEARING: "PRICE_DETERMINATION",
    OBJECTING: "OBJECTION",
    FINALISING: "FINAL_RESULTS",
}
GATE_STATES = {WAITING: "WAITING", OPEN: "OPEN", DONE: "CLOSE"}
EXTREMES = {
    "priceIndependentPurchasing": "demand_at_cap",
    "priceIndependentSales": "supply_at_floor",
    "minLevelPurchasing": "demand_at_floor",
    "maxLevelSales": "supply_at_cap",
}


@router.post("/offer/regions")
def regions(call: Query) -> Response:
    """List the zones of tomorrow's lines or of the register; or else the one region."""
    named = {zone: zone for zone in call.zones(delivery_day(call.at))}
    found = (named or {REGION: "Türkiye"}).items()
    return success({"parameters": [{"value": code, "description": text} for code, text in found]})


@router.post("/offer/currencies")
def currencies(call: Query) -> Response:
    """List the market's one currency."""
    code = call.site.currency
    text = "Türk lirası" if code == CURRENCY else code
    return success({"parameters": [{"value": code, "description": text}]})


@router.post("/offer/validatedeliveryday")
def takes_bids(call: Query) -> Response:
    """Say whether the delivery day's gate is still open."""
    return success(timetable_of(call.store, call.day()).takes_bids(clock.now()))


@router.post("/offer/listhourblocks")
def periods(call: Query) -> Response:
    """List the periods of the day `date`, each with its clock times."""
    count = rules_in_force(call.market, call.day("date")).periods
    hours = [{"period": p, "text": period_text(p, p, count)} for p in range(1, count + 1)]
    return success({"offerBlockHours": hours})


@router.post("/minmaxprice/list/all")
def all_limits(call: Query) -> Response:
    """List each stretch of days with its floor and cap. Tomorrow's is marked as active."""
    tomorrow = delivery_day(call.at)
    return success([_limits(one, one.holds_on(tomorrow)) for one in price_limits(call.market)])


@router.post("/minmaxprice/list/effective")
def effective_limits(call: Query) -> Response:
    """Give the floor and cap that are in force on the day `effectiveDate`.

    A day that was reopened or corrected may have limits of its own.
    """
    rules = rules_in_force(call.market, day := call.day("effectiveDate"))
    own = PriceLimits(day, day + timedelta(days=1), rules.price_floor, rules.price_cap)
    usual = (
        one for one in price_limits(call.market) if (one.floor, one.cap) == (own.floor, own.cap)
    )
    return success(_limits(next((one for one in usual if one.holds_on(day)), own), True))


@router.post("/gate/operation/active")
def gates(call: Query) -> Response:
    """List a day's four phases, each with its times and state.

    `effectiveDate` is the trading day, as the schema says, and not the delivery day.
    """
    schedule = schedule_of(call.store, (day := call.day("effectiveDate")) + timedelta(days=1))
    operations = [
        {
            "name": GATES[phase.name],
            "gate": GATES[phase.name],
            "gateStatus": GATE_STATES[phase.state],
            "start": f"{phase.start.astimezone(MARKET_ZONE):%H:%M}" if phase.start else "00:00",
            "end": f"{phase.end.astimezone(MARKET_ZONE):%H:%M}",
            "effectiveDate": written(day),
            "version": schedule.timetable.auction,
        }
        for phase in schedule.phases
    ]
    return reply([{"gateOperations": operations}])


@router.post("/market/finalresults")
def market_result(call: Query) -> Response:
    """Give each period's published price, and its volumes in lots, whether final or not."""
    pointer = require_pointer(call.store, call.day())
    figures, prices = public_figures(call.store, pointer), prices_at(call.store, pointer)
    tables = (
        {str(z): own for z, own in prices.groupby("zone")} if "zone" in prices else {"": prices}
    )
    zones = call.zones_among(list(tables))
    summaries = [one for z in zones for one in _summaries(figures.in_zone(z), tables[z])]
    return success({"summaries": summaries})


def _summaries(figures: PublicFigures, prices: pd.DataFrame) -> list[Json]:
    exports = figures.net_exports()
    mwh = figures.table("volumes").join(figures.hourly_extremes(), on="period")
    # A figure that is not public is left out of the reply.
    in_lots, summaries = (mwh / LOT_MWH).round().astype("Int64").to_dict("records"), []
    for row, lots in zip(prices.to_dict("records"), in_lots, strict=True):
        summary: Json = {
            "period": row["period"],
            "periodDescription": period_text(row["period"], row["period"], len(prices)),
            "regionCode": figures.zone or REGION,
            "marketTradePrice": row["price"],
            "netTransfer": exports.get(row["period"], 0),
            "curtailedAmount": row["curtailed"],
        }
        for side, traded in (("Purchasing", "bought"), ("Sales", "sold")):
            matched = f"amountOf{side}TowardsMatch"
            summary |= {matched + kind.title(): lots[f"{kind}_{traded}_mwh"] for kind in BID_TYPES}
            summary[f"{matched}Total"] = row["volume"] + summary["netTransfer"] * (side == "Sales")
        summaries.append(summary | {field: lots[name] for field, name in EXTREMES.items()})
    return summaries


@router.post("/collateral/organization", dependencies=[Depends(participants_only)])
def collateral(call: Query) -> Response:
    """Give the participant's own amounts in the bank's last figures before the day's gate."""
    gate, found = timetable_of(call.store, day := call.day()).gate, []
    _, figures = figures_before(call.store, day, gate) or (None, None)
    if (
        figures
        and (position := figures["participants"].get(call.participant))
        and position["amounts"]
    ):
        amounts: Json = {
            f"{side}{kind.title()}Collateral": float(amount)
            for kind, both in position["amounts"].items()
            for side, amount in zip(("required", "available"), both, strict=True)
        }
        terms = {
            "collateralId": figures["version"],
            "organizationName": organization(call.store, call.participant)["name"],
            "region": REGION,
            "collateralStatus": "INSUFFICIENT" if shortfall(position) else "SUFFICIENT",
            "recordTime": written(figures["received"]),
            "collateralDate": written(day - timedelta(days=1)),
            "deliveryDay": written(day),
            "checkCollateralDate": written(gate),
        }
        found.append(terms | amounts)
    return bare_success({"collaterals": found, "updateAllowed": False, "manualCheckAllowed": False})


def _limits(limits: PriceLimits, is_active: bool) -> Json:
    return {
        "minMaxPriceId": int(f"{limits.first_day:%Y%m%d}"),
        "minimumPrice": limits.floor,
        "maximumPrice": limits.cap,
        "startDate": written(limits.first_day),
        "endDate": limits.next_change and written(limits.next_change - timedelta(days=1)),
        "active": is_active,
    }
