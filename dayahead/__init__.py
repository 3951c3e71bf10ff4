"""Clear a day-ahead electricity market by the rules of Energy Exchange Istanbul.

Quantities are whole lots of 0.1 MWh: positive buys, negative sells. Prices are in TRY/MWh, and
money in TRY. Period 1 is the day's first. A day is a `datetime.date`, or text as `YYYY-MM-DD`.

`clear`, `validate` and `verify` take bid files or pandas tables, which `generate` and
`generate_history` can make. `prices`, `result` and `study` take a store. `curves` makes books from
EPİAŞ's public files, and `sensitivity` takes a result, bids or a stored day.

Examples:
    The examples of those last three need a store with a published day. This makes one, in the
    folder `store`, with the commands `dayahead import` and `dayahead run`:

    >>> import subprocess, sys
    >>> import dayahead
    >>> dayahead.generate(1, scale=0.02).to_csv("book.csv", index=False)
    >>> for step in (["import", "book.csv"], ["run"]):
    ...     command = [sys.executable, "-m", "dayahead", *step, "--day", "2017-11-06"]
    ...     done = subprocess.run([*command, "--store", "store"], check=True)
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from time import monotonic

import pandas as pd

from clearing.rules import RuleSet
from clearing.verify import Violation
from dayahead.analysis import curves, sensitivity
from dayahead.stored import prices, result, study
from operations.books.synthetic.book import generate_book
from operations.books.synthetic.history import generate_day
from operations.books.synthetic.zones import chain_of, in_zones
from operations.common.days import days_from, parse_day
from operations.common.errors import DayHalted, MarketError, VerificationFailed
from operations.results.result import Result
from operations.results.verification import verify_folder
from operations.solving.clear import clear_book
from operations.solving.kept_pool import kept_pool
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.studies.curves import Curves
from operations.studies.sensitivity import Sensitivity
from operations.studies.tables import Study
from storage.base import StoreError
from validation.day_files import read_day
from validation.errors import InputError, UnreadableBook
from validation.reading.files import Source
from validation.rule_sets import load_rules
from validation.screening import MAX_REFUSED_SHARE, screen

__all__ = [
    "Curves",
    "DayHalted",
    "InputError",
    "MarketError",
    "Result",
    "RuleSet",
    "Sensitivity",
    "StoreError",
    "Study",
    "UnreadableBook",
    "VerificationFailed",
    "Violation",
    "clear",
    "curves",
    "generate",
    "generate_history",
    "prices",
    "result",
    "sensitivity",
    "study",
    "validate",
    "verify",
]

Bids = Source | Sequence[Source]
"""A table, a file, or several of either."""
Rules = str | Path | RuleSet | None
Day = date | str | None


def clear(
    bids: Bids,
    *,
    day: Day = None,
    rules: Rules = None,
    periods: int | None = None,
    time_limit: float = 600.0,
    gap: float = 10.0,
    seed: int = 0,
    optimiser: str = "search",
    max_refused_share: float = MAX_REFUSED_SHARE,
    stop_at: Mapping[str, int] | None = None,
    all_stages: bool = False,
    lines: Source | None = None,
) -> Result:
    """Validate, clear and verify one day, as `dayahead clear` does. It writes no result files.

    The solver runs in another process, which is kept for a minute, so that a loop over days loads
    it once. The first call of an installation compiles it, unless `dayahead compile` has.

    Args:
        bids: A bid file's path, a pandas table with a bid file's columns, or a list of either.
        day: The delivery day. It picks the rule set, and rows for another day are refused. With
            None, the rule set is `2017-05-03`.
        rules: A shipped rule set's name, such as `"open"` or `"2018-01-01"`; the path of a TOML or
            JSON file that changes the day's rules; or a `RuleSet`. None is the day's rules.
        periods: How many periods the day has, from 1 to 100. None is the rule set's, usually 24.
        time_limit: Seconds for the whole call. When they run out, the best verified result so far
            is returned. Reading, preprocessing and verifying are never cut short.
        gap: In TRY. A result is `optimal` once it is proven that no valid matching has more than
            this much more surplus.
        seed: The seed of the heuristics' random choices, from 0 to 2**32 - 1.
        optimiser: `"search"`, our own branch and bound; or `"milp"`, the whole model in HiGHS,
            which suits only small books.
        max_refused_share: From 0 to 1, and 0.05 by default. The day is halted if more than this
            share of the bids is refused, and the refusals are not just a few participants'.
        stop_at: An earlier result's `summary["work"]`. Each stage then stops at the step that it
            reached there, and not by the clock. With the same bids, settings and `search_version`,
            that repeats a result which a time limit cut short. None sets no such steps.
        all_stages: Whether to run the heuristics and the relaxation too, as the daily run does.
            By default the search goes first, and they run only if it fails or is short of time.
        lines: The path of a file of lines between zones, or a table with its columns: `from`, `to`,
            `capacity_mw` and perhaps `period`. With None, the market is one zone.

    Returns:
        The verified `Result`. Refused bids take no part, and are listed in its `refused`.

    Raises:
        InputError: A file is missing, or the day, the rules or a setting cannot be used.
        UnreadableBook: A file or table cannot be read as bids. It is an `InputError`.
        DayHalted: The book is unfit to clear: it is empty, a period has no valid hourly bid, most
            curves end at another cap, or refusals are widespread.
        VerificationFailed: No matching passed the verifier, which would be a fault of dayahead's.

    Examples:
        A load of 100 lots, a plant that sells one more lot for each TRY/MWh, and a block. Without
        the block the price would be 100, above its 90. So it is accepted, and paid its loss.

        >>> import pandas as pd
        >>> import dayahead
        >>> bids = pd.DataFrame(
        ...     [
        ...         ("load", "hourly", 1, 100, 0),
        ...         ("load", "hourly", 1, 100, 2000),
        ...         ("plant", "hourly", 1, 0, 0),
        ...         ("plant", "hourly", 1, -200, 200),
        ...         ("plant", "hourly", 1, -200, 2000),
        ...         ("coal", "block", 1, -50, 90),
        ...     ],
        ...     columns=["bid_id", "bid_type", "period", "quantity", "price"],
        ... )
        >>> result = dayahead.clear(bids, rules="open", periods=1)
        >>> result.status, result.prices["price"].tolist()
        ('optimal', [50.0])
        >>> result.decisions[["bid_id", "status", "side_payment_try"]]
          bid_id                  status  side_payment_try
        0   coal  paradoxically_accepted             200.0

        Without the hourly bids, the day is halted:

        >>> try:
        ...     dayahead.clear(bids.tail(1), rules="open", periods=1)
        ... except dayahead.DayHalted as halt:
        ...     print(halt)
        there are no valid hourly bids for period 1
    """
    started, delivery = monotonic(), _day(day)
    chosen = load_rules(rules, delivery, periods)
    settings = SolveSettings(time_limit, gap, seed, optimiser, stop_at, all_stages=all_stages)
    with kept_pool(settings.modules()) as pool:
        solver = Solver(settings, pool)
        return clear_book(
            _sources(bids), chosen, delivery, solver, max_refused_share, started, lines=lines
        )


def validate(
    bids: Bids,
    *,
    day: Day = None,
    rules: Rules = None,
    periods: int | None = None,
    lines: Source | None = None,
) -> pd.DataFrame:
    """List the bids that would be refused, without clearing.

    It does not say whether widespread refusals, or a period with no valid hourly bid, would halt
    the day, so it suits one participant's bids as well as a whole book.

    Args:
        bids: A bid file's path, a pandas table with a bid file's columns, or a list of either.
        day: The delivery day. It picks the rule set, and rows for another day are refused. With
            None, the rule set is `2017-05-03`.
        rules: A shipped rule set's name, the path of a file that changes the day's rules, or a
            `RuleSet`. None is the day's rules.
        periods: How many periods the day has, from 1 to 100. None is the rule set's, usually 24.
        lines: The path of a file of lines between zones, or a table with its columns: `from`, `to`,
            `capacity_mw` and perhaps `period`. With None, the market is one zone.

    Returns:
        A table with a row for each refused bid, empty if all are valid. Its columns are `bid_id`,
        `participant`, the `file` and `row` of the fault, the first `rule` that the bid breaks, and
        a `message`. Its `attrs["notes"]` lists what was not read, as `Result.notes` does.

    Raises:
        InputError: A file is missing, or the day, the rules or the periods cannot be used.
        UnreadableBook: A file or table cannot be read as bids. It is an `InputError`.
        DayHalted: The fault is the whole book's: it is empty, or most curves end at another cap.

    Examples:
        >>> import pandas as pd
        >>> import dayahead
        >>> block = {"bid_id": "coal", "bid_type": "block", "period": 1, "num_periods": 2}
        >>> bids = pd.DataFrame([block | {"quantity": -50, "price": 90}])
        >>> dayahead.validate(bids, day="2017-12-20")[["bid_id", "rule", "message"]]
          bid_id          rule                                  message
        0   coal  block_length  a block lasts at least 3 periods, not 2
        >>> dayahead.validate(bids, rules="open").empty
        True
        >>> try:
        ...     dayahead.validate(bids.drop(columns="price"))
        ... except dayahead.InputError as error:
        ...     print(type(error).__name__)
        UnreadableBook
    """
    chosen = load_rules(rules, _day(day), periods)
    reading, chosen = read_day(_sources(bids), _day(day), chosen, lines, may_be_part=True)
    screening = screen(reading.rows, chosen)
    if screening.book_fault:
        raise DayHalted(screening.book_fault, notes=reading.notes)
    screening.refused.attrs["notes"] = reading.notes
    return screening.refused


def verify(
    bids: Bids,
    result: str | Path,
    *,
    day: Day = None,
    rules: Rules = None,
    periods: int | None = None,
    lines: Source | None = None,
) -> list[Violation]:
    """Check a written result against the bids, with no solver, as `dayahead verify` does.

    It checks the market's rules, the statements, the list of refusals, and that the summary's gap
    and status agree with its figures. It does not check that the result is optimal.

    Args:
        bids: The bids that were cleared, refused ones included: a bid file's path, a pandas table,
            or a list of either.
        result: The folder that `Result.write`, `dayahead clear` or `dayahead fetch` wrote.
        day: The delivery day, whose rules then replace those in the result's summary. None is the
            summary's day.
        rules: A shipped rule set's name, the path of a file that changes the day's rules, or a
            `RuleSet`. None is the rules of `day` if that is given, and else the summary's.
        periods: How many periods the day has, from 1 to 100. None is the summary's number.
        lines: The path of a file of lines between zones, or a table with its columns: `from`, `to`,
            `capacity_mw` and perhaps `period`. None is the summary's lines.

    Returns:
        A `Violation` for each way in which the result breaks the rules; none if it is valid.

    Raises:
        InputError: The folder holds no whole result, or one of a later format; a file is missing;
            or the day, the rules or the periods cannot be used.
        UnreadableBook: A file or table cannot be read as bids. It is an `InputError`.

    Examples:
        >>> import dayahead
        >>> bids = dayahead.generate(1, scale=0.02)
        >>> dayahead.clear(bids).write("result")
        >>> dayahead.verify(bids, "result")
        []
        >>> other_bids = dayahead.generate(2, scale=0.02)
        >>> len(dayahead.verify(other_bids, "result")) > 0
        True
    """
    return verify_folder(_sources(bids), Path(result), _day(day), rules, periods, lines)


def generate(
    seed: int, *, scale: float = 1.0, day: Day = None, rules: Rules = None, zones: int = 1
) -> pd.DataFrame:
    """Make a valid synthetic book, as `dayahead generate` does.

    Args:
        seed: 0 or more. The same arguments always give the same book.
        scale: The book's size, from 0.01 to 30. At 1 it has 640 participants and about 15,500 bids.
        day: The delivery day, whose rules set the price limits and the bid forms. With None, the
            rule set is `2017-05-03`.
        rules: A shipped rule set's name, the path of a file that changes the day's rules, or a
            `RuleSet`. None is the day's rules.
        zones: Over how many zones the participants are dealt. With several, the table has a column
            `zone`, and its `attrs["lines"]` are the rows of a file of lines that chains them.

    Returns:
        A table in the form of a bid file, where an hourly bid has a row for each point. Its columns
        are `bid_id`, `participant`, `bid_type`, `bucket_id` (a point's number), `period`,
        `end_period`, `num_periods`, `quantity` (lots in each period), `price` (TRY/MWh) and `link`
        (a block's parent).

    Raises:
        InputError: The seed or the scale is out of range, or the day or the rules cannot be used.

    Examples:
        >>> import dayahead
        >>> bids = dayahead.generate(1, scale=0.1, day="2026-06-15")
        >>> bids["participant"].nunique(), float(bids["price"].max())
        (64, 4500.0)
        >>> dayahead.validate(bids, day="2026-06-15").empty
        True
    """
    book = in_zones(generate_book(seed, load_rules(rules, _day(day)), scale), zones)
    if zones > 1:
        book.attrs["lines"] = chain_of(zones, scale).to_dict("records")
    return book


def generate_history(
    seed: int, first: date | str, last: date | str, *, scale: float = 1.0, rules: Rules = None
) -> Iterator[tuple[date, pd.DataFrame]]:
    """Make a synthetic book for each day of a range. The participants keep their habits.

    Args:
        seed: 0 or more. A day's book is the same in whatever range it is asked for.
        first: The first delivery day.
        last: The last delivery day, which is included. A range has 3,660 days at most.
        scale: Each book's size, from 0.01 to 30. At 1 it has about 15,500 bids.
        rules: A shipped rule set's name, the path of a file that changes each day's rules, or a
            `RuleSet`. None is each day's own rules.

    Returns:
        An iterator of each day and its book, in order. A book is made only when it is asked for,
        and has the columns that `generate` gives.

    Raises:
        InputError: At once, if the days make no range; and as a book is made, if the seed or the
            scale is out of range, or the rules cannot be used.

    Examples:
        >>> import dayahead
        >>> for day, bids in dayahead.generate_history(1, "2017-11-06", "2017-11-07", scale=0.02):
        ...     print(day, dayahead.validate(bids, day=day).empty)
        2017-11-06 True
        2017-11-07 True
    """
    days = days_from(parse_day(first), parse_day(last))
    return ((day, generate_day(seed, day, load_rules(rules, day), scale)) for day in days)


def _sources(bids: Bids) -> Sequence[Source]:
    return [bids] if isinstance(bids, str | Path | pd.DataFrame) else bids


def _day(day: Day) -> date | None:
    return None if day is None else parse_day(day)
