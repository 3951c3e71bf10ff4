"""How each period's price answers to more supply or demand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import HOURLY, Book
from operations.books.curve_caveat import noted
from operations.common.csv_text import to_csv
from operations.results.report.rendering import render
from operations.results.result import OPTIMAL, REPORT, Result
from operations.solving.day import solve_day
from operations.solving.solver import Solver
from operations.studies.net_demand import Readings, Step, net_demands
from operations.studies.part_of_day import Cleared
from operations.studies.sensitivity_plots import overview_plot, period_plots
from operations.studies.shifts import Shift, shift_lots, shift_rows
from operations.studies.tables import write_tables
from validation.errors import InputError
from validation.reading.notes import note_line
from validation.screening import Screening, screen

LADDER = (-2000.0, -1000.0, -500.0, -100.0, 100.0, 500.0, 1000.0, 2000.0)
MOVES = (100.0, 500.0)
STEPS_A_PERIOD = 5
TABLES = ("ladder", "moves", "steps")


@dataclass(frozen=True)
class Sensitivity:
    """How a day's prices answer to more supply or demand. `dayahead.sensitivity` gives one.

    A shift is in MW of supply at any price; if negative, of demand. Prices are in TRY/MWh. With the
    *blocks fixed*, every block and flexible bid stays as the result has it. When the day is
    *cleared again*, they are decided anew, with the shift in every period at once.

    Attributes:
        ladder: A row for each `period` and `rung_mw`: the whole `shift_mw`, which includes any base
            shift; the day's own `price`; and the price with the `blocks_fixed`. A book with blocks
            also has `cleared_again` and its `status`. One from charts has the `lowest` and the
            `highest` price that their lost points allow.
        moves: A row for each `period` and `move`, such as `+100` or `cap`: the `price` to reach,
            and the further `shift_mw` that gives it with the blocks fixed; NaN if that is beyond a
            limit. `rung_cleared_again_mw` is the nearest rung that does so when the day is cleared
            again. For charts, `least_mw` and `most_mw` give the range.
        steps: Each period's five largest steps, where many MW lie within 1 TRY/MWh: `from_price`,
            `to_price`, their `mw`, and the further shifts between which the price stays there,
            `from_shift_mw` and `to_shift_mw`.
        day: The delivery day, if the result names it.
        notes: What the answer does not cover, and what was not read.
        from_curves: If the book was made from public curves, what that leaves out; else None.
        lines: For each period, the points of the plot's lines, as shifts and prices.
        currency: That of its prices.

    Examples:
        >>> import dayahead
        >>> found = dayahead.sensitivity(dayahead.generate(1, scale=0.02), ladder=[-10, 10])
        >>> list(found.ladder)
        ['period', 'rung_mw', 'shift_mw', 'price', 'blocks_fixed', 'cleared_again', 'status']
        >>> found.write("tables")
    """

    ladder: pd.DataFrame
    moves: pd.DataFrame
    steps: pd.DataFrame
    day: date | None
    notes: Sequence[str]
    from_curves: str | None
    lines: dict[int, Readings]
    currency: str = "TRY"

    def report(self) -> bytes:
        """Make the report, with the plots and the tables.

        Returns:
            One HTML page, which needs no network.
        """
        by_period = self.ladder.set_index(["period", "rung_mw"])
        return render(
            "sensitivity.html",
            found=self,
            currency=self.currency,
            overview=overview_plot(self.ladder),
            plots=period_plots(self.ladder, self.lines),
            ladder={
                t: rows.droplevel(0).to_dict("index") for t, rows in by_period.groupby("period")
            },
            moves={t: rows.to_dict("records") for t, rows in self.moves.groupby("period")},
            steps=self.steps.to_dict("records"),
        )

    def write(self, folder: str | Path) -> None:
        """Write the three tables as CSV, and `report.html`.

        Args:
            folder: It is made if need be. Earlier tables in it are replaced.

        Raises:
            InputError: The folder cannot be written, or holds a day's result.
        """
        files = {
            f"{name}.csv": to_csv(noted(getattr(self, name), self.from_curves)) for name in TABLES
        }
        write_tables(Path(folder), files | {REPORT: self.report()})


def sensitivity_of(
    cleared: Cleared,
    ladder: Sequence[float],
    moves: Sequence[float],
    shift: Shift,
    solver: Solver | None,
) -> Sensitivity:
    """Work out the tables, about the base `shift`. With no solver, the day is not cleared again."""
    result, periods, periods_in_day = cleared
    if not all(0 < move < float("inf") for move in moves):
        raise InputError("a move is a positive figure in TRY/MWh, and is taken both ways")
    day = date.fromisoformat(result.summary["day"]) if result.summary["day"] else None
    base = np.array(shift.on(day, periods_in_day))[np.array(periods) - 1]
    for figure in (*ladder, *base):
        shift_lots(figure, periods_in_day)
    lines = dict(zip(periods, net_demands(result), strict=True))
    has_range = any(one.least is not one.best for one in lines.values())
    has_blocks = bool((result.book.rows["bid_type"] != HOURLY).any())

    rungs = []
    for rung in sorted({0.0, *map(float, ladder)}):
        shifts, own = (base + rung).round(5), result.prices["price"].to_numpy()
        prices = np.array(
            [
                [line.price_at(mw) for line in one]
                for one, mw in zip(lines.values(), shifts, strict=True)
            ]
        )
        columns: dict[str, Any] = {
            "period": periods,
            "rung_mw": rung,
            "shift_mw": shifts,
            "price": own,
        }
        columns["blocks_fixed"] = np.where(shifts == 0, own, prices[:, 0])
        if has_range:
            columns |= {"lowest": prices[:, 1], "highest": prices[:, 2]}
        if solver and has_blocks:
            again = _shifted(result, shifts.tolist(), solver, day)
            columns |= {"cleared_again": again.prices["price"].to_numpy(), "status": again.status}
        rungs.append(pd.DataFrame(columns))
    table = pd.concat(rungs).sort_values(["period", "rung_mw"], ignore_index=True)

    targets = [
        row
        for period, one in lines.items()
        for row in _moves(table[table["period"] == period], one, sorted(set(moves)), has_range)
    ]
    steps = [
        (period, *step[:3], step.from_shift_mw - mw, step.to_shift_mw - mw)
        for (period, one), mw in zip(lines.items(), base, strict=True)
        for step in sorted(islice(one.best.steps(), STEPS_A_PERIOD))
    ]
    notes = [*[f"Everything is {shift.describe()}"] * bool(shift), *shift.notes]
    notes += _notes(cleared, table, has_blocks)
    step_table = pd.DataFrame(steps, columns=["period", *Step._fields]).round(2)
    return Sensitivity(
        table,
        pd.DataFrame(targets),
        step_table,
        day,
        notes,
        result.from_curves,
        lines,
        result.currency,
    )


def _shifted(result: Result, shifts: list[float], solver: Solver, day: date | None) -> Result:
    """The day cleared again with the shift, whose bids lose every tie."""
    if not any(shifts):
        return result
    rows, rules = result.book.rows, result.book.rules
    added = screen(shift_rows(shifts, rules), rules)
    if len(added.refused):
        raise InputError(f"the shift is refused: {added.refused['message'][0]}")
    later = added.book.rows.assign(
        bid=added.book.rows["bid"] + rows["bid"].max() + 1, bid_id="ladder"
    )
    book = Book(pd.concat([rows, later], ignore_index=True), rules)
    return solve_day(Screening(book, added.refused, book.rows["bid"].nunique()), solver, day)


def _moves(
    ladder: pd.DataFrame, lines: Readings, moves: Sequence[float], has_range: bool
) -> Iterator[dict[str, Any]]:
    """One period's rows of `Sensitivity.moves`."""
    start = ladder[ladder["rung_mw"] == 0].iloc[0]
    floor, cap = lines.best.prices[[0, -1]]
    signed = [*(-move for move in reversed(moves)), *moves]
    targets = {
        "floor": floor,
        **{f"{by:+g}": start["blocks_fixed"] + by for by in signed},
        "cap": cap,
    }
    for move, price in targets.items():
        way = -1 if move == "floor" or move[0] == "-" else 1
        best, least, most = (
            round(-way * max(-way * (line.shift_for(price) - start["shift_mw"]), 0), 1) + 0.0
            if floor <= price <= cap
            else np.nan
            for line in lines
        )
        row = {
            "period": int(start["period"]),
            "move": move,
            "price": round(price, 2),
            "shift_mw": best,
        }
        if has_range:
            row |= {"least_mw": least, "most_mw": most}
        if "cleared_again" in ladder:
            reached = ladder["rung_mw"][way * (ladder["cleared_again"] - price) > -1e-6]
            row["rung_cleared_again_mw"] = min(reached, key=abs, default=np.nan)
        yield row


def _notes(cleared: Cleared, ladder: pd.DataFrame, has_blocks: bool) -> Iterator[str]:
    result, periods, periods_in_day = cleared
    if len(periods) < periods_in_day:
        yield f"This is a part of a day: {len(periods)} of its {periods_in_day} periods"
    yield from map(note_line, result.notes)
    if len(result.refused):
        yield f"{len(result.refused):,} refused bid(s) take no part"
    if result.status != OPTIMAL:
        yield "The day's own result is not proven optimal"
    if has_blocks and "status" not in ladder:
        yield "The day was not cleared again, which could give other prices"
    elif has_blocks and len(unproven := ladder["rung_mw"][ladder["status"] != OPTIMAL].unique()):
        rungs = ", ".join(f"{mw:+g}" for mw in unproven)
        yield f"Cleared again, these rungs are not proven optimal: {rungs} MW"
