"""Running one screened book through all its stages, in one call."""

from dataclasses import replace
from datetime import date
from time import monotonic

from operations.results.result import Result
from operations.solving.conclusion import conclude
from operations.solving.milestones import Milestones
from operations.solving.runs import StageRun, run_preprocess, run_repair
from operations.solving.settings import PREPROCESS, REPAIR
from operations.solving.solver import PHASES, Solver, Watcher
from validation.screening import Screening


def solve_day(
    screening: Screening,
    solver: Solver,
    day: date | None = None,
    started: float | None = None,
    watch: Watcher = lambda *_: None,
) -> Result:
    """Run the stages on a screened book, and give the verified result.

    `started` is when the time limit began to run, by `time.monotonic`; None means now.
    """
    started = monotonic() if started is None else started
    milestones = Milestones(started, solver.settings.gap_try)

    def note(stage: str, run: StageRun | None) -> None:
        milestones.note(stage, run)
        watch(stage, run)

    prepared, first = run_preprocess(screening.book)
    runs = {PREPROCESS: first}
    note(PREPROCESS, first)
    deadline = started + solver.settings.time_limit - finishing_seconds(screening)
    if solver.settings.search_goes_first:
        runs |= solver.search_first(prepared, deadline, note)
    else:
        for phase in PHASES:
            runs |= solver.run(phase, prepared, runs, deadline, note)
    runs[REPAIR] = run_repair(prepared, runs)
    note(REPAIR, runs[REPAIR])
    result = conclude(screening, prepared, runs, solver.settings, day)
    return replace(result, summary=result.summary | {"seconds": milestones.summary()})


def finishing_seconds(screening: Screening) -> float:
    """Time kept back for repairing, settling, verifying and writing: about twice what they take."""
    return 0.7 + 2e-5 * len(screening.book.rows)
