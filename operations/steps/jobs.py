"""Starting a job, and asking how it is getting on.

A job is an operator's step that takes too long for a request. It runs in a process of its own,
which outlives its server, and reports only to the store.
"""

import os
import re
import subprocess
import sys
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from threading import Thread
from typing import Any, Literal, NotRequired, TypedDict

from operations.common.market import Market
from storage import clock, documents
from storage.base import Store
from storage.documents import Reference, Stored
from storage.keys import JOBS

JobKind = Literal["close", "run", "preview", "effect", "correct", "study"]
STUDIES = "studies"
JOB_ID = re.compile(r"[a-z0-9_-]{1,80}")
REPORT_SECONDS = 2
SILENT_AFTER = timedelta(seconds=45)
MARKS = ("DAYAHEAD_COMPONENT", "DAYAHEAD_PLATFORM")
"""`up` ends every process that has one of these variables, when it restarts or stops the server."""


class Options(TypedDict, total=False):
    """What was chosen at the desk for a correction or, from `last_day` on, for a study."""

    participant: str | None
    rules: str | None
    """The text of a file of rules."""
    readmit: bool
    amend_final: bool
    force: bool
    time_limit: float | None
    max_refused_share: float | None
    objections: list[str]
    """Those that were ticked. Without it, the correction answers its usual ones."""
    effect: str
    """The job that showed the effect of what this one publishes."""
    edition: str
    """The day's `Schedule.state_token` when the effect was asked for."""
    last_day: str
    without: list[str]
    without_bids: list[str]
    shift_mw: float
    pricing: str | None


class JobRequest(Stored):
    """The stored record of what a job is to do, who asked for it, and why."""

    kind: JobKind
    day: str
    """For a study, the first."""
    by: str
    reason: str
    options: Options
    books: dict[str, Reference]
    """By the name under which each was uploaded."""
    started: NotRequired[str]


class CorrectionEffect(TypedDict):
    """What a correction would change."""

    doubts: list[str]
    objections: list[str]
    status: str
    prices: list[float]
    changes: dict[str, Any]
    """A comparison, as a replay has it."""
    refused: list[dict[str, Any]]
    zones: NotRequired[list[str]]


class Report(Stored):
    """What a job's process has said of its progress and outcome. `at` is when it was stored."""

    at: str
    has_ended: bool
    progress: str
    lines: list[str]
    error: str | None
    effect: NotRequired[CorrectionEffect]
    is_waiting: NotRequired[bool]
    """Its step is on record as asked for, and takes a second person."""
    study: NotRequired[str]
    """The folder of its report and tables."""


@dataclass(frozen=True)
class Job:
    """A stored job. Its `report` is None until its process has stored one."""

    id: str
    request: JobRequest
    report: Report | None

    @property
    def state(self) -> Literal["running", "done", "waiting", "failed", "lost"]:
        """How the job stands. It is `lost` if it is unfinished and silent for `SILENT_AFTER`."""
        if self.report and self.report["has_ended"]:
            if self.report.get("is_waiting"):
                return "waiting"
            return "failed" if self.report["error"] else "done"
        last = self.report["at"] if self.report else self.request["started"]
        is_silent = clock.now() - datetime.fromisoformat(last) > SILENT_AFTER
        return "lost" if is_silent else "running"


def new_job_id(subject: date | str) -> str:
    """A unique id. It starts with the job's day, or `STUDIES`, by which `jobs_of` finds it."""
    return f"{subject}_{clock.now():%Y%m%d-%H%M%S-%f}_{uuid.uuid4().hex[:6]}"


def keep_books(store: Store, job_id: str, files: Mapping[str, bytes]) -> dict[str, Reference]:
    """Store the uploaded files in the job's folder, and give their references by name."""
    return {
        name: documents.keep_by_content(store, f"{JOBS}{job_id}/", "original", data)
        for name, data in files.items()
    }


def start_job(market: Market, job_id: str, request: JobRequest) -> None:
    """Store the request and start the job's process, unless a job has this id already."""
    started = documents.seal({**request, "started": clock.now().isoformat()})
    if market.store.create(f"{JOBS}{job_id}/order.json", started):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "operations.steps.job_process", job_id],
            env={k: v for k, v in os.environ.items() if k not in MARKS} | market.environment(),
            stdin=subprocess.DEVNULL,
            start_new_session=True,
        )
        Thread(target=process.wait, daemon=True).start()


def job_of(store: Store, job_id: str) -> Job | None:
    """The stored job, or None if the id is malformed or unknown."""
    request = JOB_ID.fullmatch(job_id) and documents.load(
        store, f"{JOBS}{job_id}/order.json", JobRequest
    )
    return (
        Job(job_id, request, documents.load(store, report_key(job_id), Report)) if request else None
    )


def jobs_of(store: Store, subject: date | str, most: int) -> list[Job]:
    """The `most` latest jobs of a day, or of `STUDIES`, the latest first."""
    requests = [e for e in store.entries(f"{JOBS}{subject}_") if e.key.endswith("/order.json")]
    latest = sorted(requests, key=lambda entry: (entry.modified, entry.key), reverse=True)[:most]
    return [job for entry in latest if (job := job_of(store, entry.key.split("/")[-2]))]


def report_key(job_id: str) -> str:
    """Where in the store the job's process writes its report."""
    return f"{JOBS}{job_id}/report.json"
