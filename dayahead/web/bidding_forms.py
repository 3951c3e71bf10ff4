"""Bidding in a browser, by a file or in the grid: by a participant, or by an operator for it."""

import uuid
from dataclasses import dataclass, replace
from datetime import date, timedelta
from http import HTTPStatus
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends
from starlette.responses import Response

from clearing.rules import RuleSet
from dayahead.web.bid_grid import CellError, Grid
from dayahead.web.changes import mark_of
from dayahead.web.forms import Form
from dayahead.web.guard import room_for_body
from dayahead.web.refusals import Refused, not_found
from dayahead.web.rendering import file_name
from dayahead.web.submitting import new_call, submit_call
from dayahead.web.visits import Visit, Visitor, see_other
from operations.bidding.file_check import check_file
from operations.bidding.receipts import UNREADABLE, Receipt, records
from operations.books.refit import refit
from operations.day.audit_trail import note_action
from operations.day.schedule import schedule_of
from operations.participants.eligibility import Eligibility
from operations.participants.register import current_register
from operations.views.own_bids import Bid, bids_in, own_bids
from storage import documents
from validation.errors import InputError
from validation.screening import screen

GRID_FILE, GRID_BYTES, GRID_FIELDS = "screen.json", 1_000_000, 15_000
MOST_SHOWN = 300


async def _typed(visit: Visitor) -> Form:
    with room_for_body(visit.request, visit.account and visit.account["participant"]):
        return await visit.form(GRID_BYTES, GRID_FIELDS)


Typed = Annotated[Form, Depends(_typed)]


@dataclass(frozen=True)
class Bidder:
    """The participant whose bids for a day a visit sends. `home` is the page with its receipts."""

    visit: Visit
    day: date
    name: str
    home: str

    async def take_file(self) -> Response:
        """Check or send the posted file, or a kept one `again`, and lead to its receipt."""
        visit = self.visit
        with room_for_body(visit.request, self.name):
            form = await visit.form(visit.market.settings.quota_bytes)
            if again := form.text("again"):
                file = await visit.site.querying(self._kept, again)
            elif form.files:
                file = next(iter(form.files.items()))
            else:
                raise Refused(HTTPStatus.BAD_REQUEST, "Choose a file first. Nothing was changed.")
            if "check" in form.fields:
                found = await self._check(file)
                return self._page("checked.html", record=found)
            return self.to_receipt(await self.send(form, file, asks_first="ask" in form.fields))

    def grid_page(self, start: str = "", without: str = "", period: int | None = None) -> Response:
        """Show the grid of the standing bids, less any that is to go; or of the day before's."""
        own, t = own_bids(self.visit.market, self.day, self.name), self.visit.language
        bids = self._of_the_day_before(own.rules) if start else own.bids
        if not self._suits_the_grid([*bids, *own.bids], own.rules):
            raise InputError("the screen cannot choose a zone or an exclusive group: use a file")
        gone = [bid for bid in bids if (bid.bid_id, bid.own_period) == (without, period)]
        grid = Grid.of(t, [bid for bid in bids if bid not in gone], own.rules, spare=True)
        if sum(len(row) for rows in grid.rows.values() for row in rows) > GRID_FIELDS * 0.9:
            raise InputError("there are too many bids to edit on the screen: use a file")
        was = Grid.of(t, own.bids, own.rules).digests()
        return self._grid(grid, was, gone=gone, is_copied=bool(start), has_any=bool(bids))

    def _suits_the_grid(self, bids: list[Bid], rules: RuleSet) -> bool:
        """It names no group and no zone, so the register must give the participant just one."""
        if any(bid.exclusive_group for bid in bids):
            return False
        if not rules.lines:
            return True
        return (
            len(Eligibility(self.day, current_register(self.visit.store)).zones_of(self.name)) == 1
        )

    async def take_grid(self, form: Form) -> Response:
        """Check or send the types of bid that were changed. They are taken whole or not at all."""
        grid = Grid.posted(form)
        was = {kind: form.text(f"was_{kind}") for kind in Grid(1).digests()}

        async def again(status: HTTPStatus = HTTPStatus.OK, **shown: Any) -> Response:
            shown["reason"] = form.text("reason")
            return await self.visit.site.querying(self._grid, grid, was, status, **shown)

        if "more" in form.fields:
            grid.with_more_rows().with_more_columns()
            return await again()
        try:
            if not (kinds := [kind for kind, now in grid.digests().items() if now != was[kind]]):
                raise InputError("these are the bids that stand already")
            data, places = grid.file(self.day, kinds)
            file, is_check = (GRID_FILE, data), "check" in form.fields
            found = await (self._check(file) if is_check else self.send(form, file, whole=True))
        except InputError as error:
            faulty = {error.place: str(error)} if isinstance(error, CellError) else {}
            return await again(HTTPStatus.BAD_REQUEST, error=str(error), faulty=faulty)
        own = [one for one in found["refused"] if one["file"] == found["file"]]
        faulty = {places[one["row"] - 1]: one["message"] for one in own}
        if is_check:
            return await again(checked=found, faulty=faulty)
        if found["status"] == UNREADABLE:
            why = "the marked bids would be refused" if faulty else found["error"]
            return await again(HTTPStatus.BAD_REQUEST, error=why, faulty=faulty)
        return self.to_receipt(found)

    async def send(
        self, form: Form, file: tuple[str, bytes], whole: bool = False, asks_first: bool = False
    ) -> Receipt:
        """Enter the file and give its receipt. An operator's sending is on record before it is."""
        visit, site = self.visit, self.visit.site
        assert visit.account, "the router lets no stranger in"
        if visit.is_operator:
            terms = {"participant": self.name, "reason": form.required("reason"), "file": file[0]}
            terms["sha256"] = documents.sha256(file[1])
            await site.storing(note_action, visit.market, "submit", self.day, visit.actor, **terms)
        account, request = visit.account | {"participant": self.name}, uuid.uuid4().hex
        call = new_call(site, account, self.day, file, form.at, request, None)
        call = replace(call, all_or_nothing=whole, asks_first=asks_first)
        return (await submit_call(site, call, None)).receipt

    def to_receipt(self, receipt: Receipt) -> Response:
        """The redirect to the page that shows a receipt."""
        return see_other(f"{self.home}?{urlencode({'file': receipt['file'].rpartition('/')[2]})}")

    async def _check(self, file: tuple[str, bytes]) -> Receipt:
        visit, site = self.visit, self.visit.site
        if visit.is_operator:
            await site.querying(visit.look, self.day, "a check of bids", participant=self.name)
        async with site.shares.turn(self.name):
            return await site.querying(check_file, visit.market, self.day, self.name, *file)

    def _kept(self, name: str) -> tuple[str, bytes]:
        for record in records(self.visit.store, self.day, self.name):
            if record["file"].rpartition("/")[2] == name and record["original"]:
                data = documents.fetch(self.visit.store, record["original"])
                return file_name(name).partition("-")[2], data
        raise not_found()

    def _of_the_day_before(self, rules: RuleSet) -> list[Bid]:
        day = self.day - timedelta(days=1)
        if self.visit.is_operator:
            self.visit.look(day, "a participant's bids", participant=self.name)
        before = own_bids(self.visit.market, day, self.name)
        if before.rules.periods != rules.periods:
            raise InputError("the day before had another number of periods")
        fitted = replace(before.rules, price_floor=rules.price_floor, price_cap=rules.price_cap)
        fitted = replace(fitted, max_points=None, max_points_per_side=None)
        return bids_in(screen(refit(before.rows, before.rules, rules), fitted).book)

    def _grid(
        self, grid: Grid, was: dict[str, str], status: HTTPStatus = HTTPStatus.OK, **shown: Any
    ) -> Response:
        schedule = schedule_of(self.visit.store, self.day)
        shown |= {"schedule": schedule, "mark": mark_of(self.visit.store, schedule)}
        return self._page("grid.html", status, grid=grid, was=was, **shown)

    def _page(self, template: str, status: HTTPStatus = HTTPStatus.OK, **shown: Any) -> Response:
        common = {"day": self.day, "name": self.name, "home": self.home, "most_shown": MOST_SHOWN}
        return self.visit.page(template, status, **common, **shown)
