"""The operator's steps. Each has a page that says what it will do, and asks why."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from http import HTTPStatus
from typing import Annotated, Any, assert_never, cast

from fastapi import APIRouter, Depends
from starlette.responses import Response

from clearing.rules import MARKET_ZONE
from dayahead.web.forms import Form
from dayahead.web.refusals import not_found
from dayahead.web.step_kinds import STEPS, DeskStep
from dayahead.web.visits import Day, Posted, Visit, Visitor, acting_only, operators_only, see_other
from operations.bidding.reopening import draft_reopening
from operations.bidding.rule_changes import draft_rules
from operations.common.errors import MarketError
from operations.day.approvals import ApprovalNeeded
from operations.day.objection_log import objection_log_of
from operations.day.schedule import require_state
from operations.day.timetable import gate_time
from operations.steps.job_inputs import rules_file
from operations.steps.jobs import JobKind, JobRequest, Options, jobs_of, new_job_id, start_job
from operations.views.desk import Desk, explained
from validation.errors import InputError

router = APIRouter(prefix="/desk/{day}", dependencies=[Depends(operators_only)])
MOST_JOBS_LOOKED_AT = 5
USUAL_DELAY = timedelta(minutes=30)


def form_page(
    visit: Visit, form: Form | None, template: str, act: Callable[[Form], Response], **context: Any
) -> Response:
    """Show a form's page; or, if the form was posted, `act` on it.

    If that raises `InputError` or `MarketError`, the page is shown again, with why and with what
    was typed.
    """
    status, error = HTTPStatus.OK, None
    try:
        if form:
            return act(form)
    except ApprovalNeeded as request:
        return visit.page("done.html", day=context["day"], said=[str(request)], is_waiting=True)
    except InputError as fault:
        status, error = HTTPStatus.BAD_REQUEST, str(fault)
    except MarketError as fault:
        status, error = HTTPStatus.CONFLICT, str(fault)
    typed = {name: values[-1] for name, values in form.fields.items()} if form else {}
    return visit.page(template, status, **{"error": error, "typed": typed} | context)


def require_unchanged(visit: Visit, day: date, state_token: str) -> int:
    """Raise `MarketError` if the day has changed since the token; else give its `changed_by`."""
    return require_state(visit.store, day, state_token)


@dataclass(frozen=True)
class Step:
    """One of the desk's steps for one day, as a request names it. `name` is a key of `STEPS`."""

    visit: Visit
    day: date
    name: str

    def respond(self, form: Form | None) -> Response:
        """Show the step's page; or, given its form, show its effect or take it."""
        return form_page(self.visit, form, "step.html", self._take, **self._shown())

    def respond_to_request(self) -> Response:
        """Show the page as another operator had filled it in, for a second person to approve."""
        asked = Desk(self.visit.market, self.day).request
        if not asked or asked["action"] != self.name:
            raise MarketError("that request no longer waits")
        terms = asked["terms"]
        changes = cast(dict[str, list[object]], terms.get("changes", {})).items()
        stated = "\n".join(f"{name} = {_toml(new)}" for name, (_, new) in changes)
        typed = {"reason": str(terms.get("reason", "")), "gate": str(terms.get("gate", ""))}
        typed["rules"] = str(asked["details"].get("typed", stated))
        return self._review(typed, asked["by"])

    def _shown(self) -> dict[str, Any]:
        desk = Desk(self.visit.market, self.day)
        later = max(desk.schedule.timetable.gate, desk.schedule.now) + USUAL_DELAY
        return {
            "day": self.day,
            # Made anew, so that a step which is refused as stale shows how the day stands now.
            "desk": Desk(self.visit.market, self.day),
            "step": STEPS[self.name],
            "later_gate": f"{later.astimezone(MARKET_ZONE):%Y-%m-%dT%H:%M}",
        }

    def _review(self, typed: dict[str, str], asked_by: str | None = None) -> Response:
        market, day, effect, gate = self.visit.market, self.day, None, None
        with rules_file(typed["rules"]) as rules:
            if self.name == DeskStep.REOPEN:
                gate = gate_time(typed["gate"], day)
                effect = draft_reopening(market, day, gate, rules).effect
            elif self.name == DeskStep.RULES:
                effect = draft_rules(market, day, _required(rules)).effect
        shown = {"effect": effect, "new_gate": gate, "asked_by": asked_by, "error": None}
        return self.visit.page("step.html", typed=typed, **shown, **self._shown())

    def _take(self, form: Form) -> Response:
        day, reason, said = self.day, form.required("reason"), list[str]()
        if clicked_before := _running(self.visit, day, self.name):
            return clicked_before
        state_token, text, force = form.text("edition"), form.text("rules"), "force" in form.fields
        step = STEPS[self.name]
        require_state(self.visit.store, day, state_token, step == DeskStep.FINALISE)
        if "review" in form.fields:
            return self._review({"reason": reason, "gate": form.text("gate"), "rules": text})
        operator = self.visit.operator(said).having_seen(day, state_token)
        operator = replace(operator, asked_with={"typed": text or None})
        with rules_file(text) as rules:
            match step:
                case DeskStep.CLOSE:
                    return _start(self.visit, day, "close", reason, {"edition": state_token})
                case DeskStep.RUN:
                    return _start(self.visit, day, "run", reason, {})
                case DeskStep.POSTPONE:
                    operator.postpone(day, gate_time(form.text("gate"), day), reason)
                case DeskStep.REOPEN:
                    operator.reopen(day, gate_time(form.text("gate"), day), reason, rules, force)
                case DeskStep.RULES:
                    operator.mend_rules(day, _required(rules), reason, force)
                case DeskStep.HOLD:
                    operator.hold(day, reason)
                case DeskStep.DISCARD:
                    operator.discard(day, reason)
                case DeskStep.FINALISE:
                    operator.finalise(day, reason)
                case _:
                    assert_never(step)
        return done(self.visit, day, said)


def _required(rules: str | None) -> str:
    if not rules:
        raise InputError("type the rules that are to change")
    return rules


def _toml(value: object) -> str:
    return json.dumps("none" if value is None else value)


async def _step(visit: Visitor, day: Day, step: str) -> Step:
    if step not in STEPS:
        raise not_found()
    return Step(visit, day, step)


@router.get("/steps/{step}", dependencies=[Depends(acting_only)])
def step_page(chosen: Annotated[Step, Depends(_step)], approve: bool = False) -> Response:
    """Show what the step will do, and ask for a reason; or show the request to `approve`."""
    return chosen.respond_to_request() if approve else chosen.respond(None)


@router.post("/steps/{step}")
def take_step(chosen: Annotated[Step, Depends(_step)], form: Posted) -> Response:
    """Take the step, unless the day has changed. Closing and clearing start as jobs."""
    return chosen.respond(form)


@router.post("/preview")
def preview(visit: Visitor, day: Day, _: Posted) -> Response:
    """Start a preview of the day as a job, and redirect to it."""
    return _running(visit, day, "preview") or _start(visit, day, "preview", "", {})


@router.get("/objections/{name}")
def answer_page(visit: Visitor, day: Day, name: str) -> Response:
    """Show the objection with this id beside its bid's explanation, with a form to answer it."""
    return _answering(visit, day, name, None)


@router.post("/objections/{name}")
def answer(visit: Visitor, day: Day, name: str, form: Posted) -> Response:
    """Accept or reject the objection, with the reply that its sender is given."""
    return _answering(visit, day, name, form)


def _answering(visit: Visit, day: date, name: str, form: Form | None) -> Response:
    def give_answer(form: Form) -> Response:
        if (choice := form.text("answer")) not in ("accept", "reject"):
            raise InputError("choose whether to accept or to reject it")
        visit.operator(said := list[str]()).answer(
            day, name, choice == "accept", form.required("reply")
        )
        return done(visit, day, said)

    if not (one := objection_log_of(visit.store, day)["objections"].get(name)):
        raise not_found()
    return form_page(
        visit, form, "answer.html", give_answer, day=day, item=explained(visit.store, one)
    )


def _running(visit: Visit, day: date, kind: str) -> Response | None:
    """A redirect to the running job of that kind, if there is one, as for a second click."""
    for job in jobs_of(visit.store, day, MOST_JOBS_LOOKED_AT):
        if (job.request["kind"], job.state) == (kind, "running"):
            return see_other(f"/desk/jobs/{job.id}")
    return None


def _start(visit: Visit, day: date, kind: JobKind, reason: str, options: Options) -> Response:
    """Start a job and redirect to it."""
    request = JobRequest(
        kind=kind, day=str(day), by=visit.actor, reason=reason, options=options, books={}
    )
    start_job(visit.market, job_id := new_job_id(day), request)
    return see_other(f"/desk/jobs/{job_id}")


def done(visit: Visit, day: date, said: list[str]) -> Response:
    """A page with what a step has said; or, if it said nothing, a redirect to the desk."""
    return visit.page("done.html", day=day, said=said) if said else see_other(f"/desk/{day}")
