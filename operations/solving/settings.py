"""What governs a solve."""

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
OPTIMISERS = {"search": "clearing.search.tree:search", "milp": "clearing.optimise.milp:solve_full"}


@dataclass(frozen=True)
class SolveSettings:
    time_limit: float = 600.0
    """Seconds from the start to the written result."""
    gap_try: float = 10.0
    seed: int = 0
    optimiser: str = "search"
    stop_at: Mapping[str, int] | None = None
    """An earlier summary's `work`. Each stage then stops at that step, not by the clock."""
    functions: Mapping[str, str] = field(default_factory=dict)
    """Stages to replace, as `module:function`."""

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
        """The settings that give an earlier result again, even one that a clock cut short."""
        return cls(**summary["settings"], stop_at=summary["work"])

    def function(self, stage: str) -> str:
        return {**FUNCTIONS, FULL: OPTIMISERS[self.optimiser], **self.functions}[stage]

    def modules(self, stages: Sequence[str] = tuple(LANE_OF)) -> dict[int, list[str]]:
        """What each worker will need to import for the stages."""
        modules: dict[int, list[str]] = {}
        for stage in stages:
            modules.setdefault(LANE_OF[stage], []).append(self.function(stage).partition(":")[0])
        return modules
