"""The files of one revision: the operator's, the public's and each participant's own."""

from collections.abc import Iterator, Sequence
from datetime import date

from operations.common.csv_text import split_csv, to_csv
from operations.day.published import CURVES
from operations.results.result import DECIMALS, Result, tables_of
from operations.results.statements.later_figures import NO_CURVES
from operations.results.statements.own import Ledger, statement_of
from operations.results.statements.public import public_files
from storage.keys import DayKeys
from storage.tables import arrow_bytes, to_arrow, to_parquet

OWN_TABLES = ("matches", "decisions", "refused")
OWN_STATEMENT = "statement.csv"


def edition_files(
    day: date,
    edition: str,
    now: Ledger,
    before: Ledger | None,
    report: dict[str, bytes],
    figures: dict[str, bytes] | None = None,
    holds_curves: bool = False,
) -> dict[str, bytes]:
    """All the files that are published as one revision, by their keys in the store.

    The same revision always gives the same bytes, so publishing can be repeated. The public
    `figures` are the result's own, unless others are given.
    """
    places, result = DayKeys(day), now.result
    tables = {
        f"{name}.parquet": to_parquet(getattr(result, name), columns)
        for name, columns in tables_of(result.summary).items()
    }
    whole = result.files() | tables | report
    public = {name: whole[name] for name in whole if name.startswith(("prices.", "flows."))}
    public |= figures or public_files(result)
    if holds_curves:
        whole[CURVES], public[CURVES] = public[CURVES], NO_CURVES
    files = {places.operator_revision(edition) + name: data for name, data in whole.items()}
    files |= {places.public_revision(edition) + name: data for name, data in public.items()}
    for participant, name, data in _own_tables(result):
        files[places.participant_revision(participant, edition) + name] = data
    for participant in participants_of(now, before):
        key = places.participant_revision(participant, edition) + OWN_STATEMENT
        files[key] = statement_of(day, participant, now, before).csv()
    return files


def readable_copies(
    day: date, names: Sequence[str], now: Ledger, before: Ledger | None
) -> Iterator[tuple[str, str, bytes]]:
    """Each participant's files again in other forms: the participant, a name and the bytes.

    They are thousands, and say nothing new, so publication does not wait for them.
    """
    for participant in names:
        sheet = statement_of(day, participant, now, before)
        yield participant, "statement.xlsx", sheet.xlsx()
        yield participant, "statement.html", sheet.html()
    for name in OWN_TABLES:
        rows = getattr(now.result, name)
        places = rows.groupby("participant").indices
        parts = {participant: places.get(participant, ()) for participant in names}
        for participant, data in split_csv(to_csv(rows, DECIMALS), parts).items():
            yield participant, f"{name}.csv", data


def participants_of(now: Ledger, before: Ledger | None) -> list[str]:
    """Who gets a statement, sorted: all with totals or refusals now, or with totals before.

    One whose bids a correction removes is owed a statement that says so.
    """
    return sorted(
        {*now.totals, *now.result.refused["participant"], *(before.totals if before else ())}
    )


def _own_tables(result: Result) -> Iterator[tuple[str, str, bytes]]:
    for name in OWN_TABLES:
        rows = getattr(result, name)
        table = to_arrow(rows, tables_of(result.summary)[name])
        for participant, positions in rows.groupby("participant").indices.items():
            yield participant, f"{name}.parquet", arrow_bytes(table.take(positions))
