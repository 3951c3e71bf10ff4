"""What keeps an idle platform cheap, and yet on time."""

import gzip
import json
import os
from datetime import UTC, datetime, timedelta
from threading import Event, Thread

import pytest

from operations.alerts.delivery import deliver
from operations.alerts.records import raise_alert
from operations.auction.finalisation import finalise
from operations.auction.planning import plan_correction
from operations.bidding import reopening
from operations.bidding.arrivals import unanswered
from operations.common.days import delivery_day
from operations.common.market import open_market
from operations.day import timetable
from operations.day.published import pointer_of
from operations.platform import pruning
from operations.platform.api import AirflowApi
from operations.platform.keeper import AIRFLOW_PARTS, NEEDED_DAGS, Keeper
from operations.scheduling import agenda, bidding_tasks, questions
from operations.scheduling.bidding_tasks import answer_submissions
from operations.scheduling.finalisation_tasks import end_objection_window, is_in_question
from operations.scheduling.heartbeat import scheduler_fault
from operations.scheduling.wakeups import work_of
from operations.steps.running import run_day
from tests.market.days import DAY, HOURLY, clear_day, close_day, csv, kinds
from tests.support.hooks import sending_to
from tests.support.servers import http_server

GATE, MONTH = timetable.usual_gate(DAY), timedelta(days=30)


def after(minutes):
    return GATE + timedelta(minutes=minutes)


@pytest.fixture
def market(local, webhook, monkeypatch):
    agenda.installed_at(local.store, after(-60))
    for name in ("store", "rules", "periods"):
        monkeypatch.setenv(f"DAYAHEAD_{name.upper()}", str(getattr(local.settings, name)))
    return sending_to(local, webhook)


def test_the_keeper_sends_a_deadline_alert_with_no_airflow(market, webhook):
    for minute in (9.99, 10, 10.5):
        Keeper(market, MONTH).watch(after(minute))
        assert len(webhook) == (minute >= 10)
    assert "book_overdue" in webhook.text


def test_the_keeper_leaves_old_days_alerts_to_the_watchdog(market, webhook):
    for back in (0, 30):
        raise_alert(market.store, DAY - timedelta(days=back), "late_file", f"{back} days back")
    Keeper(market, MONTH).watch(after(0))
    assert (len(webhook), "30 days back" in webhook.text) == (1, False)
    deliver(market)
    assert (len(webhook), "30 days back" in webhook.text) == (2, True)


def test_the_watchdog_is_woken_only_until_its_alerts_are_sent(market):
    assert work_of("trouble", market, after(9)) == []
    assert work_of("trouble", market, after(10))
    Keeper(market, MONTH).watch(after(10))
    assert work_of("trouble", market, after(11)) == []


def test_finalisation_is_woken_for_a_day_whose_window_was_lost_unless_it_is_held(market):
    close_day(market)
    clear_day(market)
    agenda.claim_objection_window(market.store, DAY, 1, "a run that died")
    assert [work_of("results", market, after(minute)) for minute in (91, 92)] == [[], [str(DAY)]]
    timetable.hold(market.store, DAY, "an objection")
    assert work_of("results", market, after(92)) == []


def test_intake_answers_strays_and_files_that_come_while_it_works(market, monkeypatch, clock):
    def pause(seconds):
        pauses.append(seconds)
        if coming:
            market.store.put(coming.pop(0), b"x")

    pauses = []
    coming = [f"inbox/{DAY}/B/bids.csv", "inbox/10.01.2099/C/bids.csv"]
    clock.set(after(-5))
    monkeypatch.setattr(bidding_tasks, "monotonic", lambda: sum(pauses))
    monkeypatch.setattr(bidding_tasks, "sleep", pause)
    assert answer_submissions() == []
    sent = [f"inbox/{DAY}/A/bids.csv", *coming]
    market.store.put(sent[0], csv(HOURLY))
    assert answer_submissions() == sent
    assert unanswered(market.store, DAY) == []


@pytest.mark.slow
def test_a_question_stands_until_its_revision_is_final_or_superseded(market, clock):
    def moot():
        return [questions.is_moot(market.store, questions.subject(DAY, n)) for n in (1, 2)]

    clock.set(after(70))
    close_day(market)
    first = clear_day(market)["manifest"]["key"]
    assert (end_objection_window(first, None, False), moot()[0]) == (False, False)

    second = run_day(plan_correction(market, DAY, "again"))["manifest"]["key"]
    assert (end_objection_window(first, None, True), moot()) == (True, [True, False])
    finalise(market.store, DAY)
    assert (is_in_question(second), moot()) == (False, [True, True])


@pytest.mark.slow
def test_reopening_a_day_closes_its_question(market):
    close_day(market)
    manifest = clear_day(market)["manifest"]["key"]
    reopening.reopen(market, DAY, after(120), "a second auction")
    assert questions.is_moot(market.store, questions.subject(DAY, 1))
    assert end_objection_window(manifest, None, True)
    assert pointer_of(market.store, DAY)["status"] == "preliminary"


def test_a_store_that_hangs_is_reported_without_it(market, webhook, monkeypatch):
    def hang(_):
        is_stuck.set()
        return is_over.wait() and []

    keeper, is_stuck, is_over = Keeper(market, MONTH), Event(), Event()
    monkeypatch.setattr(market.store, "entries", hang)
    (watcher := Thread(target=keeper.watch, args=[after(0)])).start()
    is_stuck.wait()
    for minutes in (1, 3, 4):
        keeper.notice_hanging(after(minutes))
        assert len(webhook) == (minutes > 1)
    assert "has not answered since" in webhook.text
    monkeypatch.undo()
    is_over.set()
    watcher.join()


@pytest.mark.parametrize(
    ("answers", "fault"),
    [
        ({"status": 503}, "Airflow does not answer"),
        ({"scheduler": "unhealthy"}, "Airflow's scheduler is down"),
        ({"paused": NEEDED_DAGS[1]}, "the DAG dayahead_clearing is paused or missing"),
    ],
)
def test_airflows_fault_is_stored_and_then_told_once(market, webhook, answers, fault):
    def answer(*_):
        body = {part: {"status": given.get(part, "healthy")} for part in AIRFLOW_PARTS}
        body["dags"] = [{"dag_id": d, "is_paused": d == given.get("paused")} for d in NEEDED_DAGS]
        return given.get("status", 200), {}, json.dumps(body | {"access_token": "t"}).encode()

    def found_after(minutes):
        keeper.watch_airflow(after(minutes))
        return scheduler_fault(market.store, after(minutes)), len(webhook)

    given, keeper = {}, Keeper(market, MONTH)
    with http_server(answer) as address:
        keeper._api = AirflowApi(f"http://{address}", "operator", "password")
        assert found_after(0) == (None, 0)
        given.update(answers)
        found = [found_after(minutes) for minutes in (0.5, 1, 2.5, 3)]
        assert found == [(None, 0), (fault, 0), (fault, 1), (fault, 1)]
        assert fault in webhook.text
        given.clear()
        assert found_after(4) == (None, 1)
    assert "has not been heard of" in scheduler_fault(market.store, after(6))


def test_logs_are_set_aside_daily_and_removed_when_old(tmp_path):
    now, logs = datetime.now(UTC), tmp_path / "airflow/logs"
    names = ("logs/old/run/1.log", "logs/new/1.log", "components/a.old.gz", "components/quiet.log")
    for name in names:
        (path := tmp_path / "airflow" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    for path in (tmp_path / "airflow").rglob("*"):
        age = MONTH - timedelta(hours=1) if "new" in path.parts else MONTH + timedelta(hours=1)
        os.utime(path, ((now - age).timestamp(),) * 2)
    with (live := tmp_path / "airflow/components/a.log").open("ab", buffering=0) as writer:
        writer.write(b"yesterday")
        pruning.prune_logs(tmp_path, now, MONTH)
        writer.write(b"today")
    (aside,) = live.parent.glob("*.gz")
    assert (gzip.decompress(aside.read_bytes()), live.read_bytes()) == (b"yesterday", b"today")
    assert sorted(str(path.relative_to(logs)) for path in logs.rglob("*")) == ["new", "new/1.log"]
    assert live.with_name("quiet.log").exists()


def test_pruning_is_daily_avoids_the_market_and_reports_its_failure(market, monkeypatch, webhook):
    def prune(before):
        cuts.append(before + MONTH)
        raise OSError("no database")

    cuts, keeper = [], Keeper(market, MONTH)
    market.settings.home.mkdir()
    monkeypatch.setattr(pruning, "prune_metadata", prune)
    for hours in (-2, -1, 24, 27, 28):
        keeper.prune(after(60 * hours))
    assert cuts == [after(60 * 27)]
    assert kinds(market, delivery_day(datetime.now(UTC))) == ["pruning_failed"]
    assert "no database" in webhook.text


def test_an_expired_token_is_renewed():
    def answer(request, _):
        if request.path == "/auth/token":
            tokens.append(f"t{len(tokens)}")
            return 200, {}, f'{{"access_token": "{tokens[-1]}"}}'.encode()
        return 200 if request.headers["Authorization"] == f"Bearer {tokens[-1]}" else 403, {}, b"1"

    tokens = []
    with http_server(answer) as address:
        api = AirflowApi(f"http://{address}", "operator", "password")
        assert (api.call("/dags"), api.call("/dags"), tokens) == (1, 1, ["t0"])
        tokens.append("a day later")
        assert api.call("/dags") == 1


def test_the_keeper_logs_in_to_another_auth_manager_as_it_is_told(market, monkeypatch):
    def answer(request, body):
        logins.extend([json.loads(body)] if request.path == "/auth/token" else [])
        return 200, {}, b'{"access_token": "t", "dag_runs": []}'

    logins = []
    with http_server(answer) as address:
        monkeypatch.setenv(
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL", f"http://{address}/execution/"
        )
        market = open_market(airflow_user="robot", airflow_password="its own")
        Keeper(market, MONTH)._api.call("/dags")
    assert logins == [{"username": "robot", "password": "its own"}]
