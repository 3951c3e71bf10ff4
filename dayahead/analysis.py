"""EPİAŞ's public curves, and the sensitivity of any day's prices."""

import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from clearing.rules import RuleSet
from dayahead.stored import Store, existing_market
from operations.common.days import parse_day
from operations.results.result import Result
from operations.solving.kept_pool import kept_pool
from operations.solving.settings import SEARCH_MODULES, SolveSettings
from operations.solving.solver import Solver
from operations.studies.curves import Curves, curves_from
from operations.studies.part_of_day import Cleared
from operations.studies.sensitivity import LADDER, MOVES, Sensitivity, sensitivity_of
from operations.studies.sensitivity_inputs import of_bids, of_stored_day
from operations.studies.shifts import shift_from
from validation.errors import InputError
from validation.reading.curve_files import When
from validation.reading.files import Source
from validation.rule_sets import load_rules


def curves(
    files: str | Path | Sequence[str | Path],
    *,
    day: date | str | None = None,
    hour: int | None = None,
    rules: str | Path | RuleSet | None = None,
    compare: str | Path | None = None,
) -> Curves:
    """Make books from EPİAŞ's public supply and demand curves, as `dayahead curves` does.

    An hour that is missing or unsound is named, and never filled in. It writes nothing.

    Args:
        files: A file of curves or a folder of such files, or a list of either.
        day: The delivery day, for files that state none. None takes it from each file's name.
        hour: For a file that states none: from 0 to 23, where 2 is the hour from 02:00. None takes
            it from the file's name, as in `2026-06-01_02.json`.
        rules: A shipped rule set's name, the path of a file that changes each day's rules, or a
            `RuleSet`. None is each day's own rules.
        compare: The path of EPİAŞ's price export, for the column `official` of `Curves.prices`.

    Returns:
        The `Curves`: each day's book, its verified prices, and what is missing.

    Raises:
        InputError: Not one hour can be read, or an argument cannot be used.

    Warns:
        UserWarning: Some files or hours are left out. `Curves.faults` lists them.

    Examples:
        >>> import pandas as pd
        >>> import dayahead
        >>> table = {"Fiyat": [0, 1000, 4500], "Arz": [-10, -30, -30], "Talep": [20, 20, 20]}
        >>> pd.DataFrame(table).to_csv("hour.csv", index=False)
        >>> dayahead.curves("hour.csv", day="2026-06-01", hour=2).prices
                  day  period  price
        0  2026-06-01       3  500.0
    """
    paths = [Path(files)] if isinstance(files, str | Path) else list(map(Path, files))
    given, prices = When(parse_day(day) if day else None, hour), Path(compare) if compare else None
    with kept_pool(SEARCH_MODULES) as pool:
        found = curves_from(paths, given, lambda each: load_rules(rules, each), prices, pool)
    if found.faults:
        warnings.warn(f"{len(found.faults):,} fault(s), such as {found.faults[0]}", stacklevel=2)
    return found


def sensitivity(
    of: Result | Source | Sequence[Source] | None = None,
    *,
    day: date | str | None = None,
    store: Store = None,
    rules: str | Path | RuleSet | None = None,
    periods: int | None = None,
    ladder: Sequence[float] = LADDER,
    moves: Sequence[float] = MOVES,
    shift_mw: float | Sequence[float] | Source = 0.0,
    clear_again: bool = True,
    time_limit: float = 60.0,
) -> Sensitivity:
    """Find how a day's prices answer to more supply or demand, as `dayahead sensitivity` does.

    Args:
        of: A `Result`; or bids to clear first, as a file's path, a pandas table or a list of
            either. A book from curves may have only some hours. None is the stored `day`.
        day: The delivery day of the bids, which picks their rules; or the stored day.
        store: For a stored day: a folder or `s3://bucket/prefix`. None is `DAYAHEAD_STORE`, or else
            the folder `dayahead-store`.
        rules: For bids: a shipped rule set's name, the path of a file that changes the day's rules,
            or a `RuleSet`. None is the day's rules.
        periods: For bids: how many periods the day has. None is the rule set's, usually 24.
        ladder: The shifts to try, in MW of supply at any price; if negative, of demand.
        moves: Changes of price, in TRY/MWh. The MW that give each, up and down, are found.
        shift_mw: A shift from which everything starts: one figure, a list of one for each period,
            or a file or table with the columns `day`, `period` and `shift_mw`.
        clear_again: Whether a book with blocks is also cleared again at each rung.
        time_limit: Seconds for each clearing.

    Returns:
        The `Sensitivity`, with its tables and plots.

    Raises:
        InputError: Nothing to study is given, or the bids or an argument cannot be used.
        DayHalted: The book is unfit to clear.
        MarketError: The store has no closed book for the day.
        StoreError: There is no store in that place, or it cannot be read.

    Examples:
        A load of 100 MW, and a plant that sells one more MW for each TRY/MWh:

        >>> import pandas as pd
        >>> import dayahead
        >>> load = [("load", 1000, 0), ("load", 1000, 2000)]
        >>> plant = [("plant", 0, 0), ("plant", -20000, 2000)]
        >>> bids = pd.DataFrame(load + plant, columns=["bid_id", "quantity", "price"])
        >>> bids = bids.assign(bid_type="hourly", period=1)
        >>> found = dayahead.sensitivity(bids, periods=1, ladder=[-50, 20], moves=[10])
        >>> found.ladder["blocks_fixed"].tolist()
        [150.0, 100.0, 80.0]
        >>> found.moves.set_index("move")["shift_mw"].to_dict()
        {'floor': 100.0, '-10': 10.0, '+10': -10.0, 'cap': -1900.0}
    """
    delivery, shift = parse_day(day) if day else None, shift_from(shift_mw)
    settings = SolveSettings(time_limit, all_stages=False)
    if (rules or periods) and (of is None or isinstance(of, Result)):
        raise InputError("rules and periods are for bids: a result keeps its own")
    with kept_pool(settings.modules()) as pool:
        solver = Solver(settings, pool)
        if isinstance(of, Result):
            cleared = Cleared.whole(of)
        elif of is not None:
            sources = [of] if isinstance(of, str | Path | pd.DataFrame) else of
            cleared = of_bids(sources, load_rules(rules, delivery, periods), delivery, solver)
        elif delivery:
            cleared = of_stored_day(existing_market(store), delivery, solver)
        else:
            raise InputError("give a result, bids, or a stored day")
        return sensitivity_of(cleared, ladder, moves, shift, solver if clear_again else None)
