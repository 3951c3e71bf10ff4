"""Taking objections in. A command writes the same file that a participant could."""

import uuid
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding.arrivals import is_temporary
from operations.bidding.isolation import FOR_A_PARTICIPANT, ReaderFailed, read_in_isolation
from operations.bidding.server_intake import LATE_FOR
from operations.bidding.uploads import appears
from operations.common.days import local
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.common.names import participant_name
from operations.day.closure import closure_of
from operations.day.objection_log import (
    ACTIVE,
    REFUSED,
    SENT,
    Objection,
    ObjectionLog,
    change_objection_log,
    objection_line,
    objection_log_of,
)
from operations.day.published import FINAL, Pointer, current_pointer, fetch
from operations.day.timetable import BEFORE_FINAL, timetable_of
from operations.objections.answers import tell_sender
from operations.objections.objection_file import period_in, read_objections
from storage import documents, keys
from storage.base import Denied, Entry, Inaccessible, Store, StoreError, Unsettled
from storage.keys import DayKeys
from storage.tables import from_parquet
from validation.errors import InputError
from validation.reading.grid import cell_text

MOST_BYTES, LONGEST_REASON, LONGEST_ID = 64_000, 2000, 200
MOST_PERIODS, MOST_NOTES = 100, 10
FILES_AN_OBJECTION = 3
"""Files past this multiple of the limit are not even read."""
REPEATED = "you have raised it already, as"


def window_end(store: Store, day: date, pointer: Pointer) -> datetime:
    """When objections end: at 13:50, or 20 minutes after a result that came later than 13:30.

    A postponed gate moves both times.
    """
    published = datetime.fromisoformat(pointer["published"])
    return timetable_of(store, day).final_due(published) - BEFORE_FINAL


def raise_objection(
    market: Market,
    day: date,
    participant: str,
    bid_id: str,
    reason: str,
    period: int | None = None,
    wait: float = 20,
) -> Objection:
    """Store an objection as its sender's file, and give it as it was entered: perhaps refused.

    With a participant's own keys, `wait` seconds are given to the platform's answer. If none comes,
    the status is `SENT`.
    """
    if not reason.strip():
        raise InputError("an objection needs a reason")
    store, name = market.store, participant_name(participant)
    box = f"{DayKeys(day).objection_box}{keys.participant_folder(name)}/"
    too_many = MarketError(
        f"{name!r} has sent too many objections for {day}, and this one is not read"
    )
    if len(store.entries(box)) > FILES_AN_OBJECTION * market.settings.quota_objections:
        raise too_many
    key = f"{box}{uuid.uuid4().hex[:12]}.json"
    store.create(
        key,
        documents.to_json({"objections": [{"bid_id": bid_id, "period": period, "reason": reason}]}),
    )
    entry = store.entry(key)
    try:
        take_objections(market, day)
        log = objection_log_of(store, day)
    except Denied:
        return _await_answer(store, day, entry, wait)
    if _tag(entry) not in log["files"]:
        raise too_many
    return log["objections"][log["files"][_tag(entry)][0]]


def require_worth_keeping(store: Store, day: date, now: datetime) -> None:
    """Raise `MarketError` if the day has no result, or its objections ended long ago.

    A server stores no such objection, or anyone could fill the store with days to watch.
    """
    pointer = current_pointer(store, day)
    if not pointer or now > window_end(store, day, pointer) + LATE_FOR:
        raise MarketError(f"the objection is refused: {_why_closed(store, day, pointer, now)}")


def is_raised(one: Objection) -> bool:
    """Whether the objection is open, or was refused only as a repeat of one raised before.

    The same words come twice when a program repeats a call.
    """
    return one["status"] == ACTIVE or (one["reply"] or "").startswith(REPEATED)


def _await_answer(store: Store, day: date, entry: Entry, seconds: float) -> Objection:
    blank = _blank(day, entry, 0, entry.arrived)
    key = f"{DayKeys(day).objections(blank['participant'])}{blank['id']}.json"
    if not appears(store, key, seconds):
        return {**blank, "status": SENT}
    return documents.unseal(store.get(key), key, Objection)


def waiting_objections(market: Market, day: date) -> list[Entry]:
    """The day's files of objections that are still to be read, oldest first.

    Those of a sender that has sent too many are left out.
    """
    store = market.store
    if not (
        files := [e for e in store.entries(DayKeys(day).objection_box) if not is_temporary(e.key)]
    ):
        return []
    read, queues = objection_log_of(store, day)["files"], defaultdict(list)
    for entry in sorted(files, key=lambda entry: (entry.arrived, entry.key)):
        if _tag(entry) not in read:
            queues[_sender(entry)].append(entry)
    counts = Counter(tag.rpartition(" ")[0] for tag in read)
    most = FILES_AN_OBJECTION * market.settings.quota_objections + 1
    waiting = [e for name, queue in queues.items() for e in queue[: max(most - counts[name], 0)]]
    return sorted(waiting, key=lambda entry: (entry.arrived, entry.key))


def take_objections(market: Market, day: date) -> list[Objection]:
    """Enter the objections of each waiting file in the log, tell their senders, and give them.

    Each open one raises an alert. A file that is still being written waits on.
    """
    taken = []
    for entry in waiting_objections(market, day):
        with suppress(Unsettled):
            taken += _take(market, day, entry)
    return taken


def _take(market: Market, day: date, entry: Entry) -> list[Objection]:
    store, limit, sender = market.store, market.settings.quota_objections, _sender(entry)
    # S3 stamps an upload in parts at its start.
    received = store.now() if entry.in_parts else entry.arrived
    try:
        drafts = _first_rows(list(_drafts(store, day, entry, received)), FILES_AN_OBJECTION * limit)
    except (InputError, Inaccessible) as error:
        drafts = [{**_blank(day, entry, 0, received), "status": REFUSED, "reply": str(error)}]
        if isinstance(error, ReaderFailed):
            cause = f"{error}. It raises no objection"
            raise_alert(store, day, AlertKind.UNREADABLE_FILE, cause, _tag(entry))

    def enter(log: ObjectionLog) -> None:
        for draft in drafts:
            if draft["id"] not in log["objections"]:
                log["objections"][draft["id"]] = _within_limit(log, draft, limit)

    entered = change_objection_log(store, day, enter)["objections"]
    taken = [entered[draft["id"]] for draft in drafts]
    for one in taken:
        if one["status"] == ACTIVE:
            cause = f"{objection_line(one)}: {one['reason']}"
            raise_alert(store, day, AlertKind.OBJECTION, cause, one["id"])
        if sender:
            tell_sender(store, one)
    if not sender:
        raise_alert(store, day, AlertKind.MISPLACED_FILE, str(taken[0]["reply"]), entry.key)
    # The file counts as read only now, so that a kill before this loses no alert.
    ids = [one["id"] for one in taken]
    log = change_objection_log(store, day, lambda found: found["files"].update({_tag(entry): ids}))
    if sum(tag.rpartition(" ")[0] == sender for tag in log["files"]) > FILES_AN_OBJECTION * limit:
        cause = f"{sender!r} has sent over {FILES_AN_OBJECTION * limit} files: no more are read"
        raise_alert(store, day, AlertKind.OBJECTIONS_IGNORED, cause, sender)
    return taken


def _first_rows(drafts: list[Objection], most: int) -> list[Objection]:
    """The first `most` drafts, and one refusal for all the rest.

    So a long file cannot flood the log.
    """
    if len(drafts) <= most:
        return drafts
    reply = (
        f"only a file's first {most} objections are read, and not the other {len(drafts) - most:,}"
    )
    return [*drafts[:most], {**drafts[most], "status": REFUSED, "reply": reply}]


def _within_limit(log: ObjectionLog, draft: Objection, limit: int) -> Objection:
    own = [
        one
        for one in log["objections"].values()
        if one["participant"] == draft["participant"] and one["status"] != REFUSED
    ]
    terms = ("bid_id", "period", "reason", "revision")
    if draft["status"] == ACTIVE:
        if same := [
            one["id"] for one in own if all(one.get(term) == draft.get(term) for term in terms)
        ]:
            draft = {
                **draft,
                "status": REFUSED,
                "reply": f"{REPEATED} {same[0]}",
            }
        elif len(own) >= limit:
            draft = {
                **draft,
                "status": REFUSED,
                "reply": f"a participant may raise {limit} objections a day",
            }
    return draft


def _drafts(store: Store, day: date, entry: Entry, received: datetime) -> Iterator[Objection]:
    if not (sender := _sender(entry)):
        raise InputError(f"{entry.key} is in no participant's folder")
    if entry.size > MOST_BYTES:
        raise InputError(f"{entry.key} is over {MOST_BYTES:,} bytes")
    data = store.get_listed(entry)
    try:
        rows, notes = read_in_isolation(
            entry.key, FOR_A_PARTICIPANT, read_objections, data, entry.key
        )
    except (InputError, StoreError, MemoryError, OSError):
        raise
    except Exception as error:  # no file may keep others' objections from being read
        raise InputError(f"{entry.key}: reading it failed: {error!r}") from error
    if not rows:
        raise InputError(f"{entry.key} has no objection under its header")
    pointer = current_pointer(store, day)
    closed = _why_closed(store, day, pointer, received)
    own = set() if closed else _own_bids(store, day, sender)
    periods = closure["rules"]["periods"] if (closure := closure_of(store, day)) else MOST_PERIODS
    for place, row in enumerate(rows):
        bid_id, reason, period, fault = row.text("bid_id"), row.text("reason"), None, closed
        try:
            period = period_in(row, periods)
        except InputError as error:
            fault = fault or str(error)
        if not fault and bid_id and bid_id not in own:
            fault = f"you have no bid {bid_id[:LONGEST_ID]!r} on {day}"
        elif not fault and not 0 < len(reason) <= LONGEST_REASON:
            fault = f"an objection needs a reason, of {LONGEST_REASON:,} characters at most"
        draft: Objection = {
            **_blank(day, entry, place, received),
            "revision": pointer["revision"] if pointer else None,
            "bid_id": bid_id[:LONGEST_ID],
            "period": period,
            "reason": reason[:LONGEST_REASON],
            "status": REFUSED if fault else ACTIVE,
            "reply": fault,
        }
        yield {**draft, "notes": notes[:MOST_NOTES]} if notes else draft


def _why_closed(store: Store, day: date, pointer: Pointer | None, received: datetime) -> str | None:
    if not pointer or (
        pointer["revision"] == 1 and received < datetime.fromisoformat(pointer["published"])
    ):
        return f"{day} had no result yet to object to"
    if received >= (end := window_end(store, day, pointer)):
        return f"objections ended at {local(end)}"
    return f"{day} is final" if pointer["status"] == FINAL else None


def _own_bids(store: Store, day: date, participant: str) -> set[str]:
    try:
        files = fetch(store, day, None, participant)
    except MarketError:
        return set()
    tables = (
        files[f"{name}.parquet"]
        for name in ("matches", "decisions", "refused")
        if f"{name}.parquet" in files
    )
    return {bid for data in tables for bid in from_parquet(data, {"bid_id": "str"})["bid_id"]}


def _sender(entry: Entry) -> str:
    parts = entry.key.split("/")
    return cell_text(keys.decode(parts[2])) if len(parts) > 3 else ""


def _tag(entry: Entry) -> str:
    """The file's name in the log: its sender, and a hash of this very version of it."""
    return f"{_sender(entry)} {documents.sha256(f'{entry.key!a} {entry.stamp}'.encode())[:16]}"


def _blank(day: date, entry: Entry, place: int, received: datetime) -> Objection:
    return {
        "id": "o" + documents.sha256(f"{_tag(entry)!a} {place}".encode())[:9],
        "day": day.isoformat(),
        "participant": _sender(entry),
        "file": cell_text(entry.key),
        "received": received.isoformat(),
        "revision": None,
        "bid_id": "",
        "period": None,
        "reason": "",
        "status": ACTIVE,
        "reply": None,
        "answered": None,
        "corrected_in": None,
    }
