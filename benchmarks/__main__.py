"""Run with `make benchmark`, on a machine that is doing nothing else."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import gate_to_publication, generated_days, likeness, real_days
from benchmarks.measure import hardware
from operations.solving.warm_up import warm_up

PARTS = ("real", "generated", "platform")


def main(
    parts: Annotated[
        list[str] | None, typer.Argument(help=f"Any of {', '.join(PARTS)}; all by default.")
    ] = None,
    books: Annotated[
        Path | None, typer.Option(envvar="DAYAHEAD_BOOKS", help="Real books, named YYYY-MM-DD.csv.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(help="For a real book, and for the baseline on it.")
    ] = 60,
    baseline: Annotated[bool, typer.Option(help="Also time SCIP.")] = True,
) -> None:
    chosen = set(parts or PARTS)
    if not chosen <= set(PARTS):
        raise typer.BadParameter(f"the parts are {', '.join(PARTS)}")
    print(hardware())
    if not books and chosen - {"generated"}:
        print("The real books are skipped: set DAYAHEAD_BOOKS to a folder that has them.")
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        if books and "real" in chosen:
            real_days.run(books, Path(scratch), time_limit, baseline)
        if "generated" in chosen:
            generated_days.run(Path(scratch))
        if books and {"real", "generated"} <= chosen:
            likeness.run(books, Path(scratch))
        if books and "platform" in chosen:
            gate_to_publication.run(max(books.glob("????-??-??.csv")), Path(scratch))


typer.run(main)
