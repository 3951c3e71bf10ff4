"""The register, the bank's file and announcements. Each shows its effect before it is taken."""

import re
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends
from starlette.responses import Response

from dayahead.web.desk_steps import done, form_page
from dayahead.web.forms import Form
from dayahead.web.visits import (
    Day,
    Posted,
    Visit,
    Visitor,
    acting_only,
    all_powers_only,
    operators_only,
)
from operations.day.schedule import schedule_of
from operations.participants.announcements import shown_to
from operations.participants.collateral import figures_before, shortfalls
from operations.participants.notices import LONGEST_TEXT
from operations.participants.register import current_register
from operations.steps import lists
from operations.steps.job_inputs import plain_name
from operations.steps.operator import Operator
from storage import documents
from storage.keys import UPLOADS
from validation.errors import InputError

router = APIRouter(prefix="/desk", dependencies=[Depends(operators_only)])
MOST_BYTES = 10_000_000


async def _with_a_list(visit: Visitor) -> Form:
    return await visit.form(MOST_BYTES)


Uploaded = Annotated[Form, Depends(_with_a_list)]


@router.get("/register")
def register_page(visit: Visitor) -> Response:
    """Show the register, without its addresses, and the form for its next version."""
    return _register(visit, None)


# Whoever sets a participant's address is sent its receipts.
@router.post("/register", dependencies=[Depends(all_powers_only)])
def replace_register(visit: Visitor, form: Uploaded) -> Response:
    """Show what an uploaded register would change; or take the one that was shown."""
    return _register(visit, form)


@router.get("/{day}/collateral")
def collateral_page(visit: Visitor, day: Day) -> Response:
    """Show who is short by the bank's latest figures, and the form for its next file."""
    return _collateral(visit, day, None)


@router.post("/{day}/collateral")
def take_collateral(visit: Visitor, day: Day, form: Uploaded) -> Response:
    """Show who an uploaded file of the bank's would leave short; or take the one that was shown."""
    return _collateral(visit, day, form)


@router.get("/{day}/announcement", dependencies=[Depends(acting_only)])
def announcement_page(visit: Visitor, day: Day) -> Response:
    """Show the form for an announcement, and what the participants have been told."""
    return _announcement(visit, day, None)


@router.post("/{day}/announcement")
def announce(visit: Visitor, day: Day, form: Posted) -> Response:
    """Tell every participant, about the day or, with `any_day`, on every day's page."""
    return _announcement(visit, day, form)


def _register(visit: Visit, form: Form | None) -> Response:
    def take(operator: Operator, name: str, data: bytes) -> None:
        assert form, "it was posted"
        seen = int(form.number("version") or 0)
        lists.take_register(operator, name, data, "force" in form.fields, seen)

    shown = {"register": current_register(visit.store), "day": visit.tomorrow}
    return _in_two_steps(visit, form, "register.html", lists.draft_register, take, shown)


def _collateral(visit: Visit, day: date, form: Form | None) -> Response:
    figures = (figures_before(visit.store, day, None) or (None, None))[1]
    return _in_two_steps(
        visit,
        form,
        "collateral.html",
        lambda operator, *file: lists.draft_figures(operator, day, *file),
        lambda operator, *file: lists.take_uploaded_figures(operator, day, *file),
        {
            "day": day,
            "figures": figures,
            "short": shortfalls(figures),
            "schedule": schedule_of(visit.store, day),
        },
    )


def _in_two_steps(
    visit: Visit,
    form: Form | None,
    template: str,
    draft: Callable[[Operator, str, bytes], object],
    take: Callable[[Operator, str, bytes], None],
    shown: dict[str, Any],
) -> Response:
    """An upload is kept while its effect is shown, so that what is taken is that very file."""

    def act(form: Form) -> Response:
        operator = visit.operator(said := list[str]())
        if re.fullmatch("[0-9a-f]{64}", kept := form.text("kept")):
            data = documents.fetch(visit.store, {"key": UPLOADS + kept, "sha256": kept})
            take(operator, plain_name(form.text("name")), data)
            return done(visit, shown["day"], said or ["the file is taken"])
        if not form.files:
            raise InputError("choose a file first")
        ((name, data),) = form.files.items()
        found, kept = draft(operator, name, data), documents.sha256(data)
        visit.store.put(UPLOADS + kept, data)
        return visit.page(template, draft=found, name=name, kept=kept, error=None, **shown)

    return form_page(visit, form, template, act, draft=None, **shown)


def _announcement(visit: Visit, day: date, form: Form | None) -> Response:
    def act(form: Form) -> Response:
        about = None if "any_day" in form.fields else day
        told = visit.operator(said := list[str]()).announce(form.text("text"), about)
        return done(visit, day, [f"it is on the pages, and sent to {told:,} participant(s)", *said])

    shown = {"day": day, "told": shown_to(visit.store, day, ""), "longest": LONGEST_TEXT}
    return form_page(visit, form, "announcement.html", act, **shown)
