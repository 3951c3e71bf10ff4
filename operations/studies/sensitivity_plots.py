"""The coordinates of a sensitivity report's plots, which its template draws as SVG."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clearing.units import Floats
from operations.studies.net_demand import NetDemand, Readings

LEFT, RIGHT, TOP, BOTTOM = 58, 18, 8, 40


class Frame(NamedTuple):
    """A plot's size in pixels, and the range of values along each axis."""

    width: int
    height: int
    xs: tuple[float, float]
    ys: tuple[float, float]

    def x(self, values: ArrayLike) -> Any:
        """The pixels across at which the values lie."""
        return np.interp(np.asarray(values), self.xs, (LEFT, self.width - RIGHT)).round(1)

    def y(self, values: ArrayLike) -> Any:
        """The pixels down at which the values lie."""
        return np.interp(np.asarray(values), self.ys, (self.height - BOTTOM, TOP)).round(1)

    def path(self, xs: ArrayLike, ys: ArrayLike) -> str:
        """An SVG path through the points."""
        points = zip(self.x(xs), self.y(ys), strict=True)
        return "M" + " ".join(f"{x:g},{y:g}" for (x, y), _ in groupby(points))

    def ticks(self, axis: int) -> list[float]:
        """A few round values along an axis: 0 across, 1 up."""
        low, high = (self.xs, self.ys)[axis]
        rough = (high - low) / (self.width / 110 if axis == 0 else self.height / 55)
        power = 10 ** np.floor(np.log10(rough))
        step = next(power * size for size in (1, 2, 5, 10) if power * size >= rough * 0.8)
        return [
            round(float(n * step), 6) + 0.0
            for n in np.arange(np.ceil(low / step), np.floor(high / step) + 1)
        ]


def _span(values: Iterable[float], margin: float = 0.0) -> tuple[float, float]:
    low, high = min(values := list(values)), max(values)
    pad = margin * (high - low) if high > low else 1.0
    return low - pad, high + pad


def overview_plot(ladder: pd.DataFrame) -> dict[str, Any]:
    """Each rung's prices through the day, with the blocks fixed."""
    prices = ladder.pivot_table("blocks_fixed", "period", "rung_mw")
    frame = Frame(1100, 320, _span(prices.index, 0.02), _span(ladder["blocks_fixed"], 0.05))
    lines = []
    for rung, own in prices.items():
        runs = own.groupby(own.index - np.arange(len(own)))
        path = " ".join(frame.path(run.index, run) for _, run in runs)
        lines.append({"rung": rung, "path": path, "dots": list(own.items())})
    return {"frame": frame, "lines": lines, "widest": max(abs(prices.columns.to_numpy(float)))}


def period_plots(ladder: pd.DataFrame, lines: Mapping[int, Readings]) -> list[dict[str, Any]]:
    """Each period's price against the shift: a line, any range about it, and any other clearing."""
    plots = []
    for period, one in lines.items():
        rows = ladder[ladder["period"] == period]
        xs = _span(rows["shift_mw"])
        prices = rows.filter(["blocks_fixed", "cleared_again", "lowest", "highest"]).to_numpy()
        frame = Frame(400, 230, xs, _span(prices.ravel(), 0.05))
        best, least, most = (_within(line, *xs) for line in one)
        again = rows.filter(["shift_mw", "cleared_again"]).to_numpy().tolist()
        plots.append(
            {
                "period": period,
                "frame": frame,
                "start": rows[rows["rung_mw"] == 0].iloc[0].to_dict(),
                "line": frame.path(*best),
                "band": frame.path(*np.hstack([least, most[:, ::-1]])) if "lowest" in rows else "",
                "dots": again if "cleared_again" in rows else [],
            }
        )
    return plots


def _within(line: NetDemand, least: float, most: float) -> Floats:
    """The line's shifts and prices from one shift to another."""
    inside = (least < line.mw) & (line.mw < most)
    prices = [line.price_at(most), *line.prices[inside], line.price_at(least)]
    return np.array([[most, *line.mw[inside], least], prices])
