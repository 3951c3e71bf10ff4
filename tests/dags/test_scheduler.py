"""`dayahead up` itself: the real scheduler, PostgreSQL and S3 server. The tests run in order."""

import io
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import httpx
import pandas as pd
import psutil
import pytest

import dayahead
from infra.local_s3 import BUCKET, free_ports
from operations.auction.finalisation import finalise
from operations.bidding import gate, inbox
from operations.common.days import delivery_day
from operations.common.market import open_market
from operations.day import published, timetable
from operations.day.audit_trail import actions_of
from operations.day.objection_log import objections_of
from operations.platform.api import AirflowApi
from operations.platform.processes import has_ended
from operations.results.result import write_folder
from operations.scheduling.heartbeat import scheduler_fault
from storage import documents
from storage.keys import DayKeys
from tests.market.days import clear_day, csv, import_day, kinds, snapshot
from tests.support import books
from tests.support.command import DAYAHEAD, installed_dayahead
from tests.support.servers import http_server
from tests.support.waiting import eventually
from tests.web.clients import Browser

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("scheduler")]

GOOD, BROKEN, KILLED, LOST = (date(2099, 1, day) for day in (10, 11, 12, 13))


def soon(check):
    return eventually(check, seconds=400, pause=1)


@pytest.fixture(scope="module")
def folder():
    """Not under pytest's own folder, which it keeps closed to PostgreSQL's user."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


@contextmanager
def started(folder, port, store, hook):
    with (
        (folder / "output").open("w") as output,
        psutil.Popen(
            [DAYAHEAD, "up", "--port", str(port), "--store", store],
            env=os.environ | {"DAYAHEAD_RULES": "2017-05-03", "DAYAHEAD_ALERT_URLS": hook},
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
            yield {"api": AirflowApi(*login.groups()), "process": process, "said": said}
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()


@pytest.fixture(scope="module")
def up(s3, folder):
    def start_again():
        vars(up).update(stack.enter_context(started(folder, port, market.store.location, hook)))

    (port,), posted = free_ports(1), []
    market = open_market(store=f"s3://{BUCKET}/up", rules="2017-05-03")
    up = SimpleNamespace(market=market, posted=posted, folder=folder, start_again=start_again)
    up.answers = Counter()
    with ExitStack() as stack:
        server = http_server(lambda _, body: posted.append(json.loads(body)) or (200, {}, b""))
        up.hook = hook = f"json://{stack.enter_context(server)}"
        start_again()
        yield up


def told(up, text):
    return soon(lambda: [post for post in up.posted if text in post["message"]])


def family(up):
    pid = (up.folder / "dayahead-home/postgres/postmaster.pid").read_text().split()[0]
    return [*up.process.children(recursive=True), psutil.Process(int(pid))]


def component(up, name):
    return next(p for p in up.process.children() if name in " ".join(p.cmdline()))


def runs(up, dag):
    return up.api.call(f"/dags/dayahead_{dag}/dagRuns?order_by=-id&limit=100")["dag_runs"]


def task_states(up, run):
    tasks = up.api.call(f"/dags/{run['dag_id']}/dagRuns/{quote(run['dag_run_id'])}/taskInstances")
    return {task["task_id"]: task["state"] for task in tasks["task_instances"]}


def ended(up, dag, is_wanted):
    return soon(
        lambda: [r for r in runs(up, dag) if is_wanted(r) and r["state"] in ("success", "failed")]
    )[0]


def asked(up, day):
    waiting = up.api.call("/dags/~/dagRuns/~/hitlDetails?state=awaiting_input")["hitl_details"]
    return [one for one in waiting if str(day) in one["subject"]]


def requests(up, day):
    return [one["task_instance"] for one in asked(up, day)]


def parked(up, day):
    """The day's request, once the scheduler has seen it parked: sooner, it can lose an answer."""
    (task,) = soon(lambda: requests(up, day))
    log = up.folder / "dayahead-home/airflow/components/scheduler.log"

    def is_seen():
        lines = [line for line in log.read_text().splitlines() if f"ti_id={task['id']}" in line]
        return sum("TaskInstance Finished" in line for line in lines) > up.answers[task["id"]]

    soon(is_seen)
    return task


def answer(up, day, choice):
    task = parked(up, day)
    up.answers[task["id"]] += 1
    path = "/dags/{dag_id}/dagRuns/{run}/taskInstances/{task_id}/{map_index}/hitlDetails"
    up.api.call(
        path.format(run=quote(task["dag_run_id"]), **task), {"chosen_options": [choice]}, "PATCH"
    )


def publish_unseen(up, day, age=timedelta()):
    """Published as an import, then shown to Airflow, as older than it is."""
    store = up.market.store
    import_day(up.market, up.folder, books.market(24), day=day)
    clear_day(up.market, day)
    moment = (datetime.now(UTC) - age).isoformat()
    documents.update(store, DayKeys(day).pointer, lambda p: p | {"published": moment})
    documents.update(store, DayKeys(day).closure, lambda c: c | {"imported": False})


def test_a_full_size_day_is_published_with_no_further_action(up):
    store, book = up.market.store, dayahead.generate(10)
    store.put(f"inbox/{GOOD}/_market/book.csv", book.to_csv().encode())
    soon(lambda: store.entries(DayKeys(GOOD).receipts("")))
    gate.close(up.market, GOOD)

    run = ended(up, "clearing", lambda run: run["partition_key"] == str(GOOD))
    assert set(task_states(up, run).values()) == {"success"}
    assert run["dag_run_id"].startswith(f"{GOOD}__")
    write_folder(up.folder / "result", published.fetch(store, GOOD))
    assert dayahead.verify(book, up.folder / "result") == []
    assert dayahead.Result.read(up.folder / "result").status == "optimal"


def test_a_broken_book_fails_its_run_publishes_nothing_and_alerts(up):
    inbox.submit(up.market, BROKEN, "book.csv", csv(books.market(23)))
    trigger = {"logical_date": None, "conf": {"close_now": True, "day": str(BROKEN)}}
    up.api.call("/dags/dayahead_gate_closure/dagRuns", trigger)

    run = ended(up, "gate_closure", lambda run: run["state"] == "failed")
    assert task_states(up, run)["close.validate"] == "failed"
    told(up, "no valid hourly bids for period 24")
    assert kinds(up.market, BROKEN) == ["day_halted"]
    assert up.market.store.entries(f"public/days/{BROKEN}") == []


def test_a_killed_optimiser_still_leaves_a_verified_result(up):
    def solver(module):
        def find():
            family = {process.pid for process in up.process.children(recursive=True)}
            # Unlike `cmdline()`, this is not stopped by a process that has just ended.
            commands = {p: p.info["cmdline"] or () for p in psutil.process_iter(["cmdline"])}
            return [p for p, command in commands.items() if p.pid in family and module in command]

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


def test_an_operator_can_finalise_a_day_or_hold_it_even_after_letting_it_be(up):
    store = up.market.store
    answer(up, KILLED, "Finalise on time")
    answer(up, GOOD, "Finalise now")
    answer(up, KILLED, "Hold")
    assert soon(lambda: timetable.timetable_of(store, KILLED).held) == "operator held it in Airflow"
    soon(lambda: published.pointer_of(store, GOOD)["status"] == "final")
    assert published.pointer_of(store, KILLED)["status"] == "preliminary"


def test_a_lost_answer_holds_the_day_and_finalising_it_closes_the_request(up):
    store = up.market.store
    publish_unseen(up, LOST)
    task = parked(up, LOST)
    clearing = {"dag_run_id": task["dag_run_id"], "task_ids": [task["task_id"]]}
    up.api.call(
        "/dags/dayahead_finalisation/clearTaskInstances",
        clearing | {"dry_run": False, "only_failed": False},
    )
    held = soon(lambda: timetable.timetable_of(store, LOST).held)
    assert held == "an operator's answer was lost in Airflow"

    parked(up, LOST)
    finalise(store, LOST)
    run = ended(up, "finalisation", lambda run: run["dag_run_id"] == task["dag_run_id"])
    assert (run["state"], requests(up, LOST)) == ("success", [])


def test_at_its_time_a_day_becomes_final_and_a_held_one_is_reported_without_the_triggerer(up):
    store, now = up.market.store, datetime.now(UTC)
    free, held = (delivery_day(now) - timedelta(days=back) for back in (1, 2))
    publish_unseen(up, free, timedelta(minutes=29, seconds=30))
    soon(lambda: published.pointer_of(store, free)["status"] == "final")

    (triggerer := component(up, "triggerer")).suspend()
    try:
        timetable.hold(store, held, "an objection")
        publish_unseen(up, held, timedelta(hours=1))
        told(up, "the result (it is held: an objection) was not final")
    finally:
        triggerer.resume()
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


def test_a_study_from_airflow(up):
    conf = {"first_day": str(GOOD), "last_day": str(GOOD), "shift_mw": 500, "without": ["P0002"]}
    run = up.api.call("/dags/dayahead_replay/dagRuns", {"logical_date": None, "conf": conf})
    assert ended(up, "replay", lambda r: r["dag_run_id"] == run["dag_run_id"])["state"] == "success"
    stored = snapshot(up.market.store, "operator/replays/")
    (totals,) = (pd.read_csv(io.BytesIO(v)) for k, v in stored.items() if k.endswith("totals.csv"))
    assert totals.set_index("figure")["change"]["shift_surplus_try"] > 0
    (gains,) = (
        pd.read_csv(io.BytesIO(v)) for k, v in stored.items() if k.endswith("participants.csv")
    )
    assert gains.set_index("participant").loc["P0002", "bought_mwh_after"] == 0


def test_a_preview_comes_by_itself_before_the_gate(up):
    store, day = up.market.store, date(2099, 3, 5)

    def sale(lots):
        return [books.fixed("h", t, lots, participant="dam") for t in range(1, 25)]

    grid = books.market(24, participant="grid")
    for back in (1, 2, 3):
        usual = (*sale(-5), books.block("b", 1, 24, -10, 1, participant="mill"))
        import_day(up.market, up.folder, grid, *usual, day=day - timedelta(back))
    inbox.submit(up.market, day, "bids.csv", csv(grid), "grid")
    inbox.submit(up.market, day, "bids.csv", csv(*sale(-50)), "dam")
    timetable.postpone(store, day, datetime.now(UTC) + timedelta(minutes=54))

    told(up, "against 12; that lowers 24 prices, by up to 45.00 TRY/MWh")
    told(up, "1 usual bidder(s) have sent nothing: 'mill'")
    assert ended(up, "preview", lambda _: True)["state"] == "success"
    assert store.entries(f"public/days/{day}") == []


def test_the_desk_is_told_whether_airflow_would_take_a_step(up):
    def fault():
        return scheduler_fault(up.market.store, datetime.now(UTC))

    soon(lambda: fault() is None)
    up.api.call("/dags/dayahead_finalisation", {"is_paused": True}, "PATCH")
    try:
        soon(lambda: fault() == "the DAG dayahead_finalisation is paused or missing")
    finally:
        up.api.call("/dags/dayahead_finalisation", {"is_paused": False}, "PATCH")
    soon(lambda: fault() is None)


def test_old_runs_are_pruned_and_the_watchers_are_not(up):
    """The platform's own command, with the environment that the keeper has."""
    variables, before = component(up, "keeper").environ(), runs(up, "clearing")
    script = (
        "import datetime, sys; from operations.platform.pruning import prune_metadata;"
        "prune_metadata(datetime.datetime.fromisoformat(sys.argv[1]))"
    )
    command = [sys.executable, "-c", script, before[0]["run_after"]]
    subprocess.run(command, env=variables, cwd=up.folder, check=True)
    assert [run["partition_key"] for run in before] == [str(KILLED), str(GOOD)]
    assert [run["partition_key"] for run in runs(up, "clearing")] == [str(KILLED)]
    up.market.store.put("inbox/2099-02-01/A/bids.csv", csv(books.market(24)))
    soon(lambda: up.market.store.entries("participants/A/receipts/2099-02-01/"))


def test_a_day_goes_through_objection_and_correction_to_finality(up):
    store, day = up.market.store, date(2099, 4, 5)
    at = ("--day", day, "--store", store.location)
    (file := up.folder / "register.csv").write_text(f"id,address\ngrid,\ndam,{up.hook}\n")
    installed_dayahead("participants", "import", file, *at[2:])
    store.put(f"inbox/{day}/grid/bids.csv", csv(books.market(24)))
    store.put(f"inbox/{day}/dam/bids.csv", csv(books.block("b", 1, 24, -50, 1)))
    told(up, "1 bids, 0 refused")
    gate.close(up.market, day)
    told(up, "Your net is +6,000.00 TRY")

    store.put(f"objections/{day}/dam/objection.json", b'{"bid_id": "b", "reason": "we sent 5"}')
    told(up, "is ACTIVE: we sent 5")
    (objection,) = objections_of(store, day)
    installed_dayahead("objections", "--accept", objection["id"], "--reply", "so you did", *at)
    told(up, "is ACCEPTED: so you did")
    file.write_bytes(csv(books.block("b", 1, 24, -5, 1)))
    installed_dayahead("correct", file, "--participant", "dam", "--reason", "a typo", *at)
    told(up, "Your net is +1,140.00 TRY, a change of -4,860.00 TRY")

    soon(lambda: [r["subject"] for r in asked(up, day)] == [f"Delivery day {day}, revision 2"])
    answer(up, day, "Finalise now")
    soon(lambda: published.pointer_of(store, day)["status"] == "final")
    assert published.manifest_of(store, day)["objections"] == [objection["id"]]
    trail = soon(lambda: (found := actions_of(store, day))[2:] and found)
    assert [one["action"] for one in trail] == ["accept", "correct", "finalise"]
    assert (trail[-1]["actor"], trail[-1]["details"]) == ("operator, in Airflow", {"revision": 2})


def test_the_desk_comes_up_too_and_is_linked_and_supervised(up):
    def is_healthy():
        with suppress(httpx.TransportError):
            return desk.client.get("/health").is_success

    password, address = re.search(r"password: (.+)\ndesk: +(.+)", up.said()).groups()
    (plugin,) = (one for one in up.api.call("/plugins")["plugins"] if one["name"] == "dayahead")
    assert [view["href"] for view in plugin["external_views"]] == [f"{address}/desk"]
    with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
        desk = Browser(client)
        assert desk.log_in("operator", password).status_code == 303
        component(up, "dayahead serve").kill()
        told(up, "the web-server died")
        soon(is_healthy)
        assert "Corrected in revision 2" in desk.text("/desk/2099-04-05")


def test_it_listens_on_loopback_and_restarts_what_dies(up):
    pids = {process.pid for process in family(up)}
    listening = [
        c.laddr.ip for c in psutil.net_connections() if c.pid in pids and c.status == "LISTEN"
    ]
    assert set(listening) == {"127.0.0.1"}

    component(up, "triggerer").kill()
    soon(lambda: "the triggerer is restarted" in up.said())
    told(up, "the triggerer died")

    family(up)[-1].send_signal(signal.SIGQUIT)
    soon(lambda: "the database is restarted" in up.said())


def test_nothing_outlives_a_killed_up_and_the_next_stops_cleanly(up):
    processes = family(up)
    up.process.kill()
    soon(lambda: all(map(has_ended, processes)))
    told(up, "was killed, and its components have been ended")

    up.start_again()
    processes = family(up)
    assert "is stopped" in installed_dayahead("down", "--home", up.folder / "dayahead-home").stdout
    assert up.process.wait(120) == 0
    assert all(map(has_ended, processes))
