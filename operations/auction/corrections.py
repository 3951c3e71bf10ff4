"""The book that a correction would clear, and the signs that it is a mistake."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import pandas as pd

from clearing.book import BOOK_COLUMNS
from clearing.rules import RuleSet
from operations.bidding.losses import losses, valid_bids
from operations.bidding.standing import superseding
from operations.bidding.submissions import read_submission
from operations.common.names import participant_name
from operations.day.closure import EligibilityInputs, ListedFile, frozen_rows
from operations.day.objection_log import objections_of, to_answer
from operations.day.run import Plan
from operations.participants.eligibility import Eligibility
from storage.base import Corrupt, Store
from validation.errors import InputError
from validation.ordering import FOREIGN
from validation.reading.files import Reading, read_file, read_sources
from validation.reading.notes import Note
from validation.rule_sets import changed_rules, rules_from
from validation.screening import Screening, screen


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
    changed: frozenset[str] = frozenset()
    """The participants whose bids it changes."""

    def objections(self, store: Store, day: date) -> list[str]:
        """The accepted objections that it answers, unless others are chosen.

        They are those of the participants whose bids it changes; or all, if it changes nobody's.
        """
        whose = {self.participant} if self.participant else self.changed - {""}
        senders = {one["id"]: one["participant"] for one in objections_of(store, day)}
        return [name for name in to_answer(store, day) if not whose or senders[name] in whose]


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
    register and figures replace the day's own: for a `participant` with no file, for it alone.
    """
    is_one_readmitted = readmit and participant is not None and not books
    if readmit and not is_one_readmitted:
        eligibility = Eligibility.current(store, day, None)
    else:
        eligibility = Eligibility.frozen(store, day, base.get("admission"))
    if participant is not None and is_one_readmitted:
        now = {participant_name(participant): Eligibility.current(store, day, None)}
        eligibility = replace(eligibility, readmitted={**eligibility.readmitted, **now})
    elif participant is not None and not books:
        raise InputError(
            f"give the file that holds the corrected bids of {participant!r}, or readmit it"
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
    name = "" if participant is None else participant_name(participant)
    if not books:
        rows = eligibility.apply(old := frozen_rows(store, base["book"]), chosen)
        if name and name not in set(old["participant"]):
            raise InputError(f"{name!r} has no bids on {day} to readmit")
        before, after = screen(old, own), screen(rows, chosen)
        changes = [_own_change(name, before, after)] if name else []
        changed = _changed(before, after) if chosen == own else frozenset()
        return Correction(rows, chosen, name, changes=changes, changed=changed)
    reading = (
        _own_rows(books, name, day, chosen)
        if name
        else read_sources(books, day, chosen.periods, chosen)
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
    changes = [f"the book goes from {valid_bids(before):,} valid bids to {valid_bids(after):,}"]
    doubts = losses(before, after)
    if name:
        changes.append(_own_change(name, before, after))
        doubts += _misspelling(name, set(old["participant"]), base["submissions"])
    elif doubts:
        doubts.append("to replace one participant's bids, pass --participant")
    return Correction(
        rows, chosen, name, kept_files, changes, doubts, notes, None, _changed(before, after)
    )


def _own_rows(books: Sequence[Path], participant: str, day: date, rules: RuleSet) -> Reading:
    notes = list[Note]()
    read = partial(
        read_submission,
        sender=participant,
        day=day,
        periods=rules.periods,
        notes=notes,
        rules=rules,
    )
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


def _own_change(name: str, before: Screening, after: Screening) -> str:
    return f"{name!r} had {_held(before, name)}, and now has {_held(after, name)}"


def _held(screening: Screening, participant: str) -> str:
    bids = screening.book.heads("participant", "bid_type")
    counts = bids.loc[bids["participant"] == participant, "bid_type"].value_counts()
    return (
        f"{', '.join(f'{count:,} {kind}' for kind, count in counts.items()) or 'no'} valid bid(s)"
    )


def _changed(before: Screening, after: Screening) -> frozenset[str]:
    """The participants whose valid bids differ between two books."""
    terms = [column for column in BOOK_COLUMNS if column not in ("bid", "submission")]
    both = pd.concat([one.book.rows[terms].drop_duplicates() for one in (before, after)])
    return frozenset(both.drop_duplicates(keep=False)["participant"])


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
