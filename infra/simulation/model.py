"""What the five promises say of one history. It reads the store, and imports no product code."""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from math import inf
from typing import Any

import pyarrow.parquet as pq

Json = dict[str, Any]
SKEW = 1.0
"""Seconds by which a server's clock may misjudge the gate, or two waiting submissions' order."""
SEEN = ("gate", "closing", "held", "auction")


@dataclass
class Submission:
    """What a client did and was told. All times are true ones, in seconds."""

    sender: str
    lots: dict[str, int]
    """By type of bid; 0 withdraws it."""
    began: float
    is_file: bool = False
    name: str = ""
    """The start of its receipts' names."""
    ended: float = inf
    """When it was answered or given up."""
    reply: Json | None = None
    version: int | None = None
    was_lost: bool = False
    """Its server was killed, so the market may never have had it."""


@dataclass
class Attempt:
    """An operator's try at a step."""

    reason: str
    saw: int
    """How many steps the day had had."""
    outcome: str = "unknown"


@dataclass
class History:
    start: datetime
    submissions: list[Submission] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)
    objects: Mapping[str, bytes] = field(default_factory=dict)
    must_move: bool = False
    """There was an outage that has to move the gate."""


def broken_promises(history: History) -> list[str]:
    """A line for each way in which the history breaks a promise, which starts with its number."""
    stored = _Stored(history)
    checks = (_answers_hold, _order_holds, _faults_are_borne, _steps_apply, _journal_is_whole)
    return [
        f"{n}: {fault}" for n, check in enumerate(checks, 1) for fault in check(history, stored)
    ]


class _Stored:
    def __init__(self, history: History) -> None:
        self.objects, self._start = history.objects, history.start
        self.steps = [step["body"] for step in self.under("/journal/day/steps/").values()]
        self.receipts = self.under("/receipts/")
        self.closures = {one["auction"]: one for one in self.under("/closure").values()}
        self.closure = self.closures[max(self.closures)]
        table = pq.ParquetFile(io.BytesIO(self.objects[self.closure["book"]["key"]]))
        rows = table.read(["participant", "bid_type", "quantity", "fault"], False).to_pylist()
        self.book = {(r["participant"], r["bid_type"]): int(r["quantity"]) for r in rows}
        self.refused = {(r["participant"], r["bid_type"]) for r in rows if r["fault"]}

    def under(self, text: str) -> dict[str, Json]:
        return {key: json.loads(self.objects[key]) for key in sorted(self.objects) if text in key}

    def seconds(self, moment: str) -> float:
        return (datetime.fromisoformat(moment) - self._start).total_seconds()

    def receipts_of(self, one: Submission) -> list[Json]:
        """Its first receipt, and any that it got when it was told again."""
        own = f"/{one.sender}/receipts/"
        names = [key for key in self.receipts if own in key and f"/{one.name}." in key]
        return [self.receipts[key] for key in sorted(names, key=len)]

    def taken(self, history: History) -> dict[tuple[str, str], list[tuple[int, Submission]]]:
        """For each sender and type, what was said to be received, with its entry's number."""
        found: dict[tuple[str, str], list[tuple[int, Submission]]] = {}
        for one in history.submissions:
            for receipt in self.receipts_of(one):
                for kind in receipt["bid_types"] * (receipt["status"] == "received"):
                    found.setdefault((one.sender, kind), []).append(
                        (receipt["entry"]["number"], one)
                    )
        return found


def _answers_hold(history: History, stored: _Stored) -> Iterator[str]:
    for one in history.submissions:
        receipts = [
            {**receipt, "format_version": 0, "checksum": 0} for receipt in stored.receipts_of(one)
        ]
        if one.reply and {**one.reply, "format_version": 0, "checksum": 0} not in receipts:
            yield f"{one} was told what no receipt says"
        if any(receipt["status"] != "late" for receipt in receipts[:-1]):
            yield f"{one} was answered twice"
    taken = stored.taken(history)
    for slot in {*taken, *stored.book}:
        claims = taken.get(slot, [])
        last = max(claims, key=lambda claim: claim[0])[1] if claims else None
        if stored.book.get(slot, 0) != (last.lots[slot[1]] if last else 0):
            yield f"the book has {stored.book.get(slot)} for {slot}, and the receipts say {last}"
        elif slot in stored.refused and last and not last.is_file:
            yield f"{last} was taken whole, and is past the limit"
        versions = {(one.version, number) for number, one in claims if one.version}
        if any(a < b and v >= w for v, a in versions for w, b in versions):
            yield f"the versions of {slot} do not follow its entries: {versions}"


def _order_holds(history: History, stored: _Stored) -> Iterator[str]:
    for slot, claims in stored.taken(history).items():
        value = stored.book.get(slot, 0)
        holders = [one for _, one in claims if one.lots[slot[1]] == value]
        for _, other in claims:
            if holders and all(other.began > one.ended + _doubt(one, other) for one in holders):
                yield f"{holders[-1]} overrules {other}"


def _doubt(first: Submission, second: Submission) -> float:
    """Only clocks order two that were never answered, and S3's stamps have whole seconds."""
    return 0 if first.reply or (first.is_file and second.reply) else SKEW


def _faults_are_borne(history: History, stored: _Stored) -> Iterator[str]:
    gates = [stored.seconds(step["state"]["gate"]) for step in stored.steps[1:]]
    if history.must_move and max(gates) == gates[0]:
        yield "an outage at the gate did not move it"
    closed_early = any(step["action"] == "close" and step["actor"] for step in stored.steps)
    reopened = any(step["action"] == "reopen" for step in stored.steps)
    gate = min(gates) if closed_early or reopened else gates[-1]
    for one in history.submissions:
        last = (stored.receipts_of(one) or [{"status": "unanswered"}])[-1]
        if (
            one.began < gate - SKEW
            and last["status"] in ("late", "unanswered")
            and not one.was_lost
        ):
            yield f"{one} came before the gate, and is {last['status']}"
        for kind in last.get("overtaken", []):
            others = (o for o in history.submissions if o.sender == one.sender and o is not one)
            if not any(kind in o.lots and o.began > one.began - 2 * SKEW for o in others):
                yield f"{one} is overtaken by nothing"


def _steps_apply(history: History, stored: _Stored) -> Iterator[str]:
    shown = [[step["state"][name] for name in SEEN] for step in stored.steps]
    for attempt in history.attempts:
        places = [
            n for n, s in enumerate(stored.steps) if s["details"].get("reason") == attempt.reason
        ]
        if len(places) not in {"taken": [1], "refused": [0], "unknown": [0, 1]}[attempt.outcome]:
            yield f"{attempt} is in the trail {len(places)} time(s)"
        for place in places:
            if any(state != shown[attempt.saw - 1] for state in shown[attempt.saw : place]):
                yield f"{attempt} was applied to a day that had changed"


def _journal_is_whole(_: History, stored: _Stored) -> Iterator[str]:
    last: dict[str, Json] = {}
    for key, entry in stored.under("/journal/").items():
        lane = key[: -len("000001.json")]
        if entry["previous"] != last.get(lane):
            yield f"{key} does not name the entry before it"
        last[lane] = {"key": key, "sha256": hashlib.sha256(stored.objects[key]).hexdigest()}
    named = [one["entry"] for one in stored.receipts.values()]
    for mark in [*named, *stored.closure.get("lanes", {}).values()]:
        if hashlib.sha256(stored.objects.get(mark["key"], b"")).hexdigest() != mark["sha256"]:
            yield f"{mark['key']} is not the entry that a receipt or the closure names"
    for receipt in stored.receipts.values():
        end = (
            stored.closures[receipt["auction"]]
            .get("lanes", {})
            .get(receipt["participant"], {"key": ""})
        )
        if receipt["status"] == "received" and receipt["entry"]["key"] > end["key"]:
            yield f"the closure leaves out {receipt['entry']['key']}"
