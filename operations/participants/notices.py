"""Telling participants. A notice is stored first, and nothing but its own sending waits for it.

Its state is the marks beside it, each written once: one before every try, which keeps racing
senders apart, and one when it has been taken.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from queue import Empty, SimpleQueue
from threading import Lock, Thread
from time import monotonic
from typing import NamedTuple
from urllib.parse import quote

from operations.alerts.channel import Channel, Fault
from operations.alerts.kinds import INFO, AlertKind
from operations.alerts.records import raise_alert
from operations.common.market import Market
from operations.participants.register import RegisterVersion, current_register
from storage import clock, documents, keys
from storage.base import Entry, Store, StoreError
from storage.documents import Stored
from storage.keys import NOTICES
from storage.threads import side_by_side

PAUSES_SECONDS = (60, 300, 1800, 7200)
"""The pauses between the tries to send a notice."""
KEPT_DAYS = 3
PATIENCE_SECONDS, MOST_WAITS = 2, 5
MOST_FAILURES_IN_A_ROW = 3
LONGEST_TEXT = 3000
MARK = re.compile(r"(.+\.json)\.(sent|try\d)")
_MAIL_SERVERS: dict[str, Lock] = {}
"""A mail server takes few connections, so one process makes one at a time."""


class Notice(Stored):
    """A stored message to one participant. Its address is looked up when it is sent."""

    day: str
    participant: str
    title: str
    text: str


class _Due(NamedTuple):
    key: str
    tries: int


def notify(
    store: Store, day: date, about: str, moment: str, title: str, texts: Mapping[str, str]
) -> None:
    """Queue a text in its language for each participant with an address: once for each `about`."""
    notify_by(current_register(store), store, day, about, moment, title, texts)


def notify_by(
    register: RegisterVersion | None,
    store: Store,
    day: date,
    about: str,
    moment: str,
    title: str,
    texts: Mapping[str, str],
    is_verbatim: bool = False,
) -> None:
    """As `notify`, for a caller that has read the register. An operator's words `is_verbatim`."""
    folder = datetime.fromisoformat(moment).astimezone(UTC)
    known = register.by_id if register else {}
    name = f"{folder:%H%M%S}-{documents.sha256(f'{day} {about!a}'.encode())[:16]}.json"

    def queue(participant: str) -> None:
        head, text = title, texts[participant][:LONGEST_TEXT]
        if code := known[participant].get("language"):
            from operations.language.languages import LANGUAGES  # its catalogue is slow to load

            t = LANGUAGES[code]
            head, text = t.message(head), text if is_verbatim else t.message(text)
        notice: Notice = {
            "day": day.isoformat(),
            "participant": participant,
            "title": f"dayahead {day}: {head}",
            "text": text,
        }
        store.create(
            f"{NOTICES}{folder.date()}/{keys.encode(participant)}/{name}", documents.seal(notice)
        )

    side_by_side(queue, [name for name in texts if name in known and known[name]["address"]])


def send_notices(
    market: Market, only: str | None = None, patience: float = PATIENCE_SECONDS
) -> int:
    """Send what is due, and count what was taken.

    Each mail server has a thread, and so has each other address. This returns once none has got on
    for `patience` seconds, or after `MOST_WAITS` times that. The rest go on for as long as the
    process does, and are otherwise sent later.
    """
    store = market.store
    queues = {
        name: due
        for name, entries in _by_participant(store, only).items()
        if (due := list(_due(entries)))
    }
    if not queues or not (register := current_register(store)):
        return 0
    import apprise  # noqa: F401  # slow, and no part of anyone's patience

    news: SimpleQueue[bool | None] = SimpleQueue()
    addresses = {keys.encode(name): one["address"] for name, one in register.by_id.items()}
    routes: dict[str, list[tuple[str, list[_Due]]]] = defaultdict(list)
    # Those that have failed come first, while a server's limit for the minute is not used up.
    for name, queue in sorted(queues.items(), key=lambda pair: -pair[1][0].tries):
        address = _full_address(market, addresses.get(name, ""))
        routes[_mail_server(address) or name].append((address, queue))
    for route, addressed in routes.items():
        Thread(target=_serve, args=[market, route, addressed, news], daemon=True).start()
    sent, ended, until = 0, 0, monotonic() + MOST_WAITS * patience
    with suppress(Empty):
        while ended < len(routes) and monotonic() < until:
            is_sent = news.get(timeout=patience)
            sent, ended = sent + bool(is_sent), ended + (not is_sent)
    return sent


def _full_address(market: Market, address: str) -> str:
    mail = market.settings.mail_url.get_secret_value()
    if "://" not in address and address and mail:
        return f"{mail}{'&' if '?' in mail else '?'}to={quote(address)}"
    return address


def _mail_server(address: str) -> str | None:
    found = re.match(r"(?i)mailtos?://(?:[^?/]*@)?([^?/]*)", address)
    return f"mailto://{found[1]}" if found else None


def _serve(
    market: Market,
    route: str,
    addressed: list[tuple[str, list[_Due]]],
    news: SimpleQueue[bool | None],
) -> None:
    """Send one route's notices one at a time, until it seems to take no more for now."""
    failures = 0
    turn = _MAIL_SERVERS.setdefault(route, Lock()) if _mail_server(route) else Lock()
    with turn, suppress(StoreError):  # they stay due
        for address, queue in addressed:
            for due in queue:
                if not (is_sent := _send(market, due, address)):
                    failures += is_sent is not None
                    break
                failures = 0
                news.put(True)
            if failures >= MOST_FAILURES_IN_A_ROW:
                break
    news.put(None)


def _by_participant(store: Store, only: str | None) -> dict[str, list[Entry]]:
    since, found = str(clock.now().date() - timedelta(days=KEPT_DAYS - 1)), defaultdict(list)
    for folder in (folder for folder in store.folders(NOTICES) if folder >= since):
        for entry in store.entries(f"{NOTICES}{folder}/{f'{keys.encode(only)}/' if only else ''}"):
            found[entry.key.split("/")[-2]].append(entry)
    return found


def _due(entries: list[Entry]) -> Iterator[_Due]:
    """Yield those of one participant's notices that are to be tried now, in order.

    Those behind one that is being tried, or waits for its next try, wait too.
    """
    marks: dict[str, dict[str, float]] = {e.key: {} for e in entries if e.key.endswith(".json")}
    for entry in entries:
        if (mark := MARK.fullmatch(entry.key)) and mark[1] in marks:
            marks[mark[1]][mark[2]] = entry.modified.timestamp()
    for key, made in marks.items():
        if "sent" in made or len(made) > len(PAUSES_SECONDS):
            continue
        if made and clock.unix_time() < max(made.values()) + PAUSES_SECONDS[len(made) - 1]:
            return
        yield _Due(key, len(made))


def _send(market: Market, due: _Due, address: str) -> bool | None:
    """Whether the notice was taken; None if another sender has this try."""
    store = market.store
    notice = documents.unseal(store.get(due.key), due.key, Notice)
    if not store.create(f"{due.key}.try{due.tries + 1}", b""):
        return None
    fault: Fault | None = Fault(
        "it has no address, or an e-mail address and DAYAHEAD_MAIL_URL is not set"
    )
    if "://" in address:
        fault = Channel("its address", address).send(notice["title"], notice["text"], INFO)
    if not fault:
        store.put(f"{due.key}.sent", b"")
    elif due.tries:
        name = notice["participant"]
        cause = f"{name!r} is not getting its notices: {fault.text}"
        raise_alert(store, date.fromisoformat(notice["day"]), AlertKind.NOTICE_FAILED, cause, name)
    return not fault
