"""The last minute at the server, and the desk with a year in the store."""

import http.client
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from statistics import median, quantiles
from typing import Any
from urllib.parse import urlencode

from benchmarks.measure import show
from benchmarks.year import fill_year
from clearing.book import Book
from dayahead.web.service.terms import detail_of, written
from infra.local_s3 import BUCKET, free_ports, s3_server
from operations.bidding import gate
from operations.books.synthetic.history import generate_day
from operations.common.days import delivery_day
from operations.common.market import Market, open_market
from operations.day.closure import frozen_rows
from operations.day.plans import current_run
from operations.day.published import published_result
from operations.day.timetable import postpone
from operations.objections.intake import raise_objection
from operations.participants.accounts import add_account, all_accounts, require_account
from operations.participants.logins import SESSION, issue
from operations.platform.supervisor import Platform
from operations.steps.running import run_day
from operations.views.own_bids import bids_in
from validation.reading.files import read_book
from validation.screening import screen

SEED, RUSH_SECONDS, LAST_START_SECONDS, DESK_SECONDS, LOOKS = 1, 60, 3, 5, 10
PARTICIPANTS, FEWER, SETTLING_SECONDS = 640, 200, 30
SCALE = 1.03
"""So that enough participants are left on a day when the irregular ones stay away."""
OPERATOR, PASSWORD = "benchmark", "a benchmark's own"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}

Figures = dict[str, Any]
Requests = dict[str, bytes]
"""One participant's, by bid type."""


def run(scratch: Path) -> None:
    found = {
        "folder": _alone(
            market := open_market(store=str(scratch / "served"), home=scratch / "home-served"),
            scratch,
        )
    }
    found["folder, under `up`"] = _under_airflow(market)
    with s3_server(scratch / "served-s3") as environment:
        os.environ.update(environment)
        found["S3"] = _alone(market := open_market(store=f"s3://{BUCKET}/served"), scratch)
        with _served(market, scratch) as port:
            found["S3, fewer"] = _the_day_after(market, port, FEWER)
    rows = [
        {"what": what} | {where: found[where].get(what, "") for where in found}
        for what in found["folder"]
    ]
    show("The server", rows)


def _alone(market: Market, scratch: Path) -> Figures:
    day = delivery_day(datetime.now(UTC))
    fill_year(market, day, SEED, SCALE, scratch)
    book = _book(market, day, PARTICIPANTS)
    add_account(market.store, OPERATOR, None, PASSWORD)
    with _served(market, scratch) as port:
        found = _rush(market, day, port, book)
    with _served(market, scratch) as port:
        found |= _looks("desk before closure", desk := _desk(market, day, port))
        found |= _counted(market, day)
        run_day(current_run(market, day))
        bid = published_result(market.store, day).decisions.iloc[0]
        raise_objection(market, day, bid["participant"], bid["bid_id"], "a benchmark's")
        return found | _looks("desk with a result and an objection", desk)


def _under_airflow(market: Market) -> Figures:
    port, web_port = free_ports(2)
    with Platform(market, port, lambda news: print(news, file=sys.stderr), web_port=web_port):
        time.sleep(SETTLING_SECONDS)
        return _the_day_after(market, web_port, PARTICIPANTS)


def _the_day_after(market: Market, port: int, participants: int) -> Figures:
    book = _book(market, day := delivery_day(datetime.now(UTC)) + timedelta(days=1), participants)
    return _rush(market, day, port, book) | _counted(market, day)


def _book(market: Market, day: date, participants: int) -> Book:
    rules = market.rules(day)
    rows = screen(read_book([generate_day(SEED, day, rules, SCALE)]), rules).book.rows
    return Book(
        rows[rows["participant"].isin(sorted(rows["participant"].unique())[:participants])], rules
    )


def _counted(market: Market, day: date) -> Figures:
    rows = frozen_rows(market.store, gate.close(market, day)["book"])
    return {"valid bids in the book": screen(rows, market.rules(day)).book.rows["bid"].nunique()}


def _desk(market: Market, day: date, port: int) -> Callable[[], float]:
    tokens = issue(market.store, require_account(market.store, OPERATOR), SESSION)

    def look() -> float:
        assert tokens
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as line:
            return _ask(
                line, "GET", f"/desk/{day}", None, {"Cookie": f"dayahead-session={tokens[0]}"}
            )[1]

    return look


def _rush(market: Market, day: date, port: int, book: Book) -> Figures:
    """Each starts at its own moment, whether or not those before it have been answered."""
    requests = {
        str(name): _requests(day, str(name), Book(own, book.rules))
        for name, own in book.rows.groupby("participant")
    }
    for name in requests.keys() - {account["name"] for account in all_accounts(market.store)}:
        add_account(market.store, name, name, PASSWORD)
    desk = _desk(market, day, port)
    start, pace = time.time() + 2, (RUSH_SECONDS - LAST_START_SECONDS) / len(requests)
    postpone(market.store, day, datetime.fromtimestamp(int(start + RUSH_SECONDS) + 1, UTC))

    def send(place: int, name: str) -> tuple[list[float], int]:
        time.sleep(max(start + place * pace - time.time(), 0))
        return _send(port, name, requests[name])

    with ThreadPoolExecutor(len(requests)) as senders:
        sending, looks = [senders.submit(send, *each) for each in enumerate(requests)], []
        while not all(each.done() for each in sending):
            time.sleep(DESK_SECONDS)
            looks.append(desk())
    answers, taken = zip(*(each.result() for each in sending), strict=True)
    return {
        "participants": len(answers),
        "any request, 95th percentile, s": quantiles([s for own in answers for s in own], n=20)[-1],
        "login to last receipt, median, s": median(map(sum, answers)),
        "login to last receipt, 95th percentile, s": quantiles(map(sum, answers), n=20)[-1],
        "login to last receipt, longest, s": max(map(sum, answers)),
        "desk during the rush, median, s": median(looks),
        "desk during the rush, longest, s": max(looks),
        "bids sent": book.rows["bid"].nunique(),
        "bids acknowledged as in time": sum(taken),
    }


def _looks(what: str, desk: Callable[[], float]) -> dict[str, float]:
    return {f"{what}, first, s": desk(), f"{what}, median, s": median(desk() for _ in range(LOOKS))}


def _requests(day: date, name: str, own: Book) -> Requests:
    details: dict[str, list[dict[str, Any]]] = {}
    for bid in bids_in(own):
        details.setdefault(bid.bid_type, []).append(detail_of(day, name, bid, own.rules.periods))
    terms = {"deliveryDay": written(day), "regionCode": "TR1", "currencyCode": "TRY"}
    return {
        kind: json.dumps(
            {"header": [], "body": terms | {"offerType": kind.upper(), "offerDetails": found}}
        ).encode()
        for kind, found in details.items()
    }


def _send(port: int, name: str, requests: Requests) -> tuple[list[float], int]:
    """The seconds that each answer took, and how many bids were taken."""
    taken = 0
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as line:
        login = urlencode({"username": name, "password": PASSWORD})
        granting, *seconds = _ask(line, "POST", "/cas/v1/tickets", login.encode(), FORM)
        for kind, body in requests.items():
            ticket, first = _ask(line, "POST", f"/cas/v1/tickets/{granting}", b"service=gop", FORM)
            reply, second = _ask(
                line,
                "POST",
                f"/gop-servis/rest/offer/create/{kind}",
                body,
                {"gop-service-ticket": ticket},
            )
            seconds += [first, second]
            if (answer := json.loads(reply))["resultType"] == "SUCCESS":
                taken += len(answer["body"]["offers"][0]["offerDetails"])
    return seconds, taken


def _ask(
    line: http.client.HTTPConnection,
    method: str,
    path: str,
    body: bytes | None,
    headers: dict[str, str],
) -> tuple[str, float]:
    started = time.monotonic()
    line.request(method, path, body, headers)
    text = (reply := line.getresponse()).read().decode()
    if reply.status not in (200, 201):
        raise SystemExit(f"the server answered {reply.status}: {text[:300]}")
    return text, time.monotonic() - started


@contextmanager
def _served(market: Market, scratch: Path) -> Iterator[int]:
    (port,) = free_ports(1)
    command = [sys.executable, "-m", "dayahead", "serve", "--port", str(port)]
    with (
        (scratch / "serve.log").open("a") as log,
        subprocess.Popen(
            command, env=os.environ | market.environment(), stdout=subprocess.PIPE, stderr=log
        ) as server,
    ):
        try:
            assert server.stdout
            server.stdout.readline()
            with closing(http.client.HTTPConnection("127.0.0.1", port)) as line:
                _ask(line, "GET", "/health", None, {})
            yield port
        finally:
            server.terminate()
