"""When the first valid result, the best one and the proof came."""

from math import inf
from time import monotonic

from clearing.units import TIE_TRY
from operations.solving.runs import StageRun
from operations.solving.settings import GENETIC, RELAXATION, TABU
from storage import clock


class Milestones:
    """The times of the first valid matching, the best one and the proof, over all stages.

    Seconds count from `started`, by `time.monotonic`.
    """

    def __init__(self, started: float, gap_try: float = 0.0) -> None:
        self.started, self._gap_try = started, gap_try
        self.surplus_try, self.bound_try = -inf, inf
        self._seconds: dict[str, float] = {}

    def note(self, stage: str, run: StageRun | None) -> None:
        """Take in a stage's latest step, and note the time of any milestone that it reaches."""
        if not (run and run.outcome):
            return
        seconds = round(monotonic() - self.started, 3)
        self.bound_try = min(self.bound_try, run.outcome.bound_try)
        is_valid = stage not in (TABU, GENETIC, RELAXATION)
        if is_valid and run.outcome.surplus_try > self.surplus_try + TIE_TRY:
            self.surplus_try, self._seconds["best"] = run.outcome.surplus_try, seconds
            self._seconds.setdefault("first_valid", seconds)
        if round(self.bound_try - self.surplus_try, 2) <= self._gap_try:
            self._seconds.setdefault("proof", seconds)

    def summary(self) -> dict[str, float]:
        """The seconds to each milestone reached, and to now as `verified`; and `started_unix`."""
        elapsed = monotonic() - self.started
        return {
            "started_unix": round(clock.unix_time() - elapsed, 3),
            **self._seconds,
            "verified": round(elapsed, 3),
        }
