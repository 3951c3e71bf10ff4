"""The result whose sensitivity is asked for: that of bid files, or of a stored day."""

from collections.abc import Sequence
from datetime import date

from clearing.rules import RuleSet
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.solving.solver import Solver
from operations.studies.part_of_day import Cleared, clear_given_periods
from operations.studies.stored_day import StoredDay
from validation.reading.files import Source, read_sources
from validation.screening import screen


def of_bids(sources: Sequence[Source], rules: RuleSet, day: date | None, solver: Solver) -> Cleared:
    """Read and clear the bids. Raises `DayHalted` if they are not fit for that."""
    reading = read_sources(sources, day, rules.periods, rules)
    cleared = clear_given_periods(screen(reading.rows, rules), solver, day)
    cleared.result.summary["notes"] = reading.notes
    return cleared


def of_stored_day(market: Market, day: date, solver: Solver) -> Cleared:
    """The day's published result; or, if it has none, that of its closed book."""
    if not (stored := StoredDay.find(market, day)):
        raise MarketError(f"{day} has no closed book in {market.store.location}")
    if stored.published:
        return Cleared.whole(stored.published)
    screening = screen(stored.rows, stored.rules)
    return clear_given_periods(screening, solver, day, stored.max_refused_share)
