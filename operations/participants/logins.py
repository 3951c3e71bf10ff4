"""Browsers' sessions. They are in the store, so that any server honours any other's.

An account's are one document, which holds only their hashes and forgets them as they expire.
"""

import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple, NotRequired

from operations.common.safeguards import Safeguard, safeguards_of
from operations.participants.accounts import Account, account_at, account_id
from storage import clock, documents
from storage.base import Store, StoreError
from storage.documents import Stored
from storage.keys import LOGINS


class TokenKind(NamedTuple):
    """A kind of login: how its tokens begin, how long they last and how many live."""

    prefix: str
    lasts: timedelta
    most: int
    """How many one account may hold. Beyond that, the one that would expire first goes."""


SESSION = TokenKind("SESSION", timedelta(hours=12), 20)
DEVICE = TokenKind("DEVICE", timedelta(days=180), 20)
"""It opens nothing, and only marks a browser that has logged in before."""
HALF = TokenKind("HALF", timedelta(minutes=10), 5)
"""Its holder has given the password, and is yet to give a one-time code."""
RENEWED_AFTER_SECONDS = 30
TOKEN = re.compile(r"([A-Z]+)-([0-9a-f]{24})-[0-9a-f]{48}-cas")

Expiries = dict[str, dict[str, float]]
"""When each token expires, by its kind and hash, in seconds since 1970."""


class Logins(Stored):
    """The stored record of one account's tokens: the hash and the expiry of each."""

    epoch: str
    expiries: Expiries
    write: str
    """A random text, so that no two writes have the same bytes."""
    idle: NotRequired[dict[str, list[float]]]
    """Of each session that ends when left idle: after how many seconds, and when in any case."""


class _Ended(Exception):
    pass


def issue(store: Store, account: Account, *kinds: TokenKind) -> list[str] | None:
    """Store a new token of each kind for the account, and give the tokens.

    None if the account is found to have changed since it was authenticated.
    """
    tokens = [_new_token(account, kind) for kind in kinds]
    safeguards = safeguards_of(store)

    def add(logins: Logins) -> None:
        for kind, token in zip(kinds, tokens, strict=True):
            _renew(logins["expiries"], kind, token)
            if kind == SESSION and Safeguard.IDLE_TIMEOUT in safeguards.on:
                latest = logins["expiries"][kind.prefix][digest := _digest(token)]
                logins["idle"][digest] = [60 * safeguards.idle_minutes, latest]
                logins["expiries"][kind.prefix][digest] = _idle_until(logins, digest)

    return tokens if _change(store, account, add) else None


def _claimant(store: Store, token: str, kind: TokenKind) -> Account | None:
    """The enabled account that a token claims to be of, if any. That proves nothing."""
    parts = TOKEN.fullmatch(token)
    account = account_at(store, parts[2]) if parts and parts[1] == kind.prefix else None
    return account if account and not account["disabled"] else None


def holder(store: Store, token: str, kind: TokenKind, is_active: bool = False) -> Account | None:
    """The account whose live token of that kind this is; else None.

    It writes nothing, unless a session that ends when idle `is_active`.
    """
    if not (account := _claimant(store, token, kind)):
        return None
    logins, digest = _live(documents.load(store, _key(account), Logins), account), _digest(token)
    if not (end := logins["expiries"].get(kind.prefix, {}).get(digest)):
        return None

    def renew(logins: Logins) -> None:
        if digest in logins["idle"]:
            logins["expiries"][kind.prefix][digest] = _idle_until(logins, digest)

    if is_active and digest in logins["idle"]:
        with suppress(StoreError):  # the page can still be shown
            if _idle_until(logins, digest) > end + RENEWED_AFTER_SECONDS:
                _change(store, account, renew)
    return account


def use_up(store: Store, token: str, kind: TokenKind) -> Account | None:
    """End a token, and give its account; None if it was not live.

    Of any number of racers, only one gets the account.
    """
    account = _claimant(store, token, kind)
    if account and _change(store, account, lambda logins: _remove(logins["expiries"], kind, token)):
        return account
    return None


def _change(store: Store, account: Account, change: Callable[[Logins], None]) -> bool:
    def apply(logins: Logins | None) -> Logins:
        if logins and logins["epoch"] != account["epoch"]:
            latest = account_at(store, account_id(account["name"]))
            if not latest or latest["epoch"] != account["epoch"]:
                raise _Ended
        change(live := _live(logins, account))
        return live

    try:
        documents.update(store, _key(account), apply)
    except _Ended:
        return False
    return True


def _live(logins: Logins | None, account: Account) -> Logins:
    """The record to write next, without the tokens that have ended."""
    kept = logins if logins and logins["epoch"] == account["epoch"] else None
    now = clock.unix_time()
    expiries = {
        prefix: {digest: end for digest, end in ends.items() if end > now}
        for prefix, ends in (kept["expiries"] if kept else {}).items()
    }
    sessions, idle = expiries.get(SESSION.prefix, {}), kept.get("idle", {}) if kept else {}
    return {
        "epoch": account["epoch"],
        "expiries": expiries,
        # Two servers that end one token must not write the same bytes, or both would win.
        "write": secrets.token_hex(8),
        "idle": {digest: terms for digest, terms in idle.items() if digest in sessions},
    }


def _idle_until(logins: Logins, digest: str) -> float:
    seconds, latest = logins["idle"][digest]
    return min(clock.unix_time() + seconds, latest)


def _renew(expiries: Expiries, kind: TokenKind, token: str) -> None:
    ends = expiries.setdefault(kind.prefix, {})
    ends[_digest(token)] = clock.unix_time() + kind.lasts.total_seconds()
    if len(ends) > kind.most:
        del ends[min(ends, key=ends.__getitem__)]


def _remove(expiries: Expiries, kind: TokenKind, token: str) -> None:
    if not expiries.get(kind.prefix, {}).pop(_digest(token), None):
        raise _Ended


def _new_token(account: Account, kind: TokenKind) -> str:
    return f"{kind.prefix}-{account_id(account['name'])}-{secrets.token_hex(24)}-cas"


def _digest(token: str) -> str:
    return documents.sha256(token.encode())[:40]


def _key(account: Account) -> str:
    return f"{LOGINS}{account_id(account['name'])}.json"
