"""Charts, laid out in percentages, so that they fit any width and their text keeps its size."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from math import ceil, floor, log10
from typing import NamedTuple

import pandas as pd

from dayahead.web.rendering import hours
from operations.language.languages import Language
from operations.views.prices import DayInBrief

Point = tuple[float, float]
ZONE_TONES = ("main", "other", "third", "fourth", "fifth", "sixth", "seventh")


class Trace(NamedTuple):
    """One line or band of a chart: its label, the name of its style and its SVG path."""

    label: str
    tone: str
    path: str


class Column(NamedTuple):
    """A vertical strip of a chart, with what is said when it is pointed at, and where it leads."""

    title: str
    link: str | None = None


@dataclass(frozen=True)
class Chart:
    """All that a template needs to draw a chart. Places are percentages from the top left."""

    traces: list[Trace]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    columns: Sequence[Column] = ()
    mark: Point | None = None
    x_title: str = ""
    y_title: str = ""
    right_ticks: Sequence[tuple[float, str]] = ()
    right_title: str = ""


class Axis:
    """A scale that covers the values, from one round figure to another."""

    def __init__(self, values: Iterable[float]) -> None:
        low, high = min(values := list(values)), max(values)
        span = (high - low) or max(abs(high) / 5, 1)
        power = 10.0 ** floor(log10(span / 4))
        self.step = next(power * m for m in (1, 2, 5, 10) if span / (power * m) <= 5)
        first = floor(low / self.step)
        last = max(ceil(high / self.step), first + 1)
        self.ticks = [count * self.step for count in range(first, last + 1)]

    def along(self, value: float) -> float:
        """A value's place as a percentage of the axis, from its low end."""
        return round(100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)

    def down(self, value: float) -> float:
        """A value's place as a percentage from the top, on an upright axis."""
        return round(100 - self.along(value), 2)

    def labels(self, t: Language, upright: bool = True) -> list[tuple[float, str]]:
        """Each tick's place and text: from the top if the axis is `upright`, else from the left."""
        decimals = max(-floor(log10(self.step)), 0)
        place = self.down if upright else self.along
        return [(place(tick), t.number(tick, decimals)) for tick in self.ticks]


def price_chart(
    t: Language, series: Mapping[str, Sequence[float]], link: str | None = None
) -> Chart:
    """A step chart of a day's prices by period. `link` may hold `{period}`.

    The first series is the subject, and a second what it is compared with; but more than two are
    zones, each in its own colour.
    """
    periods = len(next(iter(series.values())))
    series = {label: prices for label, prices in series.items() if len(prices) == periods}
    axis = Axis(price for prices in series.values() for price in prices)
    tones = ZONE_TONES if len(series) > 2 else ("main", "past")
    traces = [
        Trace(label, tone, _path(_steps([axis.down(price) for price in prices])))
        for (label, prices), tone in zip(series.items(), cycle(tones), strict=False)
    ]

    def column(period: int) -> Column:
        lines = (f"{name}: {t.number(prices[period - 1], 2)}" for name, prices in series.items())
        title = "\n".join([hours(period, period, periods), *lines])
        return Column(title, link and link.format(period=period))

    starts = range(0, periods, max(periods // 6, 1))
    ticks = [(100 * start / periods, hours(start + 1, start + 1, periods)[:5]) for start in starts]
    columns = list(map(column, range(1, periods + 1)))
    return Chart(traces, ticks, axis.labels(t), columns, y_title=t("TRY/MWh"))


def trade_chart(t: Language, prices: Sequence[float], mwh: Sequence[float]) -> Chart:
    """A participant's net purchase in each period as bars, against the price on the right."""
    priced, axis = price_chart(t, {t("Clearing price"): prices}), Axis([0, *mwh])
    width, bars = 100 / len(mwh), {"bought": "", "sold": ""}
    for at, amount in enumerate(mwh):
        left, right = (round((at + edge) * width, 2) for edge in (0.12, 0.88))
        zero, top = axis.down(0), axis.down(amount)
        corners = [(left, zero), (left, top), (right, top), (right, zero)]
        bars["bought" if amount > 0 else "sold"] += (_path(corners) + "Z") * bool(amount)
    labels = {"bought": t("Bought"), "sold": t("Sold")}
    return replace(
        priced,
        traces=[*priced.traces, *(Trace(labels[s], s, path) for s, path in bars.items() if path)],
        y_ticks=axis.labels(t),
        y_title="MWh",
        right_ticks=priced.y_ticks,
        right_title=priced.y_title,
        columns=[
            Column(f"{column.title}\n{t.number(amount, 1, True)} MWh")
            for column, amount in zip(priced.columns, mwh, strict=True)
        ],
    )


def curve_chart(t: Language, curves: pd.DataFrame, price: float, volume_mwh: float) -> Chart:
    """A chart of one period's demand and supply curves, with a mark at its price and volume."""
    y, x = Axis(curves["price"]), Axis([*curves["demand_mwh"], *curves["supply_mwh"]])
    levels = list(map(y.down, curves["price"]))
    traces = [
        Trace(label, tone, _path(zip(map(x.along, curves[name]), levels, strict=True)))
        for label, tone, name in (
            (t("Demand"), "main", "demand_mwh"),
            (t("Supply"), "other", "supply_mwh"),
        )
    ]
    return Chart(
        traces,
        x.labels(t, upright=False),
        y.labels(t),
        mark=(x.along(volume_mwh), y.down(price)),
        x_title=t("Quantity, MWh"),
        y_title=t("Price, TRY/MWh"),
    )


def history_chart(t: Language, days: Sequence[DayInBrief]) -> Chart:
    """A chart of each day's mean price, in a band from its lowest to its highest."""
    axis = Axis(price for day in days for price in (day.lowest, day.highest))
    highest, lowest, mean = (
        _steps([axis.down(getattr(day, name)) for day in days])
        for name in ("highest", "lowest", "mean")
    )
    traces = [
        Trace(t("Daily mean"), "main", _path(mean)),
        Trace(t("Lowest to highest"), "band", _path([*highest, *lowest[::-1]]) + "Z"),
    ]
    columns = [
        Column(f"{t.day(day.day, 'long')}: {t.number(day.mean, 2)}", f"/prices/{day.day}")
        for day in days
    ]
    places = range(0, len(days), ceil(len(days) / 5))
    ticks = [(100 * (at + 0.5) / len(days), t.day(days[at].day, "d MMM")) for at in places]
    return Chart(traces, ticks, axis.labels(t), columns, y_title=t("TRY/MWh"))


def _steps(levels: Sequence[float]) -> list[Point]:
    width = 100 / len(levels)
    return [
        (round((at + end) * width, 2), level) for at, level in enumerate(levels) for end in (0, 1)
    ]


def _path(points: Iterable[Point]) -> str:
    return "M" + "L".join(f"{x:g},{y:g}" for x, y in points)
