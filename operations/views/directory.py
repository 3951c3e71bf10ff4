"""Who the participants are, and what each is held to on a day."""

from datetime import date
from typing import NamedTuple

from operations.bidding.receipts import list_records, senders_name
from operations.day.timetable import timetable_of
from operations.participants.accounts import Account, all_accounts
from operations.participants.bank_file import CollateralPosition
from operations.participants.eligibility import Eligibility
from operations.participants.register import current_register
from operations.participants.register_file import Participant
from storage import keys
from storage.base import Store


class Known(NamedTuple):
    """A participant's entry in the register, if it has one, and its accounts."""

    listed: Participant | None
    accounts: list[Account]


class Standing(NamedTuple):
    """What one participant's bids for a day are held to."""

    listed: Participant | None
    collateral: CollateralPosition | None
    bar: str | None
    """Why the register lets it send no bids at all."""


def directory_of(store: Store, day: date) -> dict[str, Known]:
    """Each participant that is in the register, has an account or has sent a file for the day."""
    register, accounts = current_register(store), all_accounts(store)
    listed = register.by_id if register else {}
    names = {*listed, *(account["participant"] or "" for account in accounts)}
    names |= {keys.decode(senders_name(record)) for record in list_records(store, day)}
    found = {name: Known(listed.get(name), []) for name in sorted(names - {""})}
    for account in accounts:
        if whose := account["participant"]:
            found[whose].accounts.append(account)
    return found


def standing_of(store: Store, day: date, participant: str) -> Standing:
    """The participant's limits, and its collateral by the bank's last figures before the gate."""
    now = Eligibility.current(store, day, timetable_of(store, day).gate)
    bar = now.bar(participant)
    return Standing(
        now.register.by_id.get(participant) if now.register else None,
        now.collateral[1]["participants"].get(participant) if now.collateral else None,
        bar.message if bar else None,
    )
