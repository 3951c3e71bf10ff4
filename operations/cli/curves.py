"""The commands for EPİAŞ's public curves, and for the sensitivity of any day's prices."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from operations.cli import options
from operations.cli.opening import existing
from operations.cli.output import say, say_json, warn
from operations.solving.settings import SEARCH_MODULES, SolveSettings
from operations.solving.worker import WorkerPool
from validation.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()


@app.command()
def curves(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files of curves, or folders of them.")
    ],
    out: options.Out,
    day: options.OptionalDay = None,
    hour: Annotated[
        int | None, typer.Option(help="For a file that states none: 2 is the hour from 02:00.")
    ] = None,
    rules: options.Rules = None,
    compare: options.Compare = None,
    as_json: options.Json = False,
) -> None:
    """Turn EPİAŞ's public supply and demand curves into a book for each day, and clear them."""
    with WorkerPool(SEARCH_MODULES) as pool:
        from operations.studies.curves import curves_from
        from validation.reading.curve_files import When
        from validation.rule_sets import load_rules

        found = curves_from(files, When(day, hour), lambda d: load_rules(rules, d), compare, pool)
    written, prices = found.write(out), found.prices
    if as_json:
        said = {
            name: getattr(found, name) for name in ("missing", "faults", "notes", "from_curves")
        }
        say_json({"files": written, "prices": _records(prices), **said})
    else:
        for path, (_, hours) in zip(written, prices.groupby("day"), strict=True):
            say(f"{path}: {len(hours)} of 24 hours, mean {hours['price'].mean():,.2f} TRY/MWh")
            for line in _hour_lines(hours, in_full=len(written) == 1):
                say(f"  {line}")
        if compare:
            say(_comparison(prices))
    for kind, lines in (
        ("note", [*found.notes, found.from_curves]),
        ("warning", found.missing),
        ("error", found.faults),
    ):
        for line in lines:
            warn(f"{kind}: {line}")
    differs = compare and (prices["price"] != prices["official"]).any()
    raise typer.Exit(1 if found.faults or differs else 0)


def _hour_lines(hours: pd.DataFrame, in_full: bool) -> Iterator[str]:
    for row in _records(hours):
        official = row.get("official")
        differs = official not in (None, row["price"])
        if in_full or differs:
            line = f"period {row['period']:>2}, from {row['period'] - 1:02}:00 {row['price']:>9.2f}"
            if row.get("lowest") != row.get("highest"):
                line += f"  ({row['lowest']:.2f} to {row['highest']:.2f})"
            yield line + (f"  EPİAŞ {official:.2f}" if differs else "")


def _comparison(prices: pd.DataFrame) -> str:
    known = prices.dropna(subset="official")
    errors = (known["price"] - known["official"]).abs()
    line = f"{(errors == 0).sum():,} of {len(known):,} prices equal EPİAŞ's"
    if errors.any():
        line += f"; the others are at most {errors.max():,.2f} TRY/MWh off"
    if lacking := len(prices) - len(known):
        line += f". The file of prices lacks {lacking:,} of these hours"
    return line


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows, with None for NaN, which JSON lacks."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


@app.command()
def sensitivity(
    books: Annotated[
        list[Path] | None, typer.Argument(metavar="[BOOK...]", help="Bid files to clear first.")
    ] = None,
    result: Annotated[Path | None, typer.Option(metavar="DIR", help="A result folder.")] = None,
    day: options.OptionalDay = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables and the plots here.")
    ] = None,
    ladder: Annotated[
        str | None, typer.Option(metavar="MW,MW...", help="The shifts; ±100 to ±2,000 by default.")
    ] = None,
    moves: Annotated[
        str | None, typer.Option(metavar="TRY,TRY...", help="Changes of price; 100,500 by default.")
    ] = None,
    shift: options.Shift = "0",
    blocks_fixed: Annotated[
        bool, typer.Option("--blocks-fixed", help="Do not also clear the day again at each rung.")
    ] = False,
    time_limit: options.TimeLimit = 60,
    rules: options.Rules = None,
    periods: options.Periods = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Show how prices answer to more supply or demand: in bid files, a result or a stored day."""
    from operations.results.result import Result
    from operations.solving.solver import Solver
    from operations.studies.part_of_day import Cleared
    from operations.studies.sensitivity import LADDER, MOVES, TABLES, sensitivity_of
    from operations.studies.sensitivity_inputs import of_bids, of_stored_day
    from operations.studies.shifts import figures_in, shift_from
    from operations.studies.tables import require_tables_folder
    from validation.rule_sets import load_rules

    if sum(map(bool, (books, result, day and not books))) != 1:
        raise InputError("give bid files, or a result folder with --result, or a stored --day")
    if (rules or periods) and not books:
        raise InputError("--rules and --periods are for bid files: a result keeps its own")
    rungs = figures_in(ladder, "the ladder") if ladder else LADDER
    changes, base = figures_in(moves, "--moves") if moves else MOVES, shift_from(shift)
    if out:
        require_tables_folder(out)
    settings = SolveSettings(time_limit, all_stages=False)
    with WorkerPool({}) as pool:
        solver = Solver(settings, pool)
        if books:
            cleared = of_bids(books, load_rules(rules, day, periods), day, solver)
        elif result:
            cleared = Cleared.whole(Result.read(result))
        elif day:
            cleared = of_stored_day(existing(store=store), day, solver)
        found = sensitivity_of(cleared, rungs, changes, base, None if blocks_fixed else solver)
    if as_json:
        tables = {name: _records(getattr(found, name)) for name in TABLES}
        say_json(
            {"day": found.day, **tables, "notes": found.notes, "from_curves": found.from_curves}
        )
    else:
        say("\n\n".join(_tables(found.ladder, found.moves, found.currency)))
    for note in filter(None, [*found.notes, found.from_curves]):
        warn(f"note: {note}")
    if out:
        found.write(out)
        warn(f"the tables are in {out}, and the plots in {out / 'report.html'}")


def _tables(ladder: pd.DataFrame, moves: pd.DataFrame, currency: str) -> Iterator[str]:
    titles = {
        "blocks_fixed": f"{currency}/MWh at each shift in MW, with the blocks fixed",
        "cleared_again": "the same, with the day cleared again",
        "lowest": "the lowest that the charts allow",
        "highest": "the highest that the charts allow",
    }
    for column, title in titles.items():
        if column in ladder:
            yield _table(
                title, ladder[column], ladder["period"], ladder["rung_mw"].map("{:+g}".format), 2
            )
    title = (
        f"the MW that move a price by so many {currency}/MWh, or to a limit, with the blocks fixed"
    )
    yield _table(title, moves["shift_mw"], moves["period"], moves["move"], 1)


def _table(
    title: str, values: pd.Series, periods: pd.Series, columns: pd.Series, decimals: int
) -> str:
    cells = values.map(f"{{:.{decimals}f}}".format, na_action="ignore").fillna("-")
    lines = [title, "period" + "".join(f"{name:>10}" for name in columns.unique())]
    lines += [
        f"{t:>6}" + "".join(f"{cell:>10}" for cell in row) for t, row in cells.groupby(periods)
    ]
    return "\n".join(lines)
