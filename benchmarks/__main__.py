"""Run with `make benchmark`, on a machine that is doing nothing else."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import (
    against_release,
    assume_peer,
    curves,
    gate_to_publication,
    generated_days,
    likeness,
    previews,
    pricing,
    publication,
    real_days,
    serving,
    simulation,
    tail,
    zones,
)
from benchmarks.measure import hardware
from operations.solving.warm_up import warm_up

PARTS = (
    "release",
    "real",
    "assume",
    "pricing",
    "zones",
    "generated",
    "tail",
    "mistakes",
    "bidders",
    "curves",
    "publication",
    "platform",
    "server",
    "simulation",
)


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
    release: Annotated[
        str, typer.Option(help="The commit to compare with.")
    ] = against_release.RELEASE,
    first_seed: Annotated[int, typer.Option(help="Of the tail's 200 days.")] = 1001,
    history_seed: Annotated[int, typer.Option(help="Of the days with mistakes.")] = 12,
    histories: Annotated[int, typer.Option(help="Of the simulation.")] = 100_000,
    deal_seed: Annotated[int, typer.Option(help="Of the bids' zones.")] = 100,
) -> None:
    chosen = set(parts or PARTS)
    if not chosen <= set(PARTS):
        raise typer.BadParameter(f"the parts are {', '.join(PARTS)}")
    print(hardware())
    books = books and books.absolute()
    if not books and chosen & {"release", "real", "assume", "pricing", "bidders", "curves"}:
        print("The real books are skipped: set DAYAHEAD_BOOKS to a folder that has them.")
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        if books and "release" in chosen:
            against_release.run(books, Path(scratch), release)
        if books and "real" in chosen:
            real_days.run(books, Path(scratch), time_limit, baseline)
        if books and "pricing" in chosen:
            pricing.run(books)
        if books and "zones" in chosen:
            zones.run(books, Path(scratch), deal_seed)
        if "generated" in chosen:
            generated_days.run(Path(scratch))
        if books and {"real", "generated"} <= chosen:
            likeness.run(books, Path(scratch))
        if "tail" in chosen:
            tail.run(range(first_seed, first_seed + 200))
        if "mistakes" in chosen:
            previews.run(Path(scratch), history_seed)
        if books and "bidders" in chosen:
            previews.run_real(books / "new-york", Path(scratch), history_seed)
        if books and "curves" in chosen:
            curves.run(books, Path(scratch))
        if "publication" in chosen:
            publication.run(Path(scratch))
        if "platform" in chosen:
            gate_to_publication.run(Path(scratch))
        if "server" in chosen:
            serving.run(Path(scratch))
        if "simulation" in chosen:
            simulation.run(histories)
        if books and "assume" in chosen:  # last, as it sends all logging to the terminal
            assume_peer.run(books, Path(scratch))
            zones.run_beside_assume(books, Path(scratch))


if __name__ == "__main__":
    typer.run(main)
