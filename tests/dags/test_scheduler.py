"""`dayahead up` itself: the real scheduler, PostgreSQL and S3 server. The tests run in order."""

import json
import os
import re
import signal
import subprocess
import tempfile
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import psutil
import pytest

import dayahead
from infra.local_s3 import BUCKET, free_ports
from operations.market import gate, inbox, open_market, published, timetable
from operations.platform.api import AirflowApi
from operations.results import write_folder
from storage import documents
from storage.keys import DayKeys
from tests.market.days import clear_day, csv, import_day, kinds, snapshot
from tests.support import books
from tests.support.command import DAYAHEAD
from tests.support.servers import http_server
from tests.support.waiting import eventually

pytestmark = pytest.mark.xdist_group("scheduler")

GOOD, BROKEN, KILLED = (date(2099, 1, day) for day in (10, 11, 12))


def soon(check):
    return eventually(check, seconds=400, pause=1)


@pytest.fixture(scope="module")
def folder():
    """Not under pytest's own folder, which it keeps closed to PostgreSQL's user."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


@pytest.fixture(scope="module")
def up(s3, folder):
    (port,), posted = free_ports(1), []
    market = open_market(store=f"s3://{BUCKET}/up", rules="2017-05-03")
    with (
        http_server(lambda _, body: posted.append(json.loads(body)) or (200, {}, b"")) as hook,
        (folder / "output").open("w") as output,
        psutil.Popen(
            [DAYAHEAD, "up", "--port", str(port), "--store", market.store.location],
            env=os.environ
            | {"DAYAHEAD_RULES": "2017-05-03", "DAYAHEAD_ALERT_URLS": f"json://{hook}"},
            cwd=folder,
            stdout=output,
            stderr=subprocess.STDOUT,
        ) as process,
    ):
        said = (folder / "output").read_text
        try:
            soon(lambda: "password: " in said() or process.poll() is not None)
            login = re.search(r"address: +(.+)\nuser: +(.+)\npassword: (.+)", said())
            assert login, said()
            api = AirflowApi(*login.groups())
            yield SimpleNamespace(
                market=market, api=api, process=process, said=said, posted=posted, folder=folder
            )
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()


def runs(up, dag):
    return up.api.call(f"/dags/dayahead_{dag}/dagRuns?order_by=-id&limit=100")["dag_runs"]


def task_states(up, run):
    tasks = up.api.call(f"/dags/{run['dag_id']}/dagRuns/{quote(run['dag_run_id'])}/taskInstances")
    return {task["task_id"]: task["state"] for task in tasks["task_instances"]}


def ended(up, dag, is_wanted):
    return soon(
        lambda: [r for r in runs(up, dag) if is_wanted(r) and r["state"] in ("success", "failed")]
    )[0]


def answer(up, day, choice):
    def question():
        asked = up.api.call("/dags/~/dagRuns/~/hitlDetails?state=awaiting_input")["hitl_details"]
        return [one["task_instance"] for one in asked if str(day) in one["subject"]]

    (task,) = soon(question)
    path = "/dags/{dag_id}/dagRuns/{run}/taskInstances/{task_id}/{map_index}/hitlDetails"
    up.api.call(
        path.format(run=quote(task["dag_run_id"]), **task), {"chosen_options": [choice]}, "PATCH"
    )


def test_a_full_size_day_is_published_with_no_further_action(up):
    store, book = up.market.store, dayahead.generate(10)
    store.put(f"inbox/{GOOD}/_market/book.csv", book.to_csv().encode())
    soon(lambda: store.entries(DayKeys(GOOD).receipts("")))
    gate.close(up.market, GOOD)

    run = ended(up, "clearing", lambda run: run["partition_key"] == str(GOOD))
    assert set(task_states(up, run).values()) == {"success"}
    write_folder(up.folder / "result", published.fetch(store, GOOD))
    assert dayahead.verify(book, up.folder / "result") == []
    assert dayahead.Result.read(up.folder / "result").status == "optimal"


def test_a_broken_book_fails_its_run_publishes_nothing_and_alerts(up):
    inbox.submit(up.market, BROKEN, "book.csv", csv(books.market(23)))
    trigger = {"logical_date": None, "conf": {"close_now": True, "day": str(BROKEN)}}
    up.api.call("/dags/dayahead_gate_closure/dagRuns", trigger)

    run = ended(up, "gate_closure", lambda run: run["state"] == "failed")
    assert task_states(up, run)["close.validate"] == "failed"
    assert soon(
        lambda: [
            post for post in up.posted if "no valid hourly bids for period 24" in post["message"]
        ]
    )
    assert kinds(up.market, BROKEN) == ["day_halted"]
    assert up.market.store.entries(f"public/days/{BROKEN}") == []


def test_a_killed_optimiser_still_leaves_a_verified_result(up):
    def solver(module):
        def find():
            with suppress(psutil.Error):
                return [p for p in up.process.children(recursive=True) if module in p.cmdline()]

        return eventually(find, seconds=400, pause=0.1)[0]

    inbox.submit(up.market, KILLED, "book.csv", dayahead.generate(10).to_csv().encode())
    gate.close(up.market, KILLED)
    for module in ("clearing.heuristics.genetic", "clearing.search.tree"):
        solver(module).parent().kill()  # not just the solver: its whole task

    run = ended(up, "clearing", lambda run: run["partition_key"] == str(KILLED))
    failed = {task for task, state in task_states(up, run).items() if state == "failed"}
    assert (failed, run["state"]) == ({"genetic_algorithm", "optimise_full"}, "success")
    assert published.published_result(up.market.store, KILLED).status == "feasible"
    assert "fallback_result" in kinds(up.market, KILLED)


def test_an_operator_can_hold_a_day_or_finalise_it(up):
    store = up.market.store
    answer(up, KILLED, "Hold")
    answer(up, GOOD, "Finalise now")
    # Airflow can lose an answer given in the question's first second. That holds the day too.
    assert soon(lambda: timetable.timetable_of(store, KILLED).held) in (
        "operator held it in Airflow",
        "an operator's answer was lost in Airflow",
    )
    soon(lambda: published.pointer_of(store, GOOD)["status"] == "final")
    assert published.pointer_of(store, KILLED)["status"] == "preliminary"


def test_at_its_time_a_day_becomes_final_and_a_held_one_wakes_the_watchdog(up):
    """Two days are published unseen, as imports, then shown to Airflow as older than they are."""
    store, now = up.market.store, datetime.now(UTC)
    free, held = (timetable.delivery_day(now) - timedelta(days=back) for back in (1, 2))
    for day, age in ((held, timedelta(hours=1)), (free, timedelta(minutes=29, seconds=45))):
        import_day(up.market, up.folder, books.market(24), day=day)
        clear_day(up.market, day)
        if day == held:
            timetable.hold(store, day, "an objection")
        moment = (datetime.now(UTC) - age).isoformat()
        documents.update(store, DayKeys(day).pointer, lambda p, at=moment: p | {"published": at})
        documents.update(store, DayKeys(day).closure, lambda c: c | {"imported": False})

    soon(lambda: published.pointer_of(store, free)["status"] == "final")
    soon(lambda: "final_overdue" in kinds(up.market, held))
    assert published.pointer_of(store, held)["status"] == "preliminary"


def test_a_replay_leaves_published_results_alone(up):
    def published_things():
        return [
            snapshot(up.market.store, prefix)
            for prefix in ("public/", f"operator/alerts/{GOOD}", f"operator/days/{GOOD}")
        ]

    before = published_things()
    conf = {"first_day": str(GOOD), "last_day": str(KILLED)}
    up.api.call("/dags/dayahead_replay/dagRuns", {"logical_date": None, "conf": conf})
    ended(up, "replay", lambda _: True)

    *days, report = snapshot(up.market.store, "operator/replays/").values()
    assert [json.loads(day)["outcome"] for day in days] == ["identical", "halted", "identical"]
    assert b"2099-01-10 to 2099-01-12" in report
    assert published_things() == before


def test_it_listens_on_loopback_restarts_what_dies_and_stops_cleanly(up):
    def family():
        pid = (up.folder / "dayahead-home/postgres/postmaster.pid").read_text().split()[0]
        return [*up.process.children(recursive=True), psutil.Process(int(pid))]

    pids = {process.pid for process in family()}
    listening = [
        c.laddr.ip for c in psutil.net_connections() if c.pid in pids and c.status == "LISTEN"
    ]
    assert set(listening) == {"127.0.0.1"}

    next(p for p in up.process.children() if "triggerer" in " ".join(p.cmdline())).kill()
    soon(lambda: "the triggerer is restarted" in up.said())
    assert any("the triggerer died" in post["message"] for post in up.posted)

    family()[-1].send_signal(signal.SIGQUIT)
    soon(lambda: "the database is restarted" in up.said())

    started = family()
    up.process.send_signal(signal.SIGINT)
    assert up.process.wait(120) == 0
    soon(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in started))
