"""The settings of a solve, and the stages' names, functions and workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

from validation.errors import InputError

PREPROCESS, TABU, GENETIC, INTEGRATION = "preprocess", "tabu", "genetic", "integration"
RELAXATION, FULL, REPAIR = "relaxation", "full", "repair"

FUNCTIONS = {
    TABU: "clearing.heuristics.tabu:tabu_search",
    GENETIC: "clearing.heuristics.genetic:genetic_search",
    INTEGRATION: "clearing.heuristics.flexible:select_start",
    RELAXATION: "clearing.optimise.milp:solve_relaxation",
}
LANE_OF = {TABU: 0, GENETIC: 1, INTEGRATION: 0, RELAXATION: 2, FULL: 0}
"""The worker that runs each stage. Pyomo has its own: beside numba it spends seconds on importing
SciPy's statistics."""
SEARCH_VERSION = 4
"""Raise it whenever the stages take other steps: a step count repeats only under its own."""
OPTIMISERS = {"search": "clearing.search.tree:search", "milp": "clearing.optimise.milp:solve_full"}


def is_repeatable(summary: Mapping[str, Any]) -> bool:
    """Whether the summary is of this `SEARCH_VERSION`, so that its step counts can be repeated."""
    return bool(summary.get("search_version", 1) == SEARCH_VERSION)


@dataclass(frozen=True)
class SolveSettings:
    """The time limit, gap, seed and stages of a solve. A value out of range raises `InputError`."""

    time_limit: float = 600.0
    """Seconds from the start to the written result."""
    gap_try: float = 10.0
    seed: int = 0
    optimiser: str = "search"
    stop_at: Mapping[str, int] | None = None
    """An earlier summary's `work`. Each stage then stops at that step, not by the clock."""
    functions: Mapping[str, str] = field(default_factory=dict)
    """Stages to replace, as `module:function`."""
    all_stages: bool = True
    """If not, the search goes first, and the others run only if it fails or is short of time."""

    def __post_init__(self) -> None:
        if not self.time_limit > 0:
            raise InputError(f"the time limit must be more than 0 seconds, not {self.time_limit}")
        if not 0 <= self.gap_try < inf:
            raise InputError(f"the gap must be 0 TRY or more, not {self.gap_try}")
        if not 0 <= self.seed < 2**32:
            raise InputError(f"the seed must be from 0 to {2**32 - 1}, not {self.seed}")
        if self.optimiser not in OPTIMISERS:
            raise InputError(f"the optimiser is {' or '.join(OPTIMISERS)}, not {self.optimiser!r}")

    @classmethod
    def repeating(cls, summary: Mapping[str, Any]) -> "SolveSettings":
        """The settings that give an earlier result again, even one that a clock cut short.

        The steps of an earlier version mean nothing to this one, which then clears afresh.
        """
        return cls(
            **summary["settings"], stop_at=summary["work"] if is_repeatable(summary) else None
        )

    @property
    def search_goes_first(self) -> bool:
        """Whether the search starts alone, and the other stages run only if it needs them.

        Never with HiGHS, which needs the heuristics' start, nor in a repetition, which follows the
        steps that it is given.
        """
        return not self.all_stages and self.optimiser == "search" and self.stop_at is None

    def function(self, stage: str) -> str:
        """The function that a worker calls for the stage, as `module:function`."""
        return {**FUNCTIONS, FULL: OPTIMISERS[self.optimiser], **self.functions}[stage]

    def modules(self, stages: Sequence[str] = tuple(LANE_OF)) -> dict[int, list[str]]:
        """What each worker will need to import for the stages."""
        modules: dict[int, list[str]] = {}
        for stage in [FULL] if self.search_goes_first else stages:
            modules.setdefault(LANE_OF[stage], []).append(self.function(stage).partition(":")[0])
        return modules


SEARCH_MODULES = SolveSettings(all_stages=False).modules()
"""What the workers import in advance where the search goes first."""
