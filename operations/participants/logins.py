"""Browsers' sessions. They are in the store, so that any server honours any other's.

An account's are one document, which holds only their hashes and forgets them as they expire.
"""

import re
import secrets
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

from operations.participants.accounts import Account, account_at, account_id
from storage import clock, documents
from storage.base import Store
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
TOKEN = re.compile(r"([A-Z]+)-([0-9a-f]{24})-[0-9a-f]{48}-cas")

Expiries = dict[str, dict[str, float]]
"""When each token expires, by its kind and hash, in seconds since 1970."""


class Logins(Stored):
    """The stored record of one account's tokens: the hash and the expiry of each."""

    epoch: str
    expiries: Expiries
    write: str
    """A random text, so that no two writes have the same bytes."""


class _Ended(Exception):
    pass


def issue(store: Store, account: Account, *kinds: TokenKind) -> list[str] | None:
    """Store a new token of each kind for the account, and give the tokens.

    None if the account is found to have changed since it was authenticated.
    """
    tokens = [_new_token(account, kind) for kind in kinds]

    def add(expiries: Expiries) -> None:
        for kind, token in zip(kinds, tokens, strict=True):
            _renew(expiries, kind, token)

    return tokens if _change(store, account, add) else None


def _claimant(store: Store, token: str, kind: TokenKind) -> Account | None:
    """The enabled account that a token claims to be of, if any. That proves nothing."""
    parts = TOKEN.fullmatch(token)
    account = account_at(store, parts[2]) if parts and parts[1] == kind.prefix else None
    return account if account and not account["disabled"] else None


def holder(store: Store, token: str, kind: TokenKind) -> Account | None:
    """The account whose live token of that kind this is; else None. It writes nothing."""
    if not (account := _claimant(store, token, kind)):
        return None
    live = _live(documents.load(store, _key(account), Logins), account)
    return account if _digest(token) in live.get(kind.prefix, {}) else None


def use_up(store: Store, token: str, kind: TokenKind) -> Account | None:
    """End a token, and give its account; None if it was not live.

    Of any number of racers, only one gets the account.
    """
    account = _claimant(store, token, kind)
    if account and _change(store, account, lambda expiries: _remove(expiries, kind, token)):
        return account
    return None


def _change(store: Store, account: Account, change: Callable[[Expiries], None]) -> bool:
    def apply(logins: Logins | None) -> Logins:
        if logins and logins["epoch"] != account["epoch"]:
            latest = account_at(store, account_id(account["name"]))
            if not latest or latest["epoch"] != account["epoch"]:
                raise _Ended
        change(expiries := _live(logins, account))
        # Two servers that end one token must not write the same bytes, or both would win.
        return {"epoch": account["epoch"], "expiries": expiries, "write": secrets.token_hex(8)}

    try:
        documents.update(store, _key(account), apply)
    except _Ended:
        return False
    return True


def _live(logins: Logins | None, account: Account) -> Expiries:
    if not logins or logins["epoch"] != account["epoch"]:
        return {}
    now = clock.unix_time()
    return {
        prefix: {digest: end for digest, end in ends.items() if end > now}
        for prefix, ends in logins["expiries"].items()
    }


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
