"""A job's own process: `python -m operations.steps.job_process ID`."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import assert_never

from operations.alerts.delivery import deliver, reporting_faults
from operations.auction.corrections import draft_correction
from operations.common.days import days_from, local
from operations.common.errors import MarketError
from operations.common.market import Market, open_market
from operations.day.approvals import ApprovalNeeded
from operations.day.plans import plan_in_force
from operations.day.run import Run
from operations.participants.notices import send_notices
from operations.preview.before_gate import preview
from operations.solving.runs import StageRun
from operations.steps.job_inputs import rules_file
from operations.steps.jobs import REPORT_SECONDS, JobRequest, Report, job_of, report_key
from operations.steps.operator import Operator
from operations.steps.running import run_day
from operations.studies.comparison import prices_of
from operations.studies.day_records import new_replay_key, with_missing_days_merged
from operations.studies.dry_run import dry_run
from operations.studies.scenario import Scenario
from operations.studies.tables import finish_study
from operations.studies.what_if import study_days
from storage import clock, documents
from storage.base import StoreError
from validation.errors import InputError
from validation.reading.notes import note_line

MOST_REFUSALS = 50


class Work:
    """One job as it is carried out, with a method for each kind. They write into its `report`."""

    def __init__(
        self, market: Market, request: JobRequest, rules: str | None, report: Report
    ) -> None:
        self.market, self.request, self.rules, self.report = market, request, rules, report
        self.day, self.options = date.fromisoformat(request["day"]), request["options"]
        self.books, self.tell = list(map(Path, request["books"])), report["lines"].append
        self.operator = Operator(market, request["by"], self.tell)

    def do(self) -> None:
        """Do the job that was asked for."""
        match kind := self.request["kind"]:
            case "close":
                self.close()
            case "run":
                self.run()
            case "preview":
                self.preview()
            case "effect":
                self.effect()
            case "correct":
                self.correct()
            case "study":
                self.study()
            case _:
                assert_never(kind)

    def close(self) -> None:
        """Close the day's gate, and report any unfinished files that were left out."""
        closure = self._operator_who_saw().close(self.day, self.request["reason"])
        self.tell(f"{self.day} is closed as of {local(closure['gate'])}: {closure['rows']:,} rows")
        if left := closure.get("unanswered"):
            self.tell(f"warning: {len(left):,} unfinished file(s) are left out, such as {left[0]}")

    def run(self) -> None:
        """Run the closed day to publication, from wherever an earlier attempt stopped."""
        self._publish(self.operator.plan_run(self.day, self.request["reason"]))

    def preview(self) -> None:
        """Make and store a preview of the day, at a low priority."""
        os.nice(10)
        self.operator.note("preview", self.day)
        found = preview(self.market, self.day)
        self.tell(f"{found['bids']:,} valid bids were cleared. The desk has the preview")

    def effect(self) -> None:
        """Clear a correction as a dry run, and put what it would change in the report."""
        store, whose = self.market.store, self.options.get("participant")
        base, readmit = plan_in_force(self.market, self.day), self.options.get("readmit", False)
        draft = draft_correction(store, self.day, base, self.books, self.rules, whose, readmit)
        for line in (*draft.changes, *map(note_line, draft.notes)):
            self.tell(line)
        result, changes = dry_run(self.market, self.day, draft, self._watch)
        refused = result.refused
        if draft.participant:
            refused = refused[refused["participant"] == draft.participant]
        if len(refused):
            self.tell(f"{len(refused):,} of the corrected bids would be refused")
        self.report["effect"] = {
            "doubts": draft.doubts,
            "objections": draft.objections(store, self.day),
            "status": result.status,
            "prices": list(prices_of(result).values()),
            "zones": result.market.get("zones", []),
            "changes": changes,
            "refused": [
                {str(k): v for k, v in row.items()}
                for row in refused[:MOST_REFUSALS].to_dict("records")
            ],
        }

    def correct(self) -> None:
        """Publish a correction. Raises `MarketError` if the day has changed since its dry run."""
        ticked, asked_with = self.options.get("objections"), {"job": self.options.get("effect")}
        run = replace(self._operator_who_saw(), asked_with=asked_with).plan_correction(
            self.day,
            self.request["reason"],
            self.books,
            rules=self.rules,
            participant=self.options.get("participant"),
            amend_final=self.options.get("amend_final", False),
            force=self.options.get("force", False),
            readmit=self.options.get("readmit", False),
            objections=ticked or (),
            answers_none=ticked == [],
        )
        self._publish(run)

    def study(self) -> None:
        """Run a study, and put the folder of its tables in the report.

        Raises `InputError` if the scenario has a mistake, or no day has a result.
        """
        os.nice(10)  # the live day comes first
        given, key = self.options, new_replay_key()
        days = days_from(self.day, date.fromisoformat(given["last_day"]))
        self.operator.note("study", None, first_day=str(self.day), last_day=given["last_day"])
        removals = given["without"], given["without_bids"]
        scenario = Scenario(self.books, *removals, given["shift_mw"], self.rules, given["pricing"])
        scenario.check(self.day)
        for count, _ in enumerate(study_days(self.market, key, days, scenario), 1):
            self.report["progress"] = f"{count:,} of {len(days):,} day(s) are cleared"
        study = finish_study(self.market.store, key, days, scenario)
        for one in with_missing_days_merged(study.records):
            if "error" in one:
                self.tell(f"{one['day']} is {one['outcome']}: {one['error']}")
        for note in study.notes:
            self.tell(note)
        self.report["study"] = key
        if study.mistakes or study.prices.empty:
            raise InputError("; ".join(study.mistakes) or "no day has a result")

    def _operator_who_saw(self) -> Operator:
        """The operator, whose step is refused if the day has changed since its page was shown."""
        if not (state_token := self.options.get("edition")):
            return self.operator
        return self.operator.having_seen(self.day, state_token)

    def _publish(self, run: Run) -> None:
        pointer = run_day(run, self._watch)
        self.tell(f"{self.day} is published: revision {pointer['revision']}, {pointer['status']}")

    def _watch(self, stage: str, step: StageRun | None) -> None:
        best = f": best surplus {step.outcome.surplus_try:,.2f}" if step and step.outcome else ""
        self.report["progress"] = stage + best if step else "compiling the solver's kernels"


@contextmanager
def _reporting(market: Market, job_id: str) -> Iterator[Report]:
    """Yield the job's report, and store it at the end, with any error that ended the job.

    It is also stored every few seconds, so that a job which is killed is seen to have fallen
    silent.
    """
    report = Report(at="", has_ended=False, progress="", lines=[], error=None)
    is_over = Event()

    def store() -> None:
        stamped = {**report, "lines": list(report["lines"]), "at": clock.now().isoformat()}
        market.store.put(report_key(job_id), documents.seal(stamped))

    def beat() -> None:
        while not is_over.wait(REPORT_SECONDS):
            with suppress(StoreError):
                store()

    (pulse := Thread(target=beat, daemon=True)).start()
    try:
        yield report
    except ApprovalNeeded as request:
        report["is_waiting"] = True
        report["lines"].append(str(request))
    except (InputError, MarketError, StoreError) as error:
        report["error"] = str(error)
    except Exception as error:
        logging.getLogger(__name__).exception("job %s failed", job_id)
        report["error"] = f"it failed: {error!r}. The server's log has more"
    is_over.set()
    pulse.join()
    report["has_ended"] = True
    store()


def carry_out(job_id: str) -> None:
    """Do the stored job in a temporary folder, then send any waiting alerts and notices."""
    market = open_market()
    job = job_of(market.store, job_id)
    assert job, "a job is stored before it is started"
    request, options = job.request, job.request["options"]
    with _reporting(market, job_id) as report, reporting_faults(market.store):
        market = open_market(
            time_limit=options.get("time_limit"), max_refused_share=options.get("max_refused_share")
        )
        with (
            TemporaryDirectory(prefix="dayahead-") as folder,
            chdir(folder),
            rules_file(options.get("rules")) as rules,
        ):
            for name, book in request["books"].items():
                Path(name).write_bytes(documents.fetch(market.store, book))
            Work(market, request, rules, report).do()
    deliver(market)
    send_notices(market)


if __name__ == "__main__":
    carry_out(sys.argv[1])
