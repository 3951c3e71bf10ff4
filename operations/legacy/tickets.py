"""Tickets through the functions that release 0.2.0 had for them and for sessions alike."""

import uuid

from operations.common.settings import load_settings
from operations.participants import logins, tickets
from operations.participants.accounts import Account
from operations.participants.logins import TokenKind
from operations.participants.tickets import GRANTING, LASTS, SERVICE, Ticket
from storage import clock
from storage.base import Store

GRANTING_TICKET = TokenKind(GRANTING, LASTS[GRANTING], 100)
SERVICE_TICKET = TokenKind(SERVICE, LASTS[SERVICE], 200)


def issue(store: Store, account: Account, *kinds: TokenKind) -> list[str] | None:
    """A new token of each kind; None if the account has changed since it was authenticated."""
    stored = logins.issue(store, account, *(kind for kind in kinds if kind.prefix not in LASTS))
    if stored is None:
        return None
    return [
        tickets.new_ticket(account, kind.prefix, _secret())
        if kind.prefix in LASTS
        else stored.pop(0)
        for kind in kinds
    ]


def holder(store: Store, token: str, kind: TokenKind) -> Account | None:
    """The account whose live token of that kind this is; else None."""
    if kind.prefix not in LASTS:
        return logins.holder(store, token, kind)
    ticket = _unspent(store, token, kind.prefix)
    return ticket.account if ticket else None


def service_ticket(store: Store, account: Account, granting: str) -> str | None:
    """A service ticket, if the account holds that granting ticket, whose time starts afresh."""
    ticket = _unspent(store, granting, GRANTING)
    if ticket and ticket.account["name"] == account["name"] and tickets.renew(store, ticket):
        return tickets.new_ticket(ticket.account, SERVICE, _secret(), ticket.id)
    return None


def spend(store: Store, token: str, kind: TokenKind) -> Account | None:
    """End a token, and give its account to one of any number of racers; None if it was not live."""
    if kind.prefix not in LASTS:
        return logins.use_up(store, token, kind)
    if not (ticket := _unspent(store, token, kind.prefix)):
        return None
    if kind.prefix == GRANTING:
        return ticket.account if tickets.end(store, ticket) else None
    return ticket.account if tickets.spend(store, ticket, uuid.uuid4().hex, clock.now()) else None


def _unspent(store: Store, token: str, kind: str) -> Ticket | None:
    read = (name := tickets.claimed_account(token)) and tickets.read_account(store, name)
    ticket = tickets.good_ticket(read, token, kind, clock.now(), _secret()) if read else None
    return None if ticket and ticket.is_spent else ticket


def _secret() -> str:
    return load_settings().ticket_secret.get_secret_value()
