"""What a correction would change, found without writing anything."""

from datetime import date

from operations.auction.corrections import Correction
from operations.common.errors import DayHalted
from operations.common.market import Market
from operations.day.published import pointer_of, published_result
from operations.results.result import Result
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver, Watcher
from operations.solving.worker import WorkerPool
from operations.studies.comparison import compare, price_differences
from storage.documents import Document
from validation.screening import screen


def dry_run(
    market: Market, day: date, correction: Correction, watch: Watcher = lambda *_: None
) -> tuple[Result, Document]:
    """Clear the correction, and give the verified result and how it differs from the published one.

    If none is published, every price is given as new. Raises `DayHalted` if the day would be
    halted.
    """
    screening = screen(correction.rows, correction.rules)
    if cause := screening.halt_cause(market.settings.max_refused_share):
        raise DayHalted(f"the corrected day would be halted: {cause}", screening.refused)
    # With the stages that publication runs, since others may end on another matching as good.
    settings = SolveSettings(market.settings.time_limit, market.settings.gap)
    with WorkerPool(settings.modules()) as pool:
        result = solve_day(screening, Solver(settings, pool), day, watch=watch)
    if not pointer_of(market.store, day):
        return result, {"prices": price_differences({}, result), "decisions": []}
    return result, compare(published_result(market.store, day), result)
