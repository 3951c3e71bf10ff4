"""A study's answer, as tables and as a report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from operations.books.curve_caveat import noted
from operations.common.csv_text import to_csv
from operations.results.report.rendering import render
from operations.results.result import REPORT
from operations.studies.day_records import currency_of, recorded_days, with_missing_days_merged
from operations.studies.gains import FIGURES
from operations.studies.scenario import Scenario
from operations.studies.what_if import GAIN_COLUMNS, SIDES, Findings, Totals
from storage import documents
from storage.base import Store
from storage.documents import Document
from storage.tables import from_parquet
from validation.errors import InputError

TABLES = ("totals", "days", "prices", "participants", "decisions")
MEANS = ("mean_price",)
SUMS = (
    "volume_mwh",
    "surplus_try",
    "buyer_surplus_try",
    "seller_surplus_try",
    "shift_surplus_try",
    "side_payments_try",
    "paradoxically_accepted",
    "paradoxically_rejected",
)


@dataclass(frozen=True)
class Study:
    """What a change would have done to stored days, as five tables. `dayahead.study` gives one.

    *Before* is a day's published result or, if it has none, the day cleared as it is. *After* is
    the day with the change. `totals` and `participants` cover the days that have both; `days`
    lists every day.

    Attributes:
        store: The store that holds the days. `participants` and the report read from it.
        scenario: What was changed.
        records: Each day's stored record, from which the tables are made.

    Examples:
        With the store that the first example of `dayahead` makes:

        >>> import dayahead
        >>> study = dayahead.study("2017-11-06", store="store", without="P0002")
        >>> study.days[["day", "outcome", "status"]]
                  day    outcome   status
        0  2017-11-06  different  optimal
        >>> list(study.prices)
        ['day', 'period', 'before', 'after', 'change']
        >>> study.write("tables")
    """

    store: Store
    scenario: Scenario
    records: Sequence[Document]

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row for each `day`: its `outcome`, the `status` after the change, and any `error`.

        The outcome is `identical` to the published result or `different`; `unpublished` if there
        is none to compare with; `verified` if it is valid but its steps cannot be repeated; or
        `missing`, `halted` or `failed`. Each figure of `totals` has three columns, which end in
        `_before`, `_after` and `_change`.
        """
        table = pd.DataFrame(map(_day_row, self.records), columns=_DAY_COLUMNS)
        return _with_changes(table.astype(dict.fromkeys(_DAY_COLUMNS[4:], float)), (*MEANS, *SUMS))

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row for each `figure`: `before`, `after` and `change`.

        `mean_price` is in TRY/MWh. The others are sums over the days: `volume_mwh`, `surplus_try`,
        its parts `buyer_surplus_try`, `seller_surplus_try` and `shift_surplus_try`,
        `side_payments_try`, and the counts of bids `paradoxically_accepted` and
        `paradoxically_rejected`. The last includes those rejected under the waiver.
        """
        days = self.days.dropna(subset="surplus_try_change")
        rows = [
            (
                name,
                *(days[f"{name}_{side}"].agg("mean" if name in MEANS else "sum") for side in SIDES),
            )
            for name in (*MEANS, *SUMS)
        ]
        rents = [
            (found["before"].get("rent_try", 0.0), found["after"]["rent_try"])
            for _, found in self._findings()
            if found["before"] and "rent_try" in found["after"]
        ]
        rows += [("rent_try", *map(sum, zip(*rents, strict=True)))] * bool(rents)
        table = pd.DataFrame(rows, columns=["figure", *SIDES])
        return table.assign(change=table["after"] - table["before"]).round(2)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A row for each `day` and `period`: `before`, `after` and `change`, in TRY/MWh.

        If a day's book is from charts, `lowest` and `highest` say how far off `after` could be.
        If a day has zones, there is a row for each `zone` too.
        """
        rows = [
            (day, *cell, before.get(cell), after)
            for day, found in self._findings()
            for before in [_by_cell(found["before"]) if found["before"] else {}]
            for cell, after in _by_cell(found["after"]).items()
        ]
        table = pd.DataFrame(rows, columns=["day", "zone", "period", *SIDES])
        table = table.astype(dict.fromkeys(SIDES, float))
        table = table if table["zone"].any() else table.drop(columns="zone")
        table["change"] = (table["after"] - table["before"]).round(2)
        ranges = [
            (day, period, *ends)
            for day, found in self._findings()
            for period, ends in enumerate(found.get("ranges", []), 1)
        ]
        if not ranges:
            return table
        return table.merge(
            pd.DataFrame(ranges, columns=["day", "period", "lowest", "highest"]), "left"
        )

    @cached_property
    def participants(self) -> pd.DataFrame:
        """A row for each `participant`, winners first.

        `gain_try` is the change in its surplus and side payments together. `buyer_surplus_try`,
        `seller_surplus_try`, `side_payments_try`, `bought_mwh`, `sold_mwh`, `purchases_try` and
        `sales_try` each have three columns, which end in `_before`, `_after` and `_change`.
        """
        sums = pd.DataFrame(columns=list(GAIN_COLUMNS)).astype(GAIN_COLUMNS)
        for _, found in self._findings():
            if found["before"]:
                day = from_parquet(documents.fetch(self.store, found["accounts"]), GAIN_COLUMNS)
                sums = pd.concat([sums, day]).groupby(["participant", "side"], as_index=False).sum()
        sides = {s: sums[sums["side"] == s].set_index("participant") for s in SIDES}
        columns = {f"{name}_{side}": sides[side][name] for name in FIGURES for side in SIDES}
        table = _with_changes(pd.DataFrame(columns).fillna(0.0), FIGURES)
        gain = table[[f"{name}_change" for name in FIGURES[:3]]].sum(axis=1).round(2)
        table.insert(0, "gain_try", gain)
        table = table.rename_axis("participant").reset_index()
        return table.sort_values(
            ["gain_try", "participant"], ascending=[False, True], ignore_index=True
        )

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """A row for each block or flexible bid whose decision changes on a day.

        Its columns are `day`, `participant`, `bid_id`, and in words `before` and `after`, such as
        `accepted from period 9`, `rejected`, `refused` or `absent`.
        """
        rows = [
            change | {"day": date.fromisoformat(record["day"])}
            for record in self.records
            for change in record.get("decisions", [])
        ]
        return pd.DataFrame(rows, columns=["day", "participant", "bid_id", *SIDES])

    @property
    def currency(self) -> str:
        """The currency of its prices, and of every figure whose name ends in `_try`."""
        return currency_of(self.records)

    @property
    def notes(self) -> list[str]:
        """What in the added files was not read, and then the `mistakes`."""
        notes = dict.fromkeys(note for _, found in self._findings() for note in found["notes"])
        return [*notes, *self.scenario.shift.notes, *self.mistakes]

    @property
    def from_curves(self) -> str | None:
        """If any day's book was made from public curves, what that leaves out; else None."""
        return max(
            (one["from_curves"] for one in self.records if "from_curves" in one), default=None
        )

    @property
    def mistakes(self) -> list[str]:
        """A sentence for each name to leave out that is on no day, and for bids added to none.

        That is a slip, not a finding of no effect, so `dayahead.study` raises `InputError` for it.
        """
        if not (days := [found for _, found in self._findings()]):
            return []
        absent = set.intersection(*(set(found["not_found"]) for found in days))
        is_idle = bool(self.scenario.add) and not any(found["added_rows"] for found in days)
        return [
            *(f"there is no {name} on any of these days" for name in sorted(absent)),
            *["the added bids are for none of these days"] * is_idle,
        ]

    def report(self) -> bytes:
        """Make the report, with the totals, the plots, and the winners and losers.

        Returns:
            One HTML page, which needs no network.
        """
        return self._report

    def files(self) -> dict[str, bytes]:
        """Make the five tables' CSV files, without writing them.

        Returns:
            Each file's bytes, by its name. If a book is from public curves, each has a last column,
            `note`, that says so.
        """
        return {
            f"{name}.csv": to_csv(noted(getattr(self, name), self.from_curves)) for name in TABLES
        }

    def write(self, folder: str | Path) -> None:
        """Write the five tables as CSV, and `report.html`.

        Args:
            folder: It is made if need be. An earlier study in it is replaced.

        Raises:
            InputError: The folder cannot be written, or holds a day's result.
        """
        write_tables(Path(folder), self.files() | {REPORT: self.report()})

    @cached_property
    def _report(self) -> bytes:
        return study_report(self, list(with_missing_days_merged(self.records)))

    def _findings(self) -> Iterator[tuple[date, Findings]]:
        return ((date.fromisoformat(r["day"]), r["study"]) for r in self.records if "study" in r)


def _by_cell(totals: Totals) -> dict[tuple[str, int], float]:
    zones = totals.get("zones", [""])
    cells = product(zones, range(1, len(totals["prices"]) // len(zones) + 1))
    return dict(zip(cells, totals["prices"], strict=True))


def require_tables_folder(folder: Path) -> None:
    """Make the folder, or raise `InputError` if that fails or it holds a day's result.

    A result folder has files of the same names as the tables.
    """
    if (folder / "summary.json").exists():
        raise InputError(f"{folder} holds a day's result, which the tables would overwrite")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error


def write_tables(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files, by name, into a folder for tables. Raises `InputError` if that fails."""
    require_tables_folder(folder)
    try:
        for name, data in files.items():
            (folder / name).write_bytes(data)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error


def finish_study(store: Store, key: str, days: list[date], scenario: Scenario) -> Study:
    """Make the study from the records under `key`, and store its report and tables beside them."""
    study = Study(store, scenario, recorded_days(store, key, days))
    for name, data in (study.files() | {REPORT: study.report()}).items():
        store.put(key + name, data)
    return study


_DAY_COLUMNS = [
    *("day", "outcome", "status", "error"),
    *(f"{name}_{side}" for name in (*MEANS, *SUMS) for side in SIDES),
]


def study_report(study: Study, rows: Sequence[dict[str, Any]]) -> bytes:
    """A study's HTML report. `rows` are the days' records as they are to be listed."""
    ranked = sorted(study.participants.to_dict("records"), key=lambda row: -abs(row["gain_try"]))
    return render(
        "study.html",
        days=study.records,
        rows=rows,
        terms=study.scenario.describe() or ["under each day's own rules"],
        notes=study.notes,
        currency=study.currency,
        compared=study.days["surplus_try_change"].count(),
        totals=study.totals.set_index("figure").to_dict("index"),
        participants=[row for row in ranked if row["gain_try"]],
        plots=price_plots(study.prices),
    )


def price_plots(prices: pd.DataFrame) -> dict[str, list[list[float]]]:
    """The points of the plots by day, by period and of duration, each as (x, before, after).

    Days are counted from 1970. There are no plots if no period has both prices.
    """
    sides, both = ["before", "after"], prices.dropna()
    if both.empty:
        return {}
    days = pd.to_datetime(both["day"]).to_numpy("datetime64[D]").astype(int)
    shares = np.linspace(0, 1, 101)
    plots = {
        "by-day": both[sides].groupby(days).mean(),
        "by-period": both.groupby("period")[sides].mean(),
        "duration": both[sides].quantile(1 - shares).set_axis(100 * shares),
    }
    return {name: plot.reset_index().round(2).to_numpy().tolist() for name, plot in plots.items()}


def _day_row(record: Document) -> Document:
    row = {name: record.get(name, "") for name in ("outcome", "status", "error")}
    for side in SIDES:
        if totals := record.get("study", {}).get(side):
            mean = sum(totals["prices"]) / len(totals["prices"])
            row |= {f"mean_price_{side}": mean} | {f"{name}_{side}": totals[name] for name in SUMS}
    return row | {"day": date.fromisoformat(record["day"])}


def _with_changes(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    table = table.copy()
    for name in names:
        change = table[f"{name}_after"] - table[f"{name}_before"]
        table.insert(list(table).index(f"{name}_after") + 1, f"{name}_change", change)
    numbers = table.select_dtypes("number").columns
    table[numbers] = table[numbers].round(2) + 0.0
    return table
