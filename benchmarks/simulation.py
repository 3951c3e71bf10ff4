"""The seeded simulation of the gate: many histories, and how soon each planted fault is caught."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.measure import show
from infra.simulation.faults import FAULTS
from infra.simulation.search import failures

CHUNK, MOST_FOR_A_FAULT = 1000, 2000


def run(histories: int) -> None:
    chunks = [range(first, min(first + CHUNK, histories)) for first in range(0, histories, CHUNK)]
    broken: list[tuple[int, str]] = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for seeds, found in zip(chunks, pool.map(_failures_among, chunks), strict=True):
            print(f"seeds up to {seeds[-1]:,}: {found or 'sound'}", file=sys.stderr, flush=True)
            broken += found
        caught = list(pool.map(_first_caught, FAULTS))
    show("The simulation", [{"histories": histories, "that break a promise": len(broken)}])
    show("Planted faults", caught)


def _failures_among(seeds: range) -> list[tuple[int, str]]:
    return list(failures(seeds))


def _first_caught(fault: str) -> dict[str, object]:
    found = next(failures(range(MOST_FOR_A_FAULT), fault), None)
    return {
        "fault": fault,
        "histories until it is caught": found and found[0] + 1,
        "promise": found and found[1].partition(":")[0],
    }
