"""Running stages side by side until they finish, fail or run out of time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from queue import Empty, SimpleQueue
from time import monotonic

from clearing.problem import Outcome, Prepared
from operations.solving.runs import (
    FAILED,
    FINISHED,
    SKIPPED,
    TIME_LIMIT,
    Runs,
    StageRun,
    is_closed,
    is_final,
    outcomes_of,
)
from operations.solving.settings import (
    FULL,
    GENETIC,
    INTEGRATION,
    LANE_OF,
    RELAXATION,
    TABU,
    SolveSettings,
)
from operations.solving.worker import Message, WorkerPool

HEURISTICS, OPTIMISATION = (TABU, GENETIC), (RELAXATION, FULL)
PHASES = (HEURISTICS, (INTEGRATION,), OPTIMISATION)

STANDBY = (GENETIC, RELAXATION)
"""The stages that start if the search fails or is slow. They have workers of their own, and repair
makes either's matching valid."""
STEPS_AFTER_FINAL = 60
"""Once the relaxation is final, the full problem gets this many steps to gain the last lira."""
SECONDS_AFTER_PROOF = 10
"""Once the optimum is proven, the relaxation cannot change it, and is not waited for longer."""

Watcher = Callable[[str, StageRun | None], None]
"""Told of each step of a stage; or, with None, that the stage is compiling its kernels."""


class Solver:
    """Runs stages on a pool's workers, and kills those that are still running at the deadline."""

    def __init__(self, settings: SolveSettings, pool: WorkerPool) -> None:
        self.settings, self._pool = settings, pool

    def run(
        self,
        stages: Sequence[str],
        prepared: Prepared,
        earlier: Runs,
        deadline: float,
        watch: Watcher = lambda *_: None,
    ) -> dict[str, StageRun]:
        """Run stages of one phase until `deadline`, by `time.monotonic`. Failures are recorded."""
        started, stop_at = monotonic(), dict(self.settings.stop_at or {})
        if self.settings.stop_at is not None:
            deadline = inf
        elif FULL not in stages and RELAXATION not in stages:
            # A heuristic that hangs must leave time for the optimiser.
            deadline = (started + deadline) / 2
        inbox: SimpleQueue[Message] = SimpleQueue()
        runs = {stage: StageRun(SKIPPED) for stage in stages}
        running = [s for s in stages if stop_at.get(s) != 0 and len(prepared.problem.bids)]
        for stage in running:
            runs[stage] = self._start(stage, prepared, earlier, inbox)

        full_steps: list[StageRun] = []
        while running and (message := _next(inbox, deadline)):
            stage = message.job
            if stage not in running:
                continue
            if message.kind == "compiling":
                watch(stage, None)
                continue
            runs[stage] = _after(runs[stage], message, message.received - started)
            if message.kind != "step":
                running.remove(stage)
                if stage == FULL and any(map(is_closed, outcomes_of(runs, FULL))):
                    deadline = min(deadline, message.received + SECONDS_AFTER_PROOF)
                continue
            watch(stage, runs[stage])
            if stage == FULL:
                full_steps.append(runs[stage])
            elif stage == RELAXATION and is_final(prepared, message.content, self.settings.gap_try):
                stop_at.setdefault(FULL, STEPS_AFTER_FINAL)
            if FULL in stop_at and len(full_steps) >= stop_at[FULL] > 0:
                # Whichever of the two was faster, the result is that of the same step.
                runs[FULL] = replace(full_steps[stop_at[FULL] - 1], ending=FINISHED)
                if FULL in running:
                    running.remove(FULL)
                    self._pool.kill(LANE_OF[FULL])
        for stage in running:
            self._pool.kill(LANE_OF[stage])
            runs[stage] = replace(runs[stage], seconds=monotonic() - started)
        return runs

    def search_first(
        self, prepared: Prepared, deadline: float, watch: Watcher = lambda *_: None
    ) -> dict[str, StageRun]:
        """Run the search alone; and others beside it if it fails, or half its time goes by.

        They hand it nothing, and count only if it does not finish, so no clock can change the
        result of a search that does.
        """
        unneeded = {stage: StageRun(SKIPPED) for stage in LANE_OF}
        if is_closed(prepared.first):
            return unneeded
        inbox: SimpleQueue[Message] = SimpleQueue()
        started, runs = monotonic(), dict(unneeded)
        runs[FULL], running = self._start(FULL, prepared, {}, inbox), [FULL]
        until = (started + deadline) / 2
        while runs[FULL].ending != FINISHED:
            if running and (message := _next(inbox, deadline, until)):
                stage = message.job
                if message.kind != "compiling":
                    runs[stage] = _after(runs[stage], message, message.received - started)
                if message.kind in ("finished", "failed"):
                    running.remove(stage)
                else:
                    watch(stage, runs[stage] if message.kind == "step" else None)
            elif runs[STANDBY[0]].ending == SKIPPED:
                runs |= {stage: self._start(stage, prepared, {}, inbox) for stage in STANDBY}
                running, until = running + list(STANDBY), deadline
            else:
                break
        for stage in running:
            self._pool.kill(LANE_OF[stage])
            runs[stage] = replace(runs[stage], seconds=monotonic() - started)
        return unneeded | {FULL: runs[FULL]} if runs[FULL].ending == FINISHED else runs

    def _start(
        self, stage: str, prepared: Prepared, earlier: Runs, inbox: SimpleQueue[Message]
    ) -> StageRun:
        """Start a stage on its worker, and give the record that stands unless it reports."""
        arguments = self._arguments(stage, prepared, earlier)
        worker = self._pool.worker(LANE_OF[stage])
        worker.start(stage, self.settings.function(stage), arguments, inbox)
        return StageRun(TIME_LIMIT)

    def _arguments(self, stage: str, prepared: Prepared, earlier: Runs) -> tuple[object, ...]:
        if stage in HEURISTICS:
            return prepared, self.settings.seed
        if stage == INTEGRATION:
            return prepared, *outcomes_of(earlier, *HEURISTICS)
        if stage == RELAXATION:
            return prepared, self.settings.gap_try
        start: Outcome = next(iter(outcomes_of(earlier, INTEGRATION)), prepared.first)
        return prepared, start, self.settings.gap_try


def _next(inbox: SimpleQueue[Message], deadline: float, until: float = inf) -> Message | None:
    try:
        message = inbox.get(timeout=min(max(min(deadline, until) - monotonic(), 0), 1e9))
    except Empty:
        return None
    return message if message.received <= deadline else None


def _after(run: StageRun, message: Message, seconds: float) -> StageRun:
    if message.kind == "step":
        return replace(run, outcome=message.content, steps=run.steps + 1, seconds=seconds)
    ending = FINISHED if message.kind == "finished" else FAILED
    return replace(run, ending=ending, error=message.content, seconds=seconds)
