"""Replays and studies of so many days that their jobs have processes of their own."""

import threading
from dataclasses import replace
from datetime import timedelta
from functools import partial

import psutil
import pytest

from operations.studies.day_process import MarketWork
from operations.studies.day_range import DAYS_WORTH_A_PROCESS, each_day
from operations.studies.day_records import new_replay_key, recorded_days
from operations.studies.replay import replay_days
from operations.studies.scenario import Scenario
from operations.studies.what_if import study_days
from storage.memory import MemoryStore
from tests.market.days import DAY, clear_day, import_day
from tests.support.books import block, table

DAYS = [DAY + timedelta(days=n) for n in range(2 * DAYS_WORTH_A_PROCESS)]
OFFICIAL = {DAYS[0]: {1: 1.0, 2: 2.0, 3: 3.0}}


def name_the_process(market, day, pool, official):
    return {"day": day.isoformat(), "process": psutil.Process().pid, "store": market.store.location}


def die_once_in_a_helper(market, day, pool, official):
    is_helper = "operations.solving.worker" in psutil.Process().cmdline()
    if is_helper and market.store.create("operator/died", b"x"):
        psutil.Process().kill()
    return {"day": day.isoformat(), "outcome": "identical"}


@pytest.mark.slow
def test_a_helper_gives_and_stores_the_same_records(market, tmp_path):
    for day in DAYS[:3]:
        import_day(market, tmp_path, day=day)
    clear_day(market, DAYS[1])
    key = new_replay_key()
    found = list(replay_days(market, key, DAYS, official=OFFICIAL, jobs=2))
    assert [one["outcome"] for one in found[1:4]] == ["identical", "unpublished", "missing"]
    assert "lacks" in found[1]["not_compared"]
    assert found == list(replay_days(market, new_replay_key(), DAYS, official=OFFICIAL))
    assert [one["outcome"] for one in recorded_days(market.store, key, DAYS)] == [
        one["outcome"] for one in found
    ]

    scenario = Scenario([table(block("more", 1, 3, -20, 0, participant="B"))])
    studied = list(study_days(market, new_replay_key(), DAYS, scenario, jobs=2))
    assert [one["study"]["added_rows"] for one in studied[:3]] == [1, 1, 1]


def test_only_a_long_range_in_a_store_that_others_can_open_is_shared(market):
    def processes(market, days, function=name_the_process):
        found = list(each_day(days, 2, None, MarketWork(market, function)))
        assert {one["store"] for one in found} == {market.store.location}
        return {one["process"] for one in found}

    assert processes(market, DAYS[1:]) == {psutil.Process().pid}
    assert processes(replace(market, store=MemoryStore()), DAYS) == {psutil.Process().pid}
    local = processes(market, DAYS, lambda *one, **rest: name_the_process(*one, **rest))
    assert local == {psutil.Process().pid}
    (helper,) = processes(market, DAYS) - {psutil.Process().pid}
    assert not psutil.pid_exists(helper)


def test_a_helper_that_dies_costs_one_day_and_names_it(market):
    found = list(each_day(DAYS, 2, None, MarketWork(market, die_once_in_a_helper)))
    assert [one["day"] for one in found] == [day.isoformat() for day in DAYS]
    (lost,) = [one for one in found if one["outcome"] != "identical"]
    assert (lost["outcome"], lost["error"]) == ("failed", "its process ended with signal 9")


def test_the_work_is_pickled_before_any_job_can_change_it(market):
    threads = set()

    class Work(partial):
        def __reduce__(self):
            threads.add(threading.current_thread())
            return partial, (name_the_process,)

    found = list(each_day(DAYS, 2, None, MarketWork(market, Work(name_the_process))))
    assert len({one["process"] for one in found}) == 2
    assert threads == {threading.current_thread()}
