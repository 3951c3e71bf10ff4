"""Accounts. Each is a participant's or an operator's, and none is ever removed."""

import secrets
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NotRequired, TypedDict

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from operations.common.errors import MarketError
from operations.common.names import folded, participant_name
from operations.participants.register import current_register
from operations.participants.roles import Role
from storage import clock, documents
from storage.base import Store, StoreError
from storage.documents import Stored
from storage.keys import ACCOUNT_NAMES, ACCOUNTS
from storage.threads import side_by_side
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


class SecondFactor(TypedDict):
    """What an account's one-time codes are checked against."""

    secret: str
    last_step: int
    """The time step of the last code that was taken."""
    recovery: list[str]
    """The hashes of the recovery codes that are left."""
    write: NotRequired[str]


class Names(Stored):
    """Each account's id by its `folded` name, which also finds `İPEK` from `ipek`."""

    ids: dict[str, str]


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
    role: NotRequired[str]
    """If it has none, it is a trader's or an operator's."""
    second_factor: NotRequired[SecondFactor | None]


def role_of(account: Account) -> Role:
    """The account's role."""
    return Role(account.get("role", Role.TRADER if account["participant"] else Role.OPERATOR))


def account_id(name: str) -> str:
    """The hash under which an account is stored. Names that differ only in capitals share one."""
    plain = unicodedata.normalize("NFKC", name.strip()).casefold()
    return documents.sha256(plain.encode(errors="backslashreplace"))[:24]


def account_key(identifier: str) -> str:
    """The key of the account with that `account_id`."""
    return f"{ACCOUNTS}{identifier}.json"


def account_at(store: Store, identifier: str) -> Account | None:
    """The account with that `account_id`, disabled or not; None if there is none."""
    return documents.load(store, account_key(identifier), Account)


def id_named(store: Store, name: str) -> str:
    """The id of the account whose name is this one in Turkish capitals; else the name's own."""
    return _names(store)["ids"].get(folded(name), account_id(name))


def account_named(store: Store, name: str) -> Account | None:
    """The account of that name, in English or in Turkish capitals; None if there is none."""
    return account_at(store, account_id(name)) or account_at(store, id_named(store, name))


def _names(store: Store) -> Names:
    if found := documents.load(store, ACCOUNT_NAMES, Names):
        return found
    names = Names(ids={folded(one["name"]): account_id(one["name"]) for one in all_accounts(store)})
    with suppress(StoreError):  # a release kept none, and it can be made again
        return documents.record(store, ACCOUNT_NAMES, names) if names["ids"] else names
    return names


def all_accounts(store: Store) -> list[Account]:
    """Every account, disabled ones included, sorted by name."""
    entries = store.files(ACCOUNTS)
    stored = zip(entries, side_by_side(lambda entry: store.get(entry.key), entries), strict=True)
    found = (documents.unseal(data, entry.key, Account) for entry, data in stored)
    return sorted(found, key=lambda account: account["name"])


def new_account(
    store: Store, name: str, participant: str | None, role: str | None = None
) -> Account:
    """The account that `add_account` would store, as yet with no password, or its error."""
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
    if other := account_named(store, name):
        raise _taken(other["name"])
    account: Account = {
        "name": name,
        "participant": participant,
        "password": "",
        "epoch": secrets.token_hex(8),
        "disabled": False,
        "created": clock.now().isoformat(),
    }
    return with_role(account, role) if role else account


def add_account(
    store: Store, name: str, participant: str | None, password: str, role: str | None = None
) -> Account:
    """Store a new account: for the participant, or with None an operator's.

    Raises `InputError` for an unfit name, role or password, and `MarketError` if the name is taken
    or there is a register that lacks the participant.
    """
    account, own = new_account(store, name, participant, role), account_id(name)
    account["password"] = _hashed(password)

    def claim(found: Names | None) -> Names:
        ids = (found or _names(store))["ids"]
        if ids.setdefault(folded(name), own) != own:
            raise _taken(name)
        return {"ids": ids}

    documents.update(store, ACCOUNT_NAMES, claim)
    if not store.create(account_key(own), documents.seal(account)):
        raise _taken(name)
    return account


def _taken(name: str) -> MarketError:
    return MarketError(f"there is an account {name!r} already: `dayahead users list` shows it")


def with_role(account: Account, role: str) -> Account:
    """The account with that role. Raises `InputError` if it is none for its kind of account."""
    fitting = [one for one in Role if one.is_participants == bool(account["participant"])]
    if role not in fitting:
        raise InputError(f"this account's role is one of {', '.join(fitting)}, not {role!r}")
    return _marked({**account, "role": str(role)})


def set_role(store: Store, name: str, role: str) -> Account:
    """Give the account another role, which ends all its sessions and tickets."""
    return change_account(store, name, lambda account: with_role(account, role))


def _marked(account: Account) -> Account:
    """A release would give a lesser role every power, and ask for no code: it must refuse."""
    if account.get("second_factor") or role_of(account) not in (Role.TRADER, Role.OPERATOR):
        account["format_version"] = documents.FORMAT_VERSION
    return account


def set_password(store: Store, name: str, password: str) -> Account:
    """Store the hash of a new password, which ends all the account's sessions and tickets."""
    hashed = _hashed(password)
    return change_account(store, name, lambda account: {**account, "password": hashed})


def set_disabled(store: Store, name: str, disabled: bool) -> Account:
    """Disable or enable the account. If that is a change, all its sessions and tickets end."""

    def change(account: Account) -> Account:
        return {**account, "disabled": disabled}

    found = require_account(store, name)
    return found if found["disabled"] == disabled else change_account(store, name, change)


def require_account(store: Store, name: str) -> Account:
    """The account of that name, disabled or not. Raises `InputError` if there is none."""
    if not (account := account_named(store, name)):
        raise InputError(f"there is no account {name!r}: `dayahead users list` shows them")
    return account


def authenticate(store: Store, name: str, password: str) -> Account | None:
    """The account, if the password is its own and it is not disabled; else None.

    It takes as long whether or not there is such an account.
    """
    return with_password(account_named(store, name), password)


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
    if all(one["participant"] and folded(one["name"]) != folded(name) for one in accounts):
        add_account(store, name, None, password)
    return authenticate(store, name, password) is not None


def change_account(store: Store, name: str, change: Callable[[Account], Account]) -> Account:
    """Store a change of the account, and end all its sessions and tickets."""
    found, epoch = require_account(store, name), secrets.token_hex(8)

    def apply(account: Account | None) -> Account:
        return _marked({**change(account or found), "epoch": epoch})

    return documents.update(store, account_key(account_id(found["name"])), apply)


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
