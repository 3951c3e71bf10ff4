from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from croniter import croniter_range

from operations.platform.supervisor import DAGS


@pytest.mark.slow
def test_the_platform_waits_for_every_dag(dags):
    assert sorted(dag.dag_id for dag in dags.values()) == sorted(DAGS)
    assert all(dag.doc_md and not dag.catchup for dag in dags.values())


def test_clearing_reads_like_the_market_day(dags):
    steps = [
        {"preprocess"},
        {"tabu_search", "genetic_algorithm"},
        {"integrate_flexible_and_select"},
        {"optimise_relaxed", "optimise_full"},
        {"repair"},
        {"verify"},
        {"check_result"},
        {"publish"},
        {"weigh_unusual_bids"},
        {"send_alerts"},
    ]
    tasks = dags["clearing"].task_dict
    assert set(tasks) == set().union(*steps)
    for before, step in zip([set(), *steps], steps, strict=False):
        assert all(tasks[name].upstream_task_ids == before for name in step)
    assert all(tasks[name].trigger_rule == "all_done" for name in set().union(*steps[2:5]))


def test_the_closed_book_links_the_gate_to_clearing(dags):
    (book,) = dags["gate_closure"].get_task("close.validate").outlets
    assert book.name == "closed_book"
    assert book in getattr(
        dags["clearing"].timetable.asset_condition,
        "objects",
        [dags["clearing"].timetable.asset_condition],
    )


def test_a_preview_emits_nothing_and_yields_to_receipts_and_the_close(dags):
    task = dags["preview"].get_task("clear_standing_bids")
    assert (dags["preview"].max_active_runs, task.outlets) == (1, [])
    live = (*dags["intake"].tasks, *dags["gate_closure"].tasks)
    assert task.priority_weight < min(other.priority_weight for other in live)


def test_a_replay_emits_nothing_alerts_nobody_and_yields_to_the_live_day(dags):
    replay, live = dags["replay"], dags["clearing"].tasks
    assert replay.max_active_tasks * replay.max_active_runs == 2
    for task in replay.tasks:
        assert not task.outlets
        assert not task.on_failure_callback
        assert task.priority_weight < min(other.priority_weight for other in live)


@pytest.mark.parametrize(
    ("partition", "conf", "logical", "after", "day"),
    [
        ("2027-01-10", {}, None, "2027-03-01T00:00Z", "2027-01-10"),
        (None, {"day": "2027-01-10"}, None, "2027-03-01T00:00Z", "2027-01-10"),
        (None, {}, "2027-01-09T09:30Z", "2027-01-09T09:30Z", "2027-01-10"),
        (None, {}, "2027-01-09T09:30Z", "2027-03-01T00:00Z", "2027-01-10"),
        (None, None, None, "2027-01-08T20:59:59Z", "2027-01-09"),
        (None, None, None, "2027-01-08T21:00Z", "2027-01-10"),
        (None, None, None, "2027-01-08T23:59:59Z", "2027-01-10"),
        (None, None, None, "2027-01-09T00:00Z", "2027-01-10"),
    ],
    ids=[
        "asset",
        "manual",
        "scheduled",
        "backfilled or rerun",
        "before local midnight",
        "local midnight",
        "before UTC midnight",
        "UTC midnight",
    ],
)
def test_every_kind_of_run_agrees_on_the_delivery_day(dags, partition, conf, logical, after, day):
    from dags.wiring import day_of

    moments = {
        "logical_date": logical and datetime.fromisoformat(logical),
        "run_after": datetime.fromisoformat(after),
    }
    assert (
        day_of({"dag_run": SimpleNamespace(partition_key=partition, conf=conf, **moments)}) == day
    )


def test_the_clock_starts_few_runs_but_one_at_each_usual_deadline(dags):
    def minutes_of_a_day(dag):
        clocks = getattr(getattr(dag.timetable, "timetable", None), "timetables", ())
        crons = [clock.expression for clock in clocks]
        start, end = (datetime(2027, 1, day, 0, 1, tzinfo=UTC) for day in (1, 2))
        return [f"{at:%H:%M}" for cron in crons for at in croniter_range(start, end, cron)]

    minutes = {name: minutes_of_a_day(dag) for name, dag in dags.items()}
    assert 365 * sum(map(len, minutes.values())) < 84_100 / 2
    assert {"12:40", "13:30", "14:05"} <= set(minutes["watchdog"])
    assert ("12:30" in minutes["gate_closure"], "14:00" in minutes["finalisation"]) == (True, True)


def test_work_that_stays_wakes_its_dag_again_ever_more_rarely(dags):
    from dags.wiring.trigger import WakeupBackoff

    backoff = WakeupBackoff(45)
    assert [now for now in range(1000) if backoff.should_wake({"a"}, now)] == [
        0,
        45,
        135,
        315,
        615,
        915,
    ]
    assert [backoff.should_wake(work, 1000) for work in ({"a", "b"}, {"b"})] == [True, False]
    assert [backoff.should_wake(work, 9000) for work in (set(), {"a"})] == [False, True]
