"""Servers, and hundreds of participants that bid at them over HTTP."""

import http.client
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime
from itertools import islice
from pathlib import Path
from statistics import median, quantiles
from typing import Any
from urllib.parse import urlencode

from clearing.book import Book
from dayahead.web.service.terms import detail_of, written
from infra.local_s3 import free_ports
from operations.bidding import gate
from operations.books.synthetic.history import generate_day
from operations.common.market import Market
from operations.day.closure import frozen_rows
from operations.day.timetable import postpone, timetable_of
from operations.participants.accounts import add_account, all_accounts, require_account
from operations.participants.logins import SESSION, issue
from operations.views.own_bids import bids_in
from validation.reading.files import read_book
from validation.screening import screen

SEED, DESK_SECONDS = 1, 5
SCALE = 1.03
"""So that enough participants are left on a day when the irregular ones stay away."""
PARTICIPANTS, OPERATOR, PASSWORD = 640, "benchmark", "a benchmark's own"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}

Figures = dict[str, Any]
Requests = dict[str, bytes]
"""One participant's, by bid type."""


def bidders_of(market: Market, day: date) -> dict[str, Requests]:
    """The generated day's participants, each with an account and its requests."""
    rules = market.rules(day)
    rows = screen(read_book([generate_day(SEED, day, rules, SCALE)]), rules).book.rows
    found = {
        str(name): _requests(day, str(name), Book(own, rules))
        for name, own in islice(rows.groupby("participant"), PARTICIPANTS)
    }
    known = {account["name"] for account in all_accounts(market.store)}
    for name in {*found, OPERATOR} - known:
        add_account(market.store, name, None if name == OPERATOR else name, PASSWORD)
    return found


def rush(
    market: Market, day: date, ports: Sequence[int], seconds: float, are_logged_in: bool = False
) -> Figures:
    """They start evenly until just before the gate, whether or not others have been answered."""
    requests, desk = bidders_of(market, day), desk_of(market, day, ports[0])
    tickets = {name: log_in(ports[0], name)[0] for name in requests} if are_logged_in else {}
    start, pace = time.time() + 2, (seconds - 0.05 * seconds) / len(requests)
    gate_at = datetime.fromtimestamp(int(start + seconds) + 1, UTC)
    start = gate_at.timestamp() - seconds
    postpone(market.store, day, gate_at)

    def send_in_turn(place: int, name: str, own: Requests) -> tuple[list[float], int]:
        time.sleep(max(start + place * pace - time.time(), 0))
        return send(ports[place % len(ports)], name, own, tickets.get(name))

    # With only seconds left, nobody waits for one receipt before sending its next type of bid.
    turns = [
        (place, name, part)
        for place, (name, own) in enumerate(requests.items())
        for part in ([{kind: body} for kind, body in own.items()] if are_logged_in else [own])
    ]
    with ThreadPoolExecutor(len(turns)) as senders:
        sending, looks = [senders.submit(send_in_turn, *each) for each in turns], []
        while wait(sending, DESK_SECONDS).not_done:
            looks.append(desk())
    answers, taken = zip(*(each.result() for each in sending), strict=True)
    sent = (json.loads(body)["body"] for own in requests.values() for body in own.values())
    return {
        "any request, 95th percentile, s": quantiles([s for own in answers for s in own], n=20)[-1],
        "start to last receipt, median, s": median(map(sum, answers)),
        "start to last receipt, 95th percentile, s": quantiles(map(sum, answers), n=20)[-1],
        "start to last receipt, longest, s": max(map(sum, answers)),
        "desk during the rush, median, s": median(looks),
        "desk during the rush, longest, s": max(looks),
        "bids sent": sum(len(body["offerDetails"]) for body in sent),
        "bids acknowledged as in time": sum(taken),
        "the gate moved": "yes" if timetable_of(market.store, day).gate != gate_at else "no",
    }


def counted(market: Market, day: date) -> Figures:
    rows = frozen_rows(market.store, gate.close(market, day)["book"])
    return {"valid bids in the book": screen(rows, market.rules(day)).book.rows["bid"].nunique()}


def desk_of(market: Market, day: date, port: int) -> Callable[[], float]:
    tokens = issue(market.store, require_account(market.store, OPERATOR), SESSION)

    def look() -> float:
        assert tokens
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as line:
            return _ask(
                line, "GET", f"/desk/{day}", None, {"Cookie": f"dayahead-session={tokens[0]}"}
            )[1]

    return look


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


def log_in(port: int, name: str) -> tuple[str, float]:
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as line:
        form = urlencode({"username": name, "password": PASSWORD}).encode()
        return _ask(line, "POST", "/cas/v1/tickets", form, FORM)


def send(port: int, name: str, requests: Requests, granting: str | None) -> tuple[list[float], int]:
    """The seconds that each answer took, and how many bids were taken."""
    taken, seconds = 0, list[float]()
    if not granting:
        granting, *seconds = log_in(port, name)
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as line:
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
def served(market: Market, scratch: Path, endpoint: str | None = None) -> Iterator[int]:
    (port,) = free_ports(1)
    command = [sys.executable, "-m", "dayahead", "serve", "--port", str(port)]
    variables = os.environ | market.environment()
    variables |= {"AWS_ENDPOINT_URL": endpoint} if endpoint else {}
    with (
        (scratch / "serve.log").open("a") as log,
        subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=log) as server,
    ):
        try:
            assert server.stdout
            server.stdout.readline()
            with closing(http.client.HTTPConnection("127.0.0.1", port)) as line:
                _ask(line, "GET", "/health", None, {})
            yield port
        finally:
            server.terminate()
