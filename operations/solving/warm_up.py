"""Compiling the kernels ahead of the first day, by solving a small one."""

from dataclasses import replace
from math import inf

import pandas as pd

from clearing.problem import Prepared
from clearing.rules import Line
from clearing.search.tree import load_kernels, load_kernels_for
from operations.common.errors import MarketError
from operations.solving.runs import FINISHED, run_preprocess
from operations.solving.settings import FULL, GENETIC, INTEGRATION, TABU, SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from validation.reading.files import read_book
from validation.rule_sets import OPEN, load_rules
from validation.screening import screen


def warm_up() -> None:
    """Compile the kernels by solving tiny books. Raises `MarketError` if a stage fails."""
    load_kernels()
    alone = load_rules(OPEN, periods=1)
    for rules in (alone, replace(alone, lines=(Line("here", "there", (0,)),))):
        _solve(run_preprocess(screen(read_book([_paradox()]), rules).book)[0])


def _solve(prepared: Prepared) -> None:
    settings = SolveSettings()
    load_kernels_for(prepared)
    with WorkerPool({}) as pool:
        # Nothing runs beside the search: what does is stopped soon after its proof.
        for stages in ((TABU, GENETIC), (INTEGRATION,), (FULL,)):
            for stage, run in Solver(settings, pool).run(stages, prepared, {}, inf).items():
                if run.ending != FINISHED:
                    raise MarketError(f"stage {stage} did not run: {run.error}")


def _paradox() -> pd.DataFrame:
    """A book in which every stage has work: its block is in the money only while it is rejected."""
    points = [("load", 100, 0), ("load", 100, 2000), ("plant", 0, 0), ("plant", -2000, 2000)]
    rows = [*(("hourly", *point) for point in points), ("block", "block", -50, 90)]
    return pd.DataFrame(rows, columns=["bid_type", "bid_id", "quantity", "price"]).assign(
        period=1, zone="here"
    )
