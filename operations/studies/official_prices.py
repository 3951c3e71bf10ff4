"""EPİAŞ's published prices, to compare a replay with."""

from collections.abc import Collection
from datetime import date
from pathlib import Path

from validation.reading.files import read_file
from validation.reading.notes import MOST_SPANS, runs
from validation.reading.prices import Prices, read_prices

OfficialPrices = Prices


class MissingPrices(dict[int, float]):
    """The empty prices of a day that the file lacks, with the `reason` to show."""

    def __init__(self, reason: str) -> None:
        super().__init__()
        self.reason = reason


def read_official_prices(path: Path, days: Collection[date] = ()) -> OfficialPrices:
    """Read EPİAŞ's price export, and give its prices by day and period.

    The `days` that are wanted may settle how its dates are meant.
    """
    return read_prices(read_file(path), str(path), days)


def prices_on(day: date, official: OfficialPrices) -> dict[int, float]:
    """The day's prices by period; or, if the file has none for it, `MissingPrices`."""
    if day in official:
        return official[day]
    spans = [
        " to ".join(str(date.fromordinal(end)) for end in dict.fromkeys(run))
        for run in runs(other.toordinal() for other in official)
    ]
    covered = ", ".join(spans[:MOST_SPANS]) + " and more" * (len(spans) > MOST_SPANS)
    return MissingPrices(f"the file of prices lacks {day}; it covers {covered or 'no day'}")
