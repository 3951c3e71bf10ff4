"""The book that a correction would clear, and the signs that it is a mistake."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import pandas as pd

from clearing.rules import RuleSet
from operations.bidding.standing import superseding
from operations.bidding.submissions import read_submission
from operations.common.names import participant_name
from operations.day.closure import EligibilityInputs, ListedFile, frozen_rows
from operations.day.run import Plan
from operations.participants.eligibility import Eligibility
from storage.base import Corrupt, Store
from validation.errors import InputError
from validation.ordering import FOREIGN
from validation.reading.files import Reading, read_file, read_sources
from validation.reading.notes import Note
from validation.rule_sets import changed_rules, rules_from
from validation.screening import Screening, screen

MOST_VANISHING = 1 / 3


@dataclass(frozen=True)
class Correction:
    """The draft of a correction: the book and rules to clear, and in words what it changes."""

    rows: pd.DataFrame
    rules: RuleSet
    participant: str = ""
    kept_files: Sequence[ListedFile] = ()
    """The earlier files that still belong to the book."""
    changes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Why it looks like a mistake. It is then refused, unless it is forced."""
    notes: Sequence[Note] = ()
    eligibility: EligibilityInputs | None = None


def draft_correction(
    store: Store,
    day: date,
    base: Plan,
    books: Sequence[Path] = (),
    rules: str | None = None,
    participant: str | None = None,
    readmit: bool = False,
) -> Correction:
    """Work out what a correction of the plan `base` would clear, and write nothing.

    `books` replace the whole book, or only the bids of `participant`. With `readmit`, today's
    register and figures replace the day's own.
    """
    eligibility = (
        Eligibility.current(store, day, None)
        if readmit
        else Eligibility.frozen(store, day, base.get("admission"))
    )
    draft = _draft(store, day, base, books, rules, participant, eligibility)
    return replace(
        draft, eligibility=eligibility.inputs if any(eligibility.inputs.values()) else None
    )


def _draft(
    store: Store,
    day: date,
    base: Plan,
    books: Sequence[Path],
    rules: str | None,
    participant: str | None,
    eligibility: Eligibility,
) -> Correction:
    own = rules_from(base["rules"])
    chosen = changed_rules(own, rules) if rules else own
    if not books:
        if participant is not None:
            raise InputError(f"give the file that holds the corrected bids of {participant!r}")
        return Correction(eligibility.apply(frozen_rows(store, base["book"]), chosen), chosen)
    name = "" if participant is None else participant_name(participant)
    reading = (
        _own_rows(books, name, day, chosen) if name else read_sources(books, day, chosen.periods)
    )
    rows, notes = reading.rows, reading.notes
    try:
        old = frozen_rows(store, base["book"])
    except Corrupt:
        if name:
            raise
        return Correction(
            eligibility.apply(rows, chosen),
            chosen,
            changes=["the book in force is damaged, and is replaced"],
            notes=notes,
        )
    kept_files: list[ListedFile] = []
    if name:
        rows = _replacing(old, name, rows)
        theirs = {file["file"] for file in base["submissions"] if file["participant"] == name}
        kept_files = superseding(base["submissions"], theirs)
    rows = eligibility.apply(rows, chosen)
    before, after = screen(old, own), screen(rows, chosen)
    changes = [f"the book goes from {_valid(before):,} valid bids to {_valid(after):,}"]
    doubts = _losses(before, after)
    if name:
        changes.append(f"{name!r} had {_held(before, name)}, and now has {_held(after, name)}")
        doubts += _misspelling(name, set(old["participant"]), base["submissions"])
    elif doubts:
        doubts.append("to replace one participant's bids, pass --participant")
    return Correction(rows, chosen, name, kept_files, changes, doubts, notes)


def _own_rows(books: Sequence[Path], participant: str, day: date, rules: RuleSet) -> Reading:
    notes = list[Note]()
    read = partial(read_submission, sender=participant, day=day, periods=rules.periods, notes=notes)
    rows = pd.concat([read(read_file(path), str(path))[0] for path in books], ignore_index=True)
    if len(foreign := rows[rows["fault"].isin(FOREIGN)]):
        raise InputError("{file}, row {row}: {fault_message}".format_map(foreign.iloc[0]))
    return Reading(rows, notes)


def _replacing(book: pd.DataFrame, participant: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The book with `rows` in place of all the participant's bids.

    A bid that is corrected keeps its priority. A new one comes after all others.
    """
    theirs = book["participant"] == participant
    priorities = book[theirs].groupby("bid_id")["submission"].min()
    last = book["submission"].max() + 1 if len(book) else 0
    priority = rows["bid_id"].map(priorities).fillna(last).astype("int64")
    rows = rows.assign(submission=priority)
    return pd.concat([book[~theirs], rows], ignore_index=True)


def _valid(screening: Screening) -> int:
    return int(screening.book.rows["bid"].nunique())


def _held(screening: Screening, participant: str) -> str:
    bids = screening.book.rows.drop_duplicates("bid")
    counts = bids.loc[bids["participant"] == participant, "bid_type"].value_counts()
    return (
        f"{', '.join(f'{count:,} {kind}' for kind, count in counts.items()) or 'no'} valid bid(s)"
    )


def _losses(before: Screening, after: Screening) -> list[str]:
    # Of a book under the wrong cap few bids may be valid, and yet all of them are to be mended.
    had, has = (
        (before.bid_count, after.bid_count)
        if before.book_fault
        else (_valid(before), _valid(after))
    )
    losses = []
    if has < had * (1 - MOST_VANISHING):
        losses.append(f"{had - has:,} of the book's {had:,} bids would vanish")
    if _can_trade(before) and not _can_trade(after):
        losses.append("nothing could be traded, for want of buyers or of sellers")
    return losses


def _can_trade(screening: Screening) -> bool:
    lots = screening.book.rows["quantity"]
    return bool((lots > 0).any() and (lots < 0).any())


def _misspelling(name: str, bidders: set[str], files: Sequence[ListedFile]) -> list[str]:
    """Why `name` may not be the one under which the participant bid, if there is a reason.

    Under a mistyped name the bids would be in the book twice.
    """
    if name in bidders or any(file["participant"] == name for file in files):
        return []
    if bidders == {""}:
        return [f"the book names no participants, so any bids of {name!r} in it would stay"]
    known = {bidder.casefold(): bidder for bidder in bidders}
    alike = get_close_matches(name.casefold(), known, n=1, cutoff=0.8)
    return [f"{name!r} has no bids to replace, but {known[one]!r} has" for one in alike]
