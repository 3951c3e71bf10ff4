"""From EPİAŞ's public curve files to books, and the prices that those give."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from clearing.book import PUBLIC_CURVES
from clearing.rules import RuleSet
from operations.books.curve_caveat import LEFT_OUT, OF_CHARTS
from operations.books.from_curves import book_from
from operations.books.synthetic.book import write_book
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from operations.studies.net_demand import price_ranges
from operations.studies.official_prices import read_official_prices
from operations.studies.part_of_day import clear_given_periods
from validation.errors import InputError
from validation.public_curves import HourCurves, hour_spans, read_curves
from validation.reading.curve_files import HOURS, When
from validation.reading.files import read_book
from validation.reading.notes import runs
from validation.screening import screen

MOST_FAULTS_QUOTED = 5


@dataclass(frozen=True)
class Curves:
    """Books made from EPİAŞ's public curves, and their prices. `dayahead.curves` gives one.

    Attributes:
        books: For each day, a table in the form of a bid file. It has only the hours that were
            read. Its bids are hourly, and belong to the participant `(public curves)`.
        prices: A row for each `day` and `period` that was read, with the verified `price` in
            TRY/MWh. If there are charts, `lowest` and `highest` say how far their lost points could
            move it. With `compare`, `official` is EPİAŞ's, or NaN where that file has none.
        missing: A sentence for each day that lacks hours, and for each gap between the days.
        faults: A sentence for each file or hour that was left out, with its cause.
        notes: What else was not read, or was read in a way that should be known.
        from_curves: What such books leave out.

    Examples:
        >>> import pandas as pd
        >>> import dayahead
        >>> table = {"Fiyat": [0, 1000, 4500], "Arz": [-10, -30, -30], "Talep": [20, 20, 20]}
        >>> pd.DataFrame(table).to_csv("2026-06-01_02.csv", index=False)
        >>> found = dayahead.curves("2026-06-01_02.csv")
        >>> found.missing
        ['2026-06-01 is a part of a day: it lacks 00:00 to 02:00, 03:00 to 24:00']
        >>> [str(path) for path in found.write("books")]
        ['books/2026-06-01.csv']
    """

    books: Mapping[date, pd.DataFrame]
    prices: pd.DataFrame
    missing: Sequence[str]
    faults: Sequence[str]
    notes: Sequence[str]
    from_curves: str

    def write(self, folder: str | Path) -> list[Path]:
        """Write each book as `YYYY-MM-DD.csv`.

        Args:
            folder: It is made if need be. An earlier book from curves is replaced.

        Returns:
            The files.

        Raises:
            InputError: The folder cannot be written, or another file already has such a name.
        """
        paths = [Path(folder) / f"{day}.csv" for day in self.books]
        for path in filter(Path.is_file, paths):
            with path.open("rb") as file:
                if PUBLIC_CURVES.encode() not in file.read(200):
                    raise InputError(f"{path} is not a book from curves, and would be overwritten")
        for path, book in zip(paths, self.books.values(), strict=True):
            write_book(book, path)
        return paths


def curves_from(
    paths: Sequence[Path],
    given: When,
    rules_of: Callable[[date], RuleSet],
    compare: Path | None,
    pool: WorkerPool,
) -> Curves:
    """Read the files, and those in any folders among them; make each day's book, and clear it.

    Raises `InputError` if not one hour can be read.
    """
    if given.hour not in (None, *range(HOURS)):
        raise InputError(f"the hour is from 0 to {HOURS - 1}, not {given.hour}")
    reading = read_curves((file for path in paths for file in _files(path)), given, rules_of)
    if not reading.days:
        faults, more = reading.faults[:MOST_FAULTS_QUOTED], reading.faults[MOST_FAULTS_QUOTED:]
        said = ". ".join(faults + [f"And {len(more):,} more"] * bool(more))
        raise InputError(said or "no file of curves was given")
    official = read_official_prices(compare, reading.days) if compare else None
    books = {day: book_from(hours, rules_of(day)) for day, hours in reading.days.items()}
    solver = Solver(SolveSettings(all_stages=False), pool)
    prices = pd.concat(
        [_prices(day, book, rules_of(day), solver) for day, book in books.items()],
        ignore_index=True,
    )
    if official is not None:
        places = zip(prices["day"], prices["period"], strict=True)
        prices["official"] = pd.Series([official.get(d, {}).get(t) for d, t in places], dtype=float)
    caveat = LEFT_OUT + OF_CHARTS * ("lowest" in prices)
    return Curves(
        books, prices, list(_missing(reading.days)), reading.faults, reading.notes, caveat
    )


def _files(path: Path) -> list[Path]:
    return sorted(p for p in path.rglob("[!.]*") if p.is_file()) if path.is_dir() else [path]


def _prices(day: date, book: pd.DataFrame, rules: RuleSet, solver: Solver) -> pd.DataFrame:
    screening = screen(read_book([book], day, HOURS), rules)
    if len(screening.refused):
        raise InputError(f"{day}: its rules refuse the curves: {screening.refused['message'][0]}")
    result, periods, _ = clear_given_periods(screening, solver, day)
    table = pd.DataFrame({"day": day, "period": periods, "price": result.prices["price"]})
    if ranges := price_ranges(result):
        table[["lowest", "highest"]] = ranges
    return table


def _missing(days: Mapping[date, Mapping[int, HourCurves]]) -> Iterator[str]:
    for day, hours in days.items():
        if lacking := set(range(HOURS)) - set(hours):
            yield f"{day} is a part of a day: it lacks {hour_spans(lacking)}"
    ordinals = {day.toordinal() for day in days}
    for run in runs(set(range(min(ordinals), max(ordinals))) - ordinals):
        yield "there are no curves for " + " to ".join(
            str(date.fromordinal(end)) for end in dict.fromkeys(run)
        )
