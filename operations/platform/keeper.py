"""The keeper: routine work that must not depend on Airflow's scheduler, or that no task can do.

It watches the deadlines, the store and Airflow, moves the gate after an outage, sends alerts and
notices, closes moot requests and prunes.

Run it as `python -m operations.platform.keeper`, with the environment of Airflow's components.
"""

import json
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from threading import Event, Thread
from urllib.parse import quote

from clearing.rules import MARKET_ZONE
from operations.alerts.delivery import deliver, report_hanging, reporting_faults, tell_now
from operations.alerts.kinds import AlertKind
from operations.bidding.store_watch import StoreWatch
from operations.common.days import local
from operations.common.market import Market, open_market
from operations.participants.notices import send_notices
from operations.platform import pruning
from operations.platform.api import AirflowApi
from operations.platform.configuration import USER
from operations.scheduling import questions
from operations.scheduling.agenda import LOOK_BACK_DAYS
from operations.scheduling.heartbeat import note_heartbeat
from operations.scheduling.watchdog import check_store_and_deadlines
from storage import clock

TICK_SECONDS = 30
LONGEST_ROUND = timedelta(minutes=2)
MARKET_HOURS = range(12, 15)
"""In Istanbul. Pruning waits, so as to leave the processors to the market."""
STARTING, BORNE = timedelta(minutes=5), timedelta(seconds=45)
AIRFLOW_PARTS = ("metadatabase", "scheduler", "triggerer")
NEEDED_DAGS = ("dayahead_gate_closure", "dayahead_clearing", "dayahead_finalisation")
REQUESTS = "/dags/dayahead_finalisation/dagRuns"

log = logging.getLogger("keeper")


class Keeper:
    """The keeper's duties, each called twice a minute. Logs and metadata last for `kept`."""

    def __init__(self, market: Market, kept: timedelta) -> None:
        self._market, self._kept = market, kept
        self._round_began: datetime | None = None
        self._sound_at: datetime | None = None

    def watch(self, now: datetime) -> None:
        """Check the store and the deadlines, then send waiting alerts, even if the check failed."""
        self._round_began = now
        try:
            with reporting_faults(self._market.store):
                check_store_and_deadlines(self._market, now)
        finally:
            self._round_began = None
            # Older days' alerts are sent by whoever raises them, and retried by the watchdog.
            since = now.date() - timedelta(days=LOOK_BACK_DAYS)
            for channel, _, waiting, error in deliver(self._market, since=since):
                if error:
                    log.warning("%d alert(s) will be retried on %s: %s", waiting, channel, error)

    def notice_hanging(self, now: datetime) -> None:
        """Alert if a check of the store has been under way for over `LONGEST_ROUND`.

        A network file system whose server has gone gives no error: it just never answers.
        """
        if (began := self._round_began) and now - began > LONGEST_ROUND:
            cause = f"store {self._market.store.location} has not answered since {local(began)}"
            report_hanging(self._market, cause)

    def watch_airflow(self, now: datetime) -> None:
        """Store whether Airflow would take a step that is due, and alert if it stays unable to."""
        fault = self._airflow_fault()
        self._sound_at = (self._sound_at or now + STARTING) if fault else now
        # On a busy machine, one of Airflow's own heartbeats can be late.
        if not (fault and now - self._sound_at < BORNE):
            note_heartbeat(self._market.store, now, fault)
        if fault and now - self._sound_at > LONGEST_ROUND:
            tell_now(self._market, AlertKind.SCHEDULER_DOWN, fault, str(self._sound_at))

    def _airflow_fault(self) -> str | None:
        try:
            health, dags = self._api.call("/monitor/health"), self._api.call("/dags")["dags"]
        except OSError:
            return "Airflow does not answer"
        if sick := [part for part in AIRFLOW_PARTS if health[part]["status"] != "healthy"]:
            return f"Airflow's {sick[0]} is down"
        running = {dag["dag_id"] for dag in dags if not dag["is_paused"]}
        idle = [dag for dag in NEEDED_DAGS if dag not in running]
        return f"the DAG {idle[0]} is paused or missing" if idle else None

    def send_notices(self, _: datetime) -> None:
        """Send the participants' notices that are due."""
        send_notices(self._market)

    def close_moot_requests(self, _: datetime) -> None:
        """Close Airflow's questions about revisions that are final, superseded or reopened.

        It gives the default answer, which does nothing to a revision that is past holding.
        """
        asked = self._api.call(f"{REQUESTS}/~/hitlDetails?state=awaiting_input&limit=100")
        for request in asked["hitl_details"]:
            if questions.is_moot(self._market.store, request["subject"]):
                task = request["task_instance"]
                place = "taskInstances/{task_id}/{map_index}/hitlDetails".format_map(task)
                path = f"{REQUESTS}/{quote(task['dag_run_id'])}/{place}"
                self._api.call(path, {"chosen_options": request["defaults"]}, "PATCH")

    def prune(self, now: datetime) -> None:
        """Remove old logs and metadata once a day, from the day after the first start.

        It waits during `MARKET_HOURS`, and a failure raises an alert.
        """
        home, here = self._market.settings.home, now.astimezone(MARKET_ZONE)
        today, stamp = here.date().isoformat(), home / "pruned"
        if not stamp.exists():
            stamp.write_text(today)
        if stamp.read_text() == today or here.hour in MARKET_HOURS:
            return
        try:
            pruning.prune_logs(home, now, self._kept, os.environ.get("AIRFLOW_HOME"))
            pruning.prune_metadata(now - self._kept)
        except Exception as error:
            cause = f"logs and metadata were not pruned: {error}. See the keeper's log"
            tell_now(self._market, AlertKind.PRUNING_FAILED, cause, "")
        stamp.write_text(today)

    @cached_property
    def _api(self) -> AirflowApi:
        address = os.environ["AIRFLOW__CORE__EXECUTION_API_SERVER_URL"].removesuffix("/execution/")
        settings = self._market.settings
        if password := settings.airflow_password.get_secret_value():
            return AirflowApi(address, settings.airflow_user, password)
        passwords = Path(os.environ["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"])
        return AirflowApi(address, USER, json.loads(passwords.read_text())[USER])


def _repeat(task: Callable[[datetime], None]) -> None:
    """Call the function for ever, and log its failures.

    It is called on the whole and the half minute, since deadlines fall on whole minutes.
    """
    fault = None
    while True:
        try:
            task(clock.now())
            fault = None
        except Exception as error:
            if fault != (fault := repr(error)):
                log.warning("%s failed, and will be tried again: %s", task.__name__, fault)
        time.sleep(TICK_SECONDS - clock.unix_time() % TICK_SECONDS)


def main() -> None:
    """Run the keeper until it is stopped. Each duty has a thread, so a slow one delays no other."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    keeper = Keeper(market := open_market(), pruning.Retention.from_environment())
    Thread(target=StoreWatch(market).run, args=[Event()], daemon=True).start()
    for task in (
        keeper.notice_hanging,
        keeper.watch_airflow,
        keeper.send_notices,
        keeper.close_moot_requests,
        keeper.prune,
    ):
        Thread(target=_repeat, args=[task], daemon=True).start()
    with suppress(KeyboardInterrupt):
        _repeat(keeper.watch)


if __name__ == "__main__":
    main()
