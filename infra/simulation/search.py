"""Playing many histories, to find one that breaks a promise."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext

from infra.simulation.day import play, simulating
from infra.simulation.faults import FAULTS
from infra.simulation.model import broken_promises
from infra.simulation.shortcuts import forgetting
from storage.base import Corrupt


def failures(seeds: Iterable[int], fault: str | None = None) -> Iterator[tuple[int, str]]:
    """Each seed whose history breaks a promise, and how. `fault` names one to plant first."""
    with (
        simulating(),
        forgetting() if fault else nullcontext(),
        FAULTS.get(fault or "", nullcontext)(),
    ):
        for seed in seeds:
            try:
                broken = broken_promises(play(seed))
            except Corrupt as error:
                broken = [f"5: {error}"]
            except Exception as error:
                broken = [f"the product failed: {error!r}"]
            if broken:
                yield seed, broken[0]
