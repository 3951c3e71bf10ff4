"""The stages in this process, for tests that clear many books."""

from math import inf

from clearing.heuristics.flexible import select_start
from clearing.heuristics.genetic import genetic_search
from clearing.heuristics.tabu import tabu_search
from clearing.preprocess.stage import preprocess
from clearing.search.tree import search
from operations.solving import solver
from operations.solving.conclusion import conclude
from operations.solving.runs import FINISHED, StageRun
from operations.solving.settings import FULL, SolveSettings
from tests.support.books import screened


def solved(source, periods, day=None):
    screening = screened(source, periods, day=day)
    return concluded(screening, preprocess(screening.book), day)


def concluded(screening, prepared, day=None):
    assert screening.refused.empty, screening.refused.to_dict("records")
    start = select_start(prepared, tabu_search(prepared), genetic_search(prepared))
    *_, best = search(prepared, start, 10)
    return conclude(screening, prepared, {FULL: StageRun(FINISHED, best, 1)}, SolveSettings(), day)


def statuses(result):
    return dict(zip(result.decisions["bid_id"], result.decisions["status"], strict=True))


def lots_in(result, period, bid_type="hourly"):
    rows = result.matches.query("period == @period and bid_type == @bid_type")
    return dict(zip(rows["bid_id"], rows["quantity"], strict=True))


def run_out_of_time(monkeypatch, *moments):
    """The solver's waits end by what its stages have said, however long they take to say it.

    Each of `moments` ends one wait, as a deadline would, once it is true of the messages so far.
    Gives the time limits, by `time.monotonic`, that those waits had.
    """
    receive, said, limits = solver._next, [], []

    def next_message(inbox, deadline, until=inf):
        if moments[len(limits) :] and moments[len(limits)](said):
            limits.append(min(deadline, until))
            return None
        message = receive(inbox, inf)
        said.append((message.job, message.kind))
        return message

    monkeypatch.setattr(solver, "_next", next_message)
    return limits
