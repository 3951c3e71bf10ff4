"""The bid service's tickets. They are signed, so issuing one writes nothing to the store.

The key is made from the account's epoch and password, so changing either ends them all. What a
signature cannot say is kept in the account: which tickets are renewed, ended or spent. Spending one
is a conditional write of the account, so it also proves that the account has not changed.
"""

import hmac
import re
import secrets
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from operations.participants.accounts import Account, TicketUse, account_id, account_key
from storage import clock, documents
from storage.base import NotFound, Store, Versioned

GRANTING, SERVICE = "TGT", "ST"
LASTS = {GRANTING: timedelta(minutes=45), SERVICE: timedelta(seconds=30)}
REPEATED_WITHIN, MOST_EXPIRED = timedelta(minutes=5), 50
"""For so long, and for so many calls, a request can be made again with its expired ticket."""
TOKEN = re.compile(
    r"(?P<claim>(?P<kind>[A-Z]+)-(?P<account>[0-9a-f]{24})-(?P<expires>[0-9a-f]{12})"
    r"(?P<id>[0-9a-f]{16})(?P<granting>[0-9a-f]{16})?)(?P<signature>[0-9a-f]{32})-cas"
)
"""EPİAŞ's clients look for `cas` in a ticket."""

Uses = dict[str, TicketUse]


class Ticket(NamedTuple):
    """A ticket that has been presented and found good."""

    id: str
    granting: str | None
    """The id of the granting ticket that a service ticket came from."""
    account: Account
    expires: float
    """In seconds since 1970."""
    read: Versioned
    """The account as it was read, to write over."""

    @property
    def is_spent(self) -> bool:
        """Whether it had been spent when its account was read."""
        return "request" in self.account.get("tickets", {}).get(self.id, {})


class _Void(Exception):
    pass


def new_ticket(account: Account, kind: str, secret: str = "", granting: str = "") -> str:
    """A signed ticket of that kind. A service ticket names the id of its `granting` one."""
    expires, name = int((clock.now() + LASTS[kind]).timestamp() * 1000), account_id(account["name"])
    claim = f"{kind}-{name}-{expires:012x}{secrets.token_hex(8)}{granting}"
    return f"{claim}{_signature(account, claim, secret)}-cas"


def claimed_account(token: str) -> str | None:
    """The `account_id` that a ticket names. That proves nothing."""
    return parts["account"] if (parts := TOKEN.fullmatch(token)) else None


def read_account(store: Store, identifier: str) -> Versioned | None:
    """The stored account with that `account_id`, and its version; None if there is none."""
    try:
        return store.read(account_key(identifier))
    except NotFound:
        return None


def good_ticket(read: Versioned, token: str, kind: str, at: datetime, secret: str) -> Ticket | None:
    """The ticket, if by that account it is of the kind, and was good when it came; else None.

    A spent one is good, for `spend` to judge.
    """
    if not ((parts := TOKEN.fullmatch(token)) and parts["kind"] == kind):
        return None
    account = documents.unseal(read.data, account_key(parts["account"]), Account)
    signature = _signature(account, parts["claim"], secret)
    if account["disabled"] or not hmac.compare_digest(parts["signature"], signature):
        return None
    use = account.get("tickets", {}).get(parts["id"], {"expires": int(parts["expires"], 16) / 1000})
    ticket = Ticket(parts["id"], parts["granting"], account, use["expires"], read)
    good_until = ticket.expires + REPEATED_WITHIN.total_seconds() * ticket.is_spent
    return ticket if at.timestamp() < good_until and not use.get("is_ended") else None


def renew(store: Store, granting: Ticket) -> bool:
    """Start a granting ticket's time afresh. False if it has ended."""
    return bool(_note(store, granting, lambda uses: _renewal(uses, granting.id)))


def end(store: Store, granting: Ticket) -> bool:
    """End a granting ticket, and the service tickets that came from it. False if it has ended."""

    def ending(uses: Uses) -> Uses:
        return {granting.id: {**_renewal(uses, granting.id)[granting.id], "is_ended": True}}

    return bool(_note(store, granting, ending))


def spend(store: Store, service: Ticket, request: str, at: datetime) -> datetime | None:
    """Spend a service ticket on a request, and give when that first came. It renews the other.

    None if it was spent on another, or its account has changed. `request` is a hash of all of it.
    """

    def spending(uses: Uses) -> Uses:
        if service.id in uses:
            return {}
        use = TicketUse(expires=service.expires, request=request, at=at.isoformat())
        return {service.id: use} | (_renewal(uses, service.granting) if service.granting else {})

    use = _note(store, service, spending)
    return datetime.fromisoformat(use["at"]) if use and use["request"] == request else None


def _renewal(uses: Uses, granting: str) -> Uses:
    if granting in uses and uses[granting].get("is_ended"):
        raise _Void
    return {granting: {"expires": (clock.now() + LASTS[GRANTING]).timestamp()}}


def _note(store: Store, ticket: Ticket, news: Callable[[Uses], Uses]) -> TicketUse | None:
    def apply(account: Account | None) -> Account:
        if not account or account["epoch"] != ticket.account["epoch"]:
            raise _Void
        new = news(uses := account.get("tickets", {}))
        return {**account, "tickets": _pruned(uses) | new} if new else account

    try:
        key = account_key(account_id(ticket.account["name"]))
        return documents.update(store, key, apply, ticket.read)["tickets"][ticket.id]
    except _Void:
        return None


def _pruned(uses: Uses) -> Uses:
    now = clock.unix_time()
    expired = sorted((u["expires"] for u in uses.values() if u["expires"] <= now), reverse=True)
    oldest = max([now - REPEATED_WITHIN.total_seconds(), *expired[MOST_EXPIRED:]])
    return {name: use for name, use in uses.items() if use["expires"] > oldest}


def _signature(account: Account, claim: str, secret: str) -> str:
    key = f"{account['epoch']} {account['password']} {secret}".encode()
    return hmac.new(key, claim.encode(), "sha256").hexdigest()[:32]
