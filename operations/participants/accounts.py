"""Accounts. Each is a participant's or an operator's, and none is ever removed."""

import secrets
import unicodedata
from collections.abc import Callable
from functools import cache
from typing import NotRequired, TypedDict

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from operations.common.errors import MarketError
from operations.common.names import participant_name
from operations.participants.register import current_register
from storage import documents
from storage.base import Store
from storage.documents import Stored
from storage.keys import ACCOUNTS
from validation.errors import InputError

HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
"""Argon2id at OWASP's figures. Dearer ones would not let 640 log in within the last minute."""
SHORTEST_PASSWORD, LONGEST_PASSWORD, LONGEST_NAME = 8, 256, 64


class TicketUse(TypedDict):
    """What has become of a signed ticket: it is renewed, ended, or spent on a `request`."""

    expires: float
    """In seconds since 1970."""
    is_ended: NotRequired[bool]
    request: NotRequired[str]
    at: NotRequired[str]


class Account(Stored):
    """A stored login, of an operator or for a participant."""

    name: str
    participant: str | None
    """None for an operator."""
    password: str
    """Its hash."""
    epoch: str
    """Every login carries it, so changing it ends them all."""
    disabled: bool
    created: str
    tickets: NotRequired[dict[str, TicketUse]]
    """By their ids."""


def account_id(name: str) -> str:
    """The hash under which an account is stored. Names that differ only in capitals share one."""
    folded = unicodedata.normalize("NFKC", name.strip()).casefold()
    return documents.sha256(folded.encode(errors="backslashreplace"))[:24]


def account_key(identifier: str) -> str:
    """The key of the account with that `account_id`."""
    return f"{ACCOUNTS}{identifier}.json"


def account_at(store: Store, identifier: str) -> Account | None:
    """The account with that `account_id`, disabled or not; None if there is none."""
    return documents.load(store, account_key(identifier), Account)


def all_accounts(store: Store) -> list[Account]:
    """Every account, disabled ones included, sorted by name."""
    found = (documents.unseal(store.get(e.key), e.key, Account) for e in store.files(ACCOUNTS))
    return sorted(found, key=lambda account: account["name"])


def add_account(store: Store, name: str, participant: str | None, password: str) -> Account:
    """Store a new account: for the participant, or with None an operator's.

    Raises `InputError` for an unfit name or password, and `MarketError` if the name is taken or
    there is a register that lacks the participant.
    """
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()):
        raise InputError(
            f"{name!r} cannot name an account: use 1 to {LONGEST_NAME} printable characters"
        )
    if participant is not None:
        participant = participant_name(participant)
        if (register := current_register(store)) and participant not in register.by_id:
            raise MarketError(
                f"{participant!r} is not in the register: check the spelling, and the capitals"
            )
    account: Account = {
        "name": name,
        "participant": participant,
        "password": _hashed(password),
        "epoch": secrets.token_hex(8),
        "disabled": False,
        "created": store.now().isoformat(),
    }
    if not store.create(account_key(account_id(name)), documents.seal(account)):
        raise MarketError(f"there is an account {name!r} already: `dayahead users list` shows it")
    return account


def set_password(store: Store, name: str, password: str) -> Account:
    """Store the hash of a new password, which ends all the account's sessions and tickets."""
    hashed = _hashed(password)
    return _change(store, name, lambda account: {**account, "password": hashed})


def set_disabled(store: Store, name: str, disabled: bool) -> Account:
    """Disable or enable the account. If that is a change, all its sessions and tickets end."""

    def change(account: Account) -> Account:
        return {**account, "disabled": disabled}

    found = require_account(store, name)
    return found if found["disabled"] == disabled else _change(store, name, change)


def require_account(store: Store, name: str) -> Account:
    """The account of that name, disabled or not. Raises `InputError` if there is none."""
    if not (account := account_at(store, account_id(name))):
        raise InputError(f"there is no account {name!r}: `dayahead users list` shows them")
    return account


def authenticate(store: Store, name: str, password: str) -> Account | None:
    """The account, if the password is its own and it is not disabled; else None.

    It takes as long whether or not there is such an account.
    """
    return with_password(account_at(store, account_id(name)), password)


def with_password(account: Account | None, password: str) -> Account | None:
    """As `authenticate`, for an account that has been looked up."""
    try:
        HASHER.verify(account["password"] if account else _decoy(), _encoded(password))
    except (VerificationError, InvalidHashError):
        return None
    return account if account and not account["disabled"] else None


def first_operator(store: Store, name: str, password: str) -> bool:
    """Add an operator's account if there is none, and tell whether the name and password log in.

    None is added if a participant's account has that name.
    """
    accounts = all_accounts(store)
    if all(one["participant"] and account_id(one["name"]) != account_id(name) for one in accounts):
        add_account(store, name, None, password)
    return authenticate(store, name, password) is not None


def _change(store: Store, name: str, change: Callable[[Account], Account]) -> Account:
    found, epoch = require_account(store, name), secrets.token_hex(8)

    def apply(account: Account | None) -> Account:
        return {**change(account or found), "epoch": epoch}

    return documents.update(store, account_key(account_id(name)), apply)


def _hashed(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"a password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters")
    return HASHER.hash(_encoded(password))


def _encoded(password: str) -> bytes:
    """The password as normalised bytes: a terminal and a browser may compose ş differently."""
    return unicodedata.normalize("NFKC", password).encode(errors="backslashreplace")


@cache
def _decoy() -> str:
    return HASHER.hash(secrets.token_bytes())
