from datetime import timedelta

import pytest

from operations.auction import stages
from operations.auction.finalisation import finalise
from operations.bidding import gate
from operations.common.market import open_market
from operations.day import timetable
from operations.day.plans import current_run
from operations.scheduling import agenda, clearing_tasks, watchdog
from operations.scheduling.finalisation_tasks import objection_window
from tests.market.days import DAY, HOURLY, clear_day, close_day, import_day, kinds

GATE = timetable.usual_gate(DAY)


def after(minutes):
    return GATE + timedelta(minutes=minutes)


@pytest.fixture
def market(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    agenda.installed_at(market.store, after(-60))
    return market


def due(market, now):
    return agenda.gates_due(market, agenda.watched_days(market.store, now), now)


def test_the_watchdog_alerts_once_for_each_missed_step_although_nothing_ran(market):
    def watch(*minutes):
        for minute in minutes:
            watchdog.watch(market, after(minute))
        return [kind for kind in kinds(market) if "overdue" in kind]

    assert watch(9) == []
    assert watch(10, 11, 200) == ["book_overdue"]
    close_day(market, HOURLY)
    assert watch(59) == ["book_overdue"]
    assert watch(60, 61) == ["book_overdue", "result_overdue"]
    clear_day(market)
    assert watch(94) == ["book_overdue", "result_overdue"]
    assert watch(95, 96) == ["book_overdue", "final_overdue", "result_overdue"]
    finalise(market.store, DAY)
    assert watchdog.watch(market, after(300)) == []


def test_a_postponed_day_is_neither_due_nor_late_until_its_new_time(market):
    timetable.postpone(market.store, DAY, after(120))
    assert (due(market, after(119)), watchdog.watch(market, after(119))) == ([], [])
    assert due(market, after(120)) == [DAY]


def test_a_new_installation_leaves_earlier_days_alone(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    close_day(market, HOURLY)
    assert (due(market, after(200)), watchdog.watch(market, after(200))) == ([], [])
    assert due(market, after(24 * 60)) == [DAY + timedelta(days=1)]


def test_days_missed_while_airflow_was_down_are_due_but_imported_ones_are_not(market, tmp_path):
    close_day(market, HOURLY)
    import_day(market, tmp_path, day=DAY + timedelta(days=1))
    assert due(market, after(48 * 60)) == [DAY, DAY + timedelta(days=2)]


@pytest.mark.slow
def test_a_lost_announcement_is_made_again_but_a_halted_day_is_not(market):
    close_day(market, HOURLY)
    stages.validate(current_run(market, DAY))
    now = market.store.now()
    assert agenda.gates_due(market, [DAY], now + timedelta(minutes=4)) == []
    assert agenda.gates_due(market, [DAY], now + timedelta(minutes=6)) == [DAY]
    gate.close(market, empty := DAY + timedelta(days=1))
    with pytest.raises(Exception, match="the book is empty"):
        clear_day(market, empty)
    assert agenda.gates_due(market, [empty], now + timedelta(minutes=6)) == []


@pytest.mark.parametrize(
    ("minute", "seconds"), [(2, 53 * 60), (50, 300), (70, 60), (-5000, 55 * 60)]
)
def test_the_optimiser_gets_the_time_left_until_half_past_one(minute, seconds):
    assert clearing_tasks.solve_seconds("full", after(60), after(minute)) == seconds


@pytest.mark.parametrize(
    ("attempts", "minute", "held"),
    [([1], 70, False), ([2], 70, False), ([1, 2], 70, True), ([1, 2], 90, False)],
)
def test_a_question_asked_again_in_time_holds_the_day(
    market, monkeypatch, clock, attempts, minute, held
):
    close_day(market)
    manifest = clear_day(market)["manifest"]["key"]
    monkeypatch.setenv("DAYAHEAD_STORE", market.store.location)
    clock.set(after(minute))
    for attempt in attempts:
        objection_window(manifest, attempt)
    assert bool(timetable.timetable_of(market.store, DAY).held) == held
    assert ("day_held" in kinds(market)) == held


def test_a_damaged_day_raises_an_alert_and_does_not_stop_the_next(market):
    market.store.put(f"public/days/{DAY}/current.json", b"{")
    assert due(market, after(24 * 60)) == [DAY + timedelta(days=1)]
    assert kinds(market) == ["stage_failed"]
