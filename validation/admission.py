"""Who may bid, and for how much. A refusal is marked on the rows, so a frozen book carries it."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.book import FLEXIBLE, HOURLY, Book
from clearing.rules import RuleSet
from clearing.units import LOT_MWH, Floats
from validation.bid_rules import MAX_LOTS
from validation.facts import ADMISSION
from validation.reading.times import clock, period_minutes
from validation.screening import screen
from validation.text_columns import coded, is_among

UNKNOWN, INACTIVE, COLLATERAL, LIMIT, ZONE = ADMISSION
SIDES = ("buy", "sell")


class Bar(NamedTuple):
    """Why all of a participant's bids are refused."""

    rule: str
    message: str


def admitted(
    rows: pd.DataFrame,
    rules: RuleSet,
    bars: Mapping[str, Bar],
    limits: Mapping[str, tuple[float, float]],
    zones: Mapping[str, Collection[str]] | None = None,
) -> pd.DataFrame:
    """The rows, with a fault marked on the bids of barred participants and those over a limit.

    `limits` are the most lots that each may offer to buy, and to sell, in any one period. Those in
    `zones` may bid only there.
    """
    rows = unmarked(rows)
    if bars:
        rule, message = (
            rows["participant"].map({n: b[part] for n, b in bars.items()}) for part in (0, 1)
        )
        rows = _marked(rows, rule, message)
    if zones and rules.lines:
        places = list(zip(rows["participant"].tolist(), rows["zone"].tolist(), strict=True))
        strayed = {
            (
                name,
                zone,
            ): f"{name!r} may bid in {', '.join(map(repr, zones[name]))}, not in {zone!r}"
            for name, zone in set(places)
            if zone and zone not in zones.get(name, [zone])
        }
        message = pd.Series(list(map(strayed.get, places)), rows.index)
        rows = _marked(rows, pd.Series(ZONE, rows.index).where(message.notna()), message)
    # Screening is slow, and a participant's rows seldom add up to its limit.
    if not (limits and _may_exceed(rows, limits, rules.periods)):
        return rows
    limited = rows[is_among(rows["participant"], limits)]
    if not (over := dict(_over_limit(screen(limited, rules).book, limits))):
        return rows
    period = rows["period"].where(rows["bid_type"] == HOURLY, 0)
    bids = zip(rows["participant"], rows["bid_id"], period, strict=True)
    message = pd.Series([over.get(bid) for bid in bids], rows.index)
    return _marked(rows, pd.Series(LIMIT, rows.index).where(message.notna()), message)


def unmarked(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows as they were sent, without the faults that `admitted` marks."""
    if not (marked := is_among(rows["fault"], ADMISSION)).any():
        return rows
    return rows.assign(
        fault=rows["fault"].mask(marked, ""), fault_message=rows["fault_message"].mask(marked, "")
    )


def _marked(rows: pd.DataFrame, rule: pd.Series, message: pd.Series) -> pd.DataFrame:
    new = rule.notna() & (rows["fault"] == "")
    return rows.assign(
        fault=rows["fault"].mask(new, rule), fault_message=rows["fault_message"].mask(new, message)
    )


def _may_exceed(
    rows: pd.DataFrame, limits: Mapping[str, tuple[float, float]], periods: int
) -> bool:
    """Whether some participant's rows, valid or not, add up to over its limit in a period.

    Every point of a curve counts in its period, and any other row in all of them.
    """
    places, bidders = coded(rows["participant"])
    names = {name: at for at, name in enumerate(filter(limits.__contains__, bidders))}
    # All who have no limit share one more place, which is not looked at.
    owner = np.array([names.get(name, -1) for name in bidders], int)[places]
    period, lots = (rows[name].to_numpy(float).round() for name in ("period", "quantity"))
    has_period = is_among(rows["bid_type"], [HOURLY]) & (period >= 1) & (period <= periods)
    cells = owner, (lots < 0).astype(int), np.where(has_period, period, 0).astype(int)
    sums = np.zeros((len(names) + 1, len(SIDES), 1 + periods))
    np.add.at(sums, cells, np.fmin(np.abs(lots), MAX_LOTS))
    most = sums[..., 0] + sums[..., 1:].max(axis=-1)
    return any((most[at] > limits[name]).any() for name, at in names.items())


def _over_limit(
    book: Book, limits: Mapping[str, tuple[float, float]]
) -> Iterator[tuple[tuple[str, str, int], str]]:
    """Yield each bid that would take its participant over a limit, with the message.

    Bids are taken in order of priority. One that does not fit leaves room for the next.
    """
    heads = book.heads("participant", "bid_id", "bid_type", "period", "link")
    step = period_minutes(book.rules.periods)
    taken: dict[str, Floats] = {}
    refused = set()
    columns = (column.tolist() for _, column in heads.items())
    for name, bid_id, kind, period, link, lots in zip(*columns, _most_lots(book), strict=True):
        if link and (name, link) in refused:
            refused.add((name, bid_id))
            continue
        total = taken.get(name, 0) + lots
        if not (is_over := total > np.array(limits[name])[:, None]).any():
            taken[name] = total
            continue
        side, at = np.argwhere(is_over)[0].tolist()
        hours = f"{clock(at * step)} to {clock((at + 1) * step)}"
        refused.add((name, bid_id))
        yield (
            (name, bid_id, period * (kind == HOURLY)),
            (
                f"with this bid, {name!r} would offer to {SIDES[side]} "
                f"{total[side, at] * LOT_MWH:,.1f} MWh from {hours}, "
                f"and its limit is {limits[name][side] * LOT_MWH:,.1f} MWh"
            ),
        )


def _most_lots(book: Book) -> Floats:
    """The most lots that each bid could buy, and sell, in each period.

    A flexible bid counts all through its window.
    """
    rows = book.rows
    bid = pd.factorize(rows["bid"])[0]
    first, lots = rows["period"].to_numpy() - 1, rows["quantity"].to_numpy()
    length = np.where(rows["bid_type"] == FLEXIBLE, rows["end_period"] - first, rows["num_periods"])
    row = np.repeat(np.arange(len(rows)), length)
    period = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(length) - length, length)
    most = np.zeros((bid.max(initial=-1) + 1, len(SIDES), book.rules.periods))
    np.maximum.at(most, (bid[row], (lots[row] < 0).astype(int), period), np.abs(lots[row]))
    return most
