"""Statements on request, from published results: also from those that were stored without any."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from clearing.result import STATEMENT_COLUMNS
from clearing.rules import LIRA
from operations.auction.editions import OWN_STATEMENT, participants_of, readable_copies
from operations.common.csv_text import from_csv
from operations.common.errors import MarketError
from operations.day.published import FINAL, fetch, manifest_of, pointer_of, published_result
from operations.results.result import STATEMENTS
from operations.results.statements.own import ZERO, Ledger, statement_of
from operations.results.statements.sheets import Cell, Sheet
from storage import revisions
from storage.base import Corrupt, Store
from storage.keys import DayKeys

FIGURES = STATEMENT_COLUMNS[1:]
NOTE = "A positive net is paid to the participant."

Totals = dict[str, list[Decimal]]
"""`FIGURES`, by participant or by day."""


class Range(NamedTuple):
    """A statement for a range of days, with the final days that it covers."""

    sheet: Sheet
    days: list[date]
    left_out: dict[date, str]
    """Why each other day does not count."""


def ledger_before(store: Store, day: date, revision: int) -> Ledger | None:
    """The ledger of the revision before this one, or None for the first.

    It is None also if that revision is damaged, which must not stop the correction that mends it.
    """
    try:
        return (
            Ledger(published_result(store, day, revision - 1), revision - 1)
            if revision > 1
            else None
        )
    except Corrupt:
        return None


def ledgers_of(store: Store, day: date, revision: int | None) -> tuple[Ledger, Ledger | None]:
    """The ledgers of a revision and of the one before it. None means the current revision."""
    revision = manifest_of(store, day, revision)["revision"]
    now = Ledger(published_result(store, day, revision), revision)
    return now, ledger_before(store, day, revision)


def day_statement(
    store: Store, day: date, participant: str | None, revision: int | None = None
) -> Sheet:
    """One participant's statement for the day in full; or, for None, a row for each."""
    now, before = ledgers_of(store, day, revision)
    earlier = before.totals if before else {}
    if participant is not None:
        if participant not in participants_of(now, before):
            raise MarketError(f"participant {participant!r} has no results on {day}")
        return statement_of(day, participant, now, before)
    rows: list[list[Cell]] = []
    for name in sorted({*now.totals, *earlier}):
        figures = list(now.totals[name].values()) if name in now.totals else [ZERO] * len(FIGURES)
        old = earlier.get(name, {}).get("net_try", ZERO)
        rows.append([name, *figures, *([old, figures[-1] - old] if before else [])])
    columns = [*STATEMENT_COLUMNS, *["previous_try", "difference_try"] * bool(before)]
    return Sheet(
        f"Statements for {day}, revision {now.revision}",
        [NOTE],
        columns,
        rows,
        0,
        0,
        now.result.currency,
    )


def own_files(
    store: Store, day: date, participant: str, revision: int | None = None
) -> dict[str, bytes]:
    """All the files that a participant gets of a revision, by name.

    What has no hash in the manifest is made again from what has.
    """
    now, before = ledgers_of(store, day, revision)
    files = fetch(store, day, now.revision, participant)
    copies = {name: data for _, name, data in readable_copies(day, [participant], now, before)}
    return {OWN_STATEMENT: statement_of(day, participant, now, before).csv()} | copies | files


def range_statement(store: Store, days: Sequence[date], participant: str | None) -> Range:
    """Add up the statements of those days that are final. Raises `MarketError` if none is.

    It has a row for each participant; or, for one, a row a day and their total.
    """
    pointers = {day: pointer_of(store, day) for day in days}
    final = [day for day, pointer in pointers.items() if pointer and pointer["status"] == FINAL]
    left_out = {d: "not final" if p else "no result" for d, p in pointers.items() if d not in final}
    if not final:
        raise MarketError(f"no day from {days[0]} to {days[-1]} is final")
    currencies = sorted(
        {pointer.get("currency", LIRA) for pointer in map(pointers.get, final) if pointer}
    )
    if len(currencies) > 1:
        raise MarketError(f"those days are in {' and '.join(currencies)}, which cannot be added up")
    sums: Totals = defaultdict(lambda: [Decimal()] * len(FIGURES))
    for day in final:
        for name, figures in _totals(store, day).items():
            rows = [name] if participant is None else [str(day), "total"] * (name == participant)
            for row in rows:
                sums[row] = [one + other for one, other in zip(sums[row], figures, strict=True)]
    if not sums:
        raise MarketError(f"participant {participant!r} has no results on those final days")
    whose = "Statements" if participant is None else f"Statement of {participant}"
    title = f"{whose} for the {len(final)} final day(s) from {days[0]} to {days[-1]}"
    columns = ["participant" if participant is None else "day", *FIGURES]
    table: list[list[Cell]] = [[name, *figures] for name, figures in sorted(sums.items())]
    notes = [NOTE, *left_out_lines(left_out)]
    return Range(
        Sheet(title, notes, columns, table, int(participant is not None), 0, currencies[0]),
        final,
        left_out,
    )


def left_out_lines(left_out: dict[date, str]) -> list[str]:
    """A line for each stretch of consecutive days that are left out for the same reason."""
    runs = groupby(enumerate(left_out), lambda at: (at[1].toordinal() - at[0], left_out[at[1]]))
    return [
        f"Left out, {why}: {' to '.join(dict.fromkeys([days[0], days[-1]]))}"
        for (_, why), run in runs
        for days in [[str(day) for _, day in run]]
    ]


def _totals(store: Store, day: date) -> Totals:
    manifest = manifest_of(store, day)
    folder = DayKeys(day).operator_revision(manifest["edition"])
    if files := revisions.read_files(store, manifest, folder, STATEMENTS):
        table = from_csv(
            files[STATEMENTS], dict.fromkeys(STATEMENT_COLUMNS, "str"), folder + STATEMENTS
        )
    else:
        table = published_result(store, day, manifest["revision"]).statements
    return {name: list(map(Decimal, figures)) for name, *figures in table.to_numpy().tolist()}
