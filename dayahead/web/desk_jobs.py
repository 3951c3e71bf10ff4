"""Corrections and studies, which the desk starts as jobs, and the page that follows a job."""

import io
from datetime import date
from http import HTTPStatus
from typing import Annotated

import pandas as pd
from fastapi import APIRouter, Depends
from starlette.responses import Response

from clearing.rules import PRICINGS
from dayahead.web.charts import Chart, price_chart
from dayahead.web.desk_steps import form_page, require_unchanged
from dayahead.web.forms import Form
from dayahead.web.refusals import Refused, not_found
from dayahead.web.rendering import download
from dayahead.web.visits import (
    Day,
    Posted,
    Visit,
    Visitor,
    acting_only,
    all_powers_only,
    day_named,
    operators_only,
    see_other,
)
from operations.common.days import days_from
from operations.common.errors import MarketError
from operations.day.approvals import is_same_person
from operations.day.objection_log import ACCEPTED, is_pending, objections_of
from operations.day.schedule import schedule_of
from operations.results.result import REPORT
from operations.steps.jobs import (
    STUDIES,
    CorrectionEffect,
    Job,
    JobKind,
    JobRequest,
    Options,
    job_of,
    jobs_of,
    keep_books,
    new_job_id,
    start_job,
)
from operations.studies.tables import TABLES
from operations.views.desk import Desk
from operations.views.prices import prices_by_zone, published_days
from validation.errors import InputError
from validation.reading.limits import MAX_FILE_BYTES

router = APIRouter(prefix="/desk", dependencies=[Depends(operators_only)])
ALL_POWERS = [Depends(all_powers_only)]
"""A study can show the bids of a day that has been reopened."""
STUDY_FILES = (REPORT, *(f"{name}.csv" for name in TABLES))
MOST_STUDIES, MOST_AT_ONCE, USUAL_STUDY_DAYS = 30, 2, 7


async def _with_a_book(visit: Visitor) -> Form:
    return await visit.form(MAX_FILE_BYTES)


def _job(visit: Visitor, job: str) -> Job:
    if not (found := job_of(visit.store, job)):
        raise not_found()
    kind, day = found.request["kind"], date.fromisoformat(found.request["day"])
    is_allowed = visit.has_all_powers or (kind != "study" and visit.may_see_bids(day))
    if kind in ("study", "effect", "correct") and not is_allowed:
        raise Refused(HTTPStatus.FORBIDDEN, "This is only for an operator who may see live bids.")
    return found


Uploaded = Annotated[Form, Depends(_with_a_book)]
NamedJob = Annotated[Job, Depends(_job)]


@router.get("/studies", dependencies=ALL_POWERS)
def studies_page(visit: Visitor) -> Response:
    """Show the form for a study, and the latest studies."""
    return _studies(visit, None)


@router.post("/studies", dependencies=ALL_POWERS)
def start_study(visit: Visitor, form: Uploaded) -> Response:
    """Start a study as a job and redirect to it, unless `MOST_AT_ONCE` are running."""
    return _studies(visit, form)


@router.get("/jobs/{job}")
def job_page(visit: Visitor, found: NamedJob) -> Response:
    """Show a job's progress or outcome, with a correction's effect or a study's totals."""
    return _following(visit, found, None)


@router.post("/jobs/{job}")
def publish_correction(visit: Visitor, found: NamedJob, form: Posted) -> Response:
    """Start the job that publishes the correction whose effect this job has shown."""
    return _following(visit, found, form)


@router.get("/jobs/{job}/{name}", dependencies=ALL_POWERS)
def study_file(visit: Visitor, found: NamedJob, name: str) -> Response:
    """Give the report or one of the tables of a study that has ended."""
    if not (found.report and "study" in found.report and name in STUDY_FILES):
        raise not_found()
    return download(name, visit.store.get(found.report["study"] + name))


@router.get("/{day}/correction", dependencies=[Depends(acting_only)])
def correction_page(visit: Visitor, day: Day, participant: str = "") -> Response:
    """Show the form for a correction, with `participant` filled in."""
    return _correction(visit, day, None, participant)


@router.post("/{day}/correction")
def show_effect(visit: Visitor, day: Day, form: Uploaded) -> Response:
    """Start a job that clears the correction as a dry run, and redirect to it."""
    return _correction(visit, day, form, "")


def _correction(visit: Visit, day: date, form: Form | None, participant: str) -> Response:
    def begin(form: Form) -> Response:
        share = form.number("refused_share")
        options: Options = {
            "participant": form.text("participant") or None,
            "rules": form.text("rules") or None,
            "readmit": "readmit" in form.fields,
            "time_limit": form.number("time_limit"),
            "max_refused_share": None if share is None else share / 100,
            "edition": schedule_of(visit.store, day).state_token,
        }
        return _begin(visit, day, "effect", day, form, options)

    desk = Desk(visit.market, day)
    return form_page(
        visit, form, "correction.html", begin, day=day, desk=desk, participant=participant
    )


def _studies(visit: Visit, form: Form | None) -> Response:
    def begin(form: Form) -> Response:
        days = days_from(day_named(form.text("first")), day_named(form.text("last")))
        if sum(job.state == "running" for job in jobs) >= MOST_AT_ONCE:
            raise MarketError(f"{MOST_AT_ONCE} studies are running: start this when one has ended")
        options: Options = {
            "last_day": str(days[-1]),
            "without": form.lines("without"),
            "without_bids": form.lines("without_bids"),
            "shift_mw": form.number("shift") or 0.0,
            "pricing": form.text("pricing") or None,
            "rules": form.text("rules") or None,
        }
        return _begin(visit, STUDIES, "study", days[0], form, options)

    jobs = jobs_of(visit.store, STUDIES, MOST_STUDIES)
    recent = published_days(visit.store)[-USUAL_STUDY_DAYS:] or [visit.tomorrow]
    return form_page(
        visit, form, "studies.html", begin, jobs=jobs, recent=recent, pricings=PRICINGS
    )


def _begin(
    visit: Visit, subject: date | str, kind: JobKind, day: date, form: Form, options: Options
) -> Response:
    books = keep_books(visit.store, job_id := new_job_id(subject), form.files)
    request = JobRequest(
        kind=kind, day=str(day), by=visit.actor, reason="", options=options, books=books
    )
    start_job(visit.market, job_id, request)
    return see_other(f"/desk/jobs/{job_id}")


def _following(visit: Visit, job: Job, form: Form | None) -> Response:
    day, effect = (
        date.fromisoformat(job.request["day"]),
        job.report.get("effect") if job.report else None,
    )
    schedule = schedule_of(visit.store, day)
    first, second = (job_of(visit.store, f"{job.id}_{step}") for step in ("published", "approved"))
    asked = first.request if first and first.state == "waiting" and not second else None

    def publish(form: Form) -> Response:
        """Start, only once, the job that publishes the very file and settings that were shown."""
        if not effect:
            raise MarketError("only a correction whose effect has been shown can be published")
        if not asked and (begun := second or first):
            return see_other(f"/desk/jobs/{begun.id}")
        require_unchanged(visit, day, job.request["options"]["edition"])
        if asked and is_same_person(asked["by"], visit.actor):
            raise MarketError("you asked for it, so another operator must approve it")
        request = asked or _confirmed(job, effect, form, schedule.is_final)
        sequel = f"{job.id}_{'approved' if asked else 'published'}"
        start_job(visit.market, sequel, {**request, "by": visit.actor})
        return see_other(f"/desk/jobs/{sequel}")

    totals = []
    if job.report and "study" in job.report and not job.report["error"]:
        table = visit.store.get(f"{job.report['study']}totals.csv")
        totals = pd.read_csv(io.BytesIO(table)).dropna().to_dict("records")
    return form_page(
        visit,
        form,
        "job.html",
        publish,
        job=job,
        day=day,
        schedule=schedule,
        effect=effect,
        chart=effect and _effect_chart(visit, effect),
        sequel=second or first,
        asked=asked,
        accepted=[
            o for o in objections_of(visit.store, day) if o["status"] == ACCEPTED and is_pending(o)
        ],
        totals=totals,
        study_files=STUDY_FILES,
    )


def _confirmed(job: Job, effect: CorrectionEffect, form: Form, is_final: bool) -> JobRequest:
    force, amend_final = "force" in form.fields, "amend_final" in form.fields
    if (effect["doubts"] and not force) or (is_final and not amend_final):
        raise InputError("tick the box, if you mean it")
    ticked = form.fields.get("objection", []) if "chosen" in form.fields else effect["objections"]
    chosen: Options = {"force": force, "amend_final": amend_final, "objections": ticked}
    options: Options = {**job.request["options"], **chosen, "effect": job.id}
    return {**job.request, "kind": "correct", "reason": form.required("reason"), "options": options}


def _effect_chart(visit: Visit, effect: CorrectionEffect) -> Chart:
    if zones := effect.get("zones"):
        return price_chart(visit.language, prices_by_zone(effect["prices"], zones))
    changed = {change["period"]: change["before"] for change in effect["changes"]["prices"]}
    before = [changed.get(period, price) for period, price in enumerate(effect["prices"], 1)]
    t = visit.language
    published = {} if None in before else {t("Published"): before}
    return price_chart(t, {t("Corrected"): effect["prices"]} | published)
