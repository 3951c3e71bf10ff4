"""Commands that work on files, with no store."""

from datetime import date
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from operations.cli import options
from operations.cli.output import (
    announce_notes,
    announce_refusals,
    records,
    refusal_line,
    say,
    say_json,
    show_result,
    solve_progress,
    warn,
)
from operations.common.days import days_from
from operations.common.errors import DayHalted
from operations.solving.settings import SolveSettings
from operations.solving.worker import WorkerPool
from validation.errors import InputError, UnreadableBook
from validation.reading.notes import note_line

app = typer.Typer()
ResultFolder = Annotated[Path, typer.Option("--result", metavar="DIR", help="A result folder.")]


@app.command()
def clear(
    books: options.Books,
    out: options.Out,
    day: options.OptionalDay = None,
    rules: options.Rules = None,
    periods: options.Periods = None,
    time_limit: options.TimeLimit = 600,
    gap: options.Gap = 10,
    max_refused_share: options.RefusedShare = 0.05,
    seed: Annotated[int, typer.Option(help="Seeds the heuristics.")] = 0,
    optimiser: Annotated[
        str, typer.Option(help="search, or milp for a slow second opinion from HiGHS.")
    ] = "search",
    stop_at: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Stop each stage where it stopped in this earlier result."
        ),
    ] = None,
    all_stages: Annotated[
        bool, typer.Option("--all-stages", help="Also run those that cannot change the result.")
    ] = False,
    as_json: options.Json = False,
    lines: options.Lines = None,
) -> None:
    """Validate, clear, verify and write one day."""
    started = monotonic()
    settings = SolveSettings(time_limit, gap, seed, optimiser, all_stages=all_stages)
    # The workers start before pandas is imported, so that the imports overlap.
    with WorkerPool(settings.modules()) as pool:
        from operations.results.result import require_separate
        from operations.solving.clear import clear_book, settings_repeating, write_halted
        from operations.solving.solver import Solver
        from validation.rule_sets import load_rules

        require_separate(out, [*books, *filter(None, [lines])])
        solver = Solver(settings_repeating(stop_at) if stop_at else settings, pool)
        if stop_at and solver.settings.stop_at is None:
            warn(
                f"warning: an earlier search's steps cannot be repeated: clearing {stop_at} afresh"
            )
        chosen = load_rules(rules, day, periods)
        try:
            with solve_progress(started, chosen.currency) as watch:
                result = clear_book(
                    books, chosen, day, solver, max_refused_share, started, watch, lines
                )
        except (DayHalted, UnreadableBook) as halt:
            announce_notes(halt.notes if isinstance(halt, DayHalted) else [])
            announce_refusals(write_halted(out, halt, day))
            raise type(halt)(f"the day is halted: {halt}") from halt
        pool.dismiss()
        result.write(out)
    show_result(result, as_json=as_json)


@app.command()
def validate(
    books: options.Books,
    day: options.OptionalDay = None,
    rules: options.Rules = None,
    periods: options.Periods = None,
    as_json: options.Json = False,
    lines: options.Lines = None,
) -> None:
    """List the bids that would be refused."""
    from operations.books.curve_caveat import caveat_of
    from validation.day_files import read_day
    from validation.rule_sets import load_rules
    from validation.screening import screen

    reading, chosen = read_day(books, day, load_rules(rules, day, periods), lines, may_be_part=True)
    screening = screen(reading.rows, chosen)
    refused, halt = screening.refused, screening.halt_cause()
    if as_json:
        say_json(
            {
                "bids": screening.bid_count,
                "rules": chosen.name,
                "refused": records(refused),
                "halt": halt,
                "notes": reading.notes,
            }
        )
    elif reading.notes:
        say("\n".join(map(note_line, reading.notes)))
    if screening.book_fault:
        raise DayHalted(screening.book_fault)
    if not as_json:
        total = f"{screening.bid_count:,} bids, {len(refused):,} refused under rules {chosen.name}"
        say("\n".join([*map(refusal_line, records(refused)), total]))
    if caveat := caveat_of(screening.book):
        warn(f"note: {caveat}")
    if halt:
        warn(f"note: as a whole day's book this would be halted: {halt}")
    raise typer.Exit(1 if len(refused) else 0)


@app.command()
def verify(
    books: options.Books,
    result: ResultFolder,
    day: options.OptionalDay = None,
    rules: options.Rules = None,
    periods: options.Periods = None,
    as_json: options.Json = False,
    lines: options.Lines = None,
) -> None:
    """Check a result against the raw bids, with no solver."""
    from operations.results.verification import verify_folder

    violations = verify_folder(books, result, day, rules, periods, lines)
    if as_json:
        say_json({"verified": not violations, "violations": [v._asdict() for v in violations]})
    else:
        say("\n".join(map(str, violations)) or "verified: the result keeps every rule")
    raise typer.Exit(1 if violations else 0)


@app.command()
def generate(
    seed: Annotated[int, typer.Option(help="The same seed gives the same book.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="A .csv, .tsv, .csv.gz or .parquet file; or a history's folder."
        ),
    ],
    scale: Annotated[float, typer.Option(help="The size, in real days.")] = 1.0,
    day: options.OptionalDay = None,
    rules: options.Rules = None,
    as_json: options.Json = False,
    first: Annotated[date | None, options.day_option("--from", "A history's first day.")] = None,
    last: Annotated[date | None, options.day_option("--to", "A history's last day.")] = None,
    zones: Annotated[int, typer.Option(help="Deal the participants over a chain of zones.")] = 1,
) -> None:
    """Write a realistic synthetic book; or a history, whose participants keep their habits."""
    from operations.books.synthetic.book import generate_book, write_book
    from operations.books.synthetic.history import generate_day
    from operations.books.synthetic.zones import in_zones
    from validation.rule_sets import load_rules

    if not (first or last):
        book = in_zones(generate_book(seed, load_rules(rules, day), scale), zones)
        lines = _write_lines(zones, scale, out.with_name(f"{out.name.partition('.')[0]}-lines.csv"))
        write_book(book, out)
        return (
            say_json({"file": out, "rows": len(book)} | lines)
            if as_json
            else say(f"{out}: {len(book):,} rows")
        )
    if day or not (first and last):
        raise InputError("a history takes both --from and --to, and no --day")
    chosen = {each: load_rules(rules, each) for each in days_from(first, last)}
    files = [out / f"{each}.csv" for each in chosen]
    for file, (each, its_rules) in zip(files, chosen.items(), strict=True):
        write_book(in_zones(generate_day(seed, each, its_rules, scale), zones), file)
    lines = _write_lines(zones, scale, out / "lines.csv")
    return (
        say_json({"files": files} | lines)
        if as_json
        else say(f"{out}: {len(files):,} books, one a day")
    )


def _write_lines(zones: int, scale: float, file: Path) -> dict[str, Path]:
    from operations.books.synthetic.book import write_book
    from operations.books.synthetic.zones import chain_of

    if zones == 1:
        return {}
    write_book(chain_of(zones, scale), file)
    warn(f"the lines are in {file}")
    return {"lines": file}


@app.command()
def template(
    day: options.Day,
    out: Annotated[Path, typer.Option(metavar="FILE.xlsx", help="The workbook to write.")],
    rules: options.Rules = None,
    periods: options.Periods = None,
    as_json: options.Json = False,
    turkish: Annotated[bool, typer.Option("--turkish", help="Write it in Turkish.")] = False,
) -> None:
    """Write a workbook for the day, to fill in and submit."""
    from operations.books.template import write_template
    from operations.common.settings import load_settings
    from operations.language.languages import ENGLISH, TURKISH
    from validation.rule_sets import load_rules

    settings = load_settings(rules=rules, periods=periods)
    chosen = load_rules(settings.rules, day, settings.periods)
    write_template(out, day, chosen, TURKISH if turkish else ENGLISH)
    say_json({"file": out, "day": day}) if as_json else say(f"{out}: fill it in, then submit it")


@app.command("compile")
def compile_kernels() -> None:
    """Compile the solver's kernels now, so that the first day does not wait for them."""
    from operations.solving.warm_up import warm_up

    warm_up()
    say("the solver's kernels are compiled")
