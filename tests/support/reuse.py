"""Fixed costs dwarf a small day's work, so the tests pay each of them once."""

from copy import deepcopy

from operations.solving.worker import WorkerPool
from validation.expectations import Suite


def reuse_suite_results(monkeypatch, results):
    """Great Expectations still runs on every table that it has not seen."""
    validate = Suite._validate

    def validate_once(suite, table, columns, rules):
        limits = tuple((rule.name, rule.fact, rule.least, rule.most) for rule in rules)
        key = (suite.name, *table.columns, table.shape, table.to_numpy().tobytes(), limits)
        if key not in results:
            results[key] = validate(suite, table, columns, rules)
        return deepcopy(results[key])

    monkeypatch.setattr(Suite, "_validate", validate_once)


def reuse_workers(monkeypatch, idle):
    """A pool leaves its idle processes to the next one."""
    start, stop = WorkerPool.__init__, WorkerPool.__exit__

    def take_idle(pool, preload):
        taken = {lane: worker for lane in list(idle) if (worker := idle.pop(lane, None))}
        start(pool, {lane: modules for lane, modules in preload.items() if lane not in taken})
        pool._workers |= taken

    def keep_idle(pool, *_):
        for lane, worker in list(pool._workers.items()):
            if not worker.is_busy and idle.setdefault(lane, worker) is worker:
                del pool._workers[lane]
        stop(pool)

    monkeypatch.setattr(WorkerPool, "__init__", take_idle)
    monkeypatch.setattr(WorkerPool, "__exit__", keep_idle)
    monkeypatch.setattr(WorkerPool, "dismiss", lambda _: None)
