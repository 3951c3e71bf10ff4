"""Each participant's own statement. It is made of that participant's rows and the prices."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from clearing.book import GRID_OPERATOR, HOURLY
from clearing.result import STATEMENT_COLUMNS
from clearing.rules import LIRA
from clearing.statements import traded
from operations.results.result import Result
from operations.results.statements.sheets import Cell, Sheet

ZERO = Decimal("0.00")
TOTALS = {"sales": 1, "side_payments": 1, "purchases": -1, "gap_share": -1, "net": 1}
"""A statement's totals, each with its sign: a positive amount is paid to the participant."""
NOTES = (
    "A positive amount is paid to you. The amounts of periods and bids are exact, and the totals "
    "are in whole kuruş.",
    "The MWh of a block or flexible bid are already in the periods; its amount is its side "
    "payment. The gap share is your part of all side payments, by volume.",
)
IN_HUNDREDTHS = (
    "A positive amount is paid to you. The amounts of periods and bids are exact, and the totals "
    "are in whole hundredths."
)


class Line(NamedTuple):
    """One line of a statement: a period's energy, a block or flexible bid, or a total."""

    item: str
    period: int | None = None
    bid_id: str | None = None
    status: str | None = None
    bought_mwh: Decimal | None = None
    sold_mwh: Decimal | None = None
    price: Decimal | None = None
    amount_try: Decimal = ZERO
    zone: str | None = None

    @property
    def key(self) -> tuple[str, object]:
        """What identifies the line across revisions: its item, and its bid or period."""
        return self.item, (self.zone, self.period) if self.bid_id is None else self.bid_id


@dataclass(frozen=True)
class Ledger:
    """The lines of every participant's statement for one revision."""

    result: Result
    revision: int

    @cached_property
    def totals(self) -> dict[str, dict[str, Decimal]]:
        """Each participant's figures in `Result.statements`, by its name and then by column."""
        rows = self.result.statements.to_numpy().tolist()
        return {
            name: dict(zip(STATEMENT_COLUMNS[1:], figures, strict=True)) for name, *figures in rows
        }

    def lines(self, participant: str) -> Iterator[Line]:
        """Yield a participant's lines: each period, its blocks and flexible bids, the totals."""
        for zone in self._zones.get(participant, [None] * (self.result.flows is None)):
            own = self._periods.get((participant, zone), {})
            for period, price in self._prices[zone].items():
                bought, sold, mills = own.get(period, (0, 0, 0))
                yield Line(
                    "energy",
                    period,
                    None,
                    None,
                    _mwh(bought),
                    _mwh(sold),
                    price,
                    _lira(mills),
                    zone,
                )
        if participant == GRID_OPERATOR and self.result.flows is not None:
            rents = self.result.flows.groupby(["from", "to"], as_index=False)["rent_try"].sum()
            for start, end, rent in rents.to_numpy().tolist():
                yield Line("rent", bid_id=f"{start} to {end}", amount_try=Decimal(f"{rent:.3f}"))
        yield from self._bids.get(participant, [])
        totals = defaultdict(lambda: ZERO, self.totals.get(participant, {}))
        for item, sign in TOTALS.items():
            yield Line(
                item,
                bought_mwh=totals["bought_mwh"] if item == "purchases" else None,
                sold_mwh=totals["sold_mwh"] if item == "sales" else None,
                amount_try=ZERO + sign * totals[f"{item}_try"],
            )

    @cached_property
    def _zones(self) -> dict[str, list[str | None]]:
        """The zones in which each participant has bids. It is empty if the day has no zones."""
        found = defaultdict(list)
        if self.result.flows is not None:
            heads = self.result.book.heads("participant", "zone").drop_duplicates()
            for name, zone in sorted(heads.to_numpy().tolist()):
                found[name].append(zone)
        return found

    @cached_property
    def _prices(self) -> dict[str | None, dict[int, Decimal]]:
        found: dict[str | None, dict[int, Decimal]] = defaultdict(dict)
        for row in self.result.prices.to_dict("records"):
            found[row.get("zone")][row["period"]] = Decimal(f"{row['price']:.2f}")
        return found

    @cached_property
    def _periods(self) -> dict[tuple[str, str | None], dict[int, tuple[int, int, int]]]:
        trades = traded(self.result.settlement)
        sums = trades.groupby(list(trades)[:-4], as_index=False).sum()
        found: dict[tuple[str, str | None], dict[int, tuple[int, int, int]]] = defaultdict(dict)
        for name, *zone, period, bought, sold, purchases, sales in sums.to_numpy().tolist():
            found[name, zone[0] if zone else None][period] = bought, sold, sales - purchases
        return found

    @cached_property
    def _bids(self) -> dict[str, list[Line]]:
        placed = self.result.matches[self.result.matches["bid_type"] != HOURLY]
        volumes = placed.groupby(["participant", "bid_id"])["quantity"].sum().to_dict()
        found = defaultdict(list)
        for bid in self.result.decisions.to_dict("records"):
            lots = volumes.get((bid["participant"], bid["bid_id"]), 0)
            line = Line(
                bid["bid_type"],
                bid["start_period"],
                bid["bid_id"],
                bid["status"],
                _mwh(max(lots, 0)),
                _mwh(max(-lots, 0)),
                Decimal(f"{bid['price']:.2f}"),
                Decimal(f"{bid['side_payment_try']:.3f}"),
                bid.get("zone"),
            )
            found[bid["participant"]].append(line)
        return found


def statement_of(day: date, participant: str, now: Ledger, before: Ledger | None = None) -> Sheet:
    """One participant's statement for the day.

    With `before`, each line also has its amount in that revision, and the difference.
    """
    lines = list(now.lines(participant))
    title = f"Statement of {participant or 'the unnamed bids'} for {day}, revision {now.revision}"
    width, currency = len(Line._fields) - (now.result.flows is None), now.result.currency
    columns, notes = ["day", "revision", "participant", *Line._fields[:width]], list(NOTES)
    if currency != LIRA:
        notes[0] = IN_HUNDREDTHS
    changes: list[tuple[Cell, ...]] = [()] * len(lines)
    if before:
        earlier = {line.key: line for line in before.lines(participant)}
        keys = {line.key for line in lines}
        lines[-len(TOTALS) : -len(TOTALS)] = [
            Line(line.item, bid_id=line.bid_id, status="absent")
            for key, line in earlier.items()
            if key not in keys
        ]
        amounts = [earlier[line.key].amount_try if line.key in earlier else ZERO for line in lines]
        changes = [(old, line.amount_try - old) for line, old in zip(lines, amounts, strict=True)]
        columns += ["previous_try", "difference_try"]
        notes.append(f"It replaces the statement of revision {before.revision}.")
    head = (day.isoformat(), now.revision, participant)
    rows = [(*head, *line[:width], *change) for line, change in zip(lines, changes, strict=True)]
    return Sheet(title, notes, columns, rows, len(TOTALS), len(head), currency)


def _mwh(lots: int) -> Decimal:
    return Decimal(lots).scaleb(-1)


def _lira(mills: int) -> Decimal:
    return Decimal(mills).scaleb(-3)
