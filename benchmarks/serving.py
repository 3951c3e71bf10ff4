"""The last minute at the server, and the desk with a year in the store."""

import os
import sys
import time
from datetime import UTC, date, datetime, timedelta
from itertools import islice
from pathlib import Path
from statistics import median

from benchmarks.bidders import (
    SCALE,
    SEED,
    Figures,
    bidders_of,
    counted,
    desk_of,
    rush,
    send,
    served,
)
from benchmarks.measure import show
from benchmarks.year import fill_year
from infra.local_s3 import BUCKET, free_ports, s3_server
from infra.s3_proxy import Proxy, s3_proxy
from operations.common.days import delivery_day
from operations.common.market import Market, open_market
from operations.day.plans import current_run
from operations.day.published import published_result
from operations.objections.intake import raise_objection
from operations.platform.supervisor import Platform
from operations.steps.running import run_day

MINUTE, TEN_SECONDS, SETTLING_SECONDS, LOOKS = 60, 10, 30, 10
ADDED_SECONDS, COUNTED_BIDDERS = 0.05, 50


def run(scratch: Path) -> None:
    market = open_market(store=str(scratch / "served"), home=scratch / "home-served")
    today = delivery_day(datetime.now(UTC))
    days = [today + timedelta(days=n) for n in range(4)]
    found = {"a folder": _alone(market, today, scratch)}
    found["a folder, under `up`"] = _under_airflow(market, days[1])
    with s3_server(scratch / "served-s3") as environment, s3_proxy(environment) as proxy:
        os.environ.update(environment)
        market = open_market(store=f"s3://{BUCKET}/served")
        found["S3"] = _alone(market, today, scratch, proxy)
        found["S3, 50 ms added, two servers"] = _far_away(market, days[1], scratch, proxy)
        found["S3, logged in, ten seconds"] = _all_at_once(market, days[2], scratch)
        found["S3"] |= _requests_of_a_bid(market, days[3], scratch, proxy)
    rows = [
        {"what": what} | {where: found[where].get(what, "") for where in found}
        for what in found["S3"]
    ]
    show("The server", rows)


def _alone(market: Market, day: date, scratch: Path, proxy: Proxy | None = None) -> Figures:
    fill_year(market, day, SEED, SCALE, scratch)
    with served(market, scratch) as port:
        found = rush(market, day, [port], MINUTE)
    found |= _looks("desk before closure", market, day, scratch, proxy) | counted(market, day)
    run_day(current_run(market, day))
    bid = published_result(market.store, day).decisions.iloc[0]
    raise_objection(market, day, bid["participant"], bid["bid_id"], "a benchmark's")
    return found | _looks("desk with a result and an objection", market, day, scratch, proxy)


def _under_airflow(market: Market, day: date) -> Figures:
    port, web_port = free_ports(2)
    with Platform(market, port, lambda news: print(news, file=sys.stderr), web_port=web_port):
        time.sleep(SETTLING_SECONDS)
        return rush(market, day, [web_port], MINUTE) | counted(market, day)


def _far_away(market: Market, day: date, scratch: Path, proxy: Proxy) -> Figures:
    with (
        served(market, scratch, proxy.address) as one,
        served(market, scratch, proxy.address) as two,
    ):
        proxy.delay = ADDED_SECONDS
        found = rush(market, day, [one, two], MINUTE)
    proxy.delay = 0
    return found | counted(market, day)


def _all_at_once(market: Market, day: date, scratch: Path) -> Figures:
    with served(market, scratch) as port:
        return rush(market, day, [port], TEN_SECONDS, are_logged_in=True) | counted(market, day)


def _requests_of_a_bid(market: Market, day: date, scratch: Path, proxy: Proxy) -> Figures:
    """One after another, with all that the server does meanwhile. The day's first is left out."""
    first, *others = islice(bidders_of(market, day).items(), COUNTED_BIDDERS + 1)
    with served(market, scratch, proxy.address) as port:
        send(port, *first, None)
        proxy.requests.clear()
        for name, requests in others:
            send(port, name, dict(islice(requests.items(), 1)), None)
        return {"store requests for a login and a bid, mean": len(proxy.requests) / len(others)}


def _looks(what: str, market: Market, day: date, scratch: Path, proxy: Proxy | None) -> Figures:
    with served(market, scratch) as port:
        desk = desk_of(market, day, port)
        found = {
            f"{what}, first, s": desk(),
            f"{what}, median, s": median(desk() for _ in range(LOOKS)),
        }
    if proxy:
        with served(market, scratch, proxy.address) as port:
            desk, counts = desk_of(market, day, port), []
            for _ in range(LOOKS + 1):
                proxy.requests.clear()
                desk()
                counts.append(len(proxy.requests))
        found[f"{what}, store requests, median"] = median(counts[1:])
    return found
