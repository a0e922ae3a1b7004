"""Charts of a dated forecast."""

import textwrap
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from jaxstaff.charts.style import BLUE, INK, ORANGE, finish
from jaxstaff.common import notices, units


class Line(NamedTuple):
    """Values by time; NaN breaks the line."""

    times: np.ndarray
    values: np.ndarray


class Band(NamedTuple):
    """A mean by time, and the ends of its 90% band."""

    times: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def by_day(axes: Axes, observed: Line, ahead: Band, special: Sequence[tuple[date, str]]) -> None:
    """Daily totals, with the special days ahead marked."""
    _draw(axes, observed, ahead, marker="." if len(observed.times) + len(ahead.times) < 150 else "")
    if len(ahead.times) == 1:
        axes.vlines(ahead.times, ahead.low, ahead.high, color=BLUE, alpha=0.3, linewidth=4)
    marked = np.isin(ahead.times, np.array([day for day, _ in special], "datetime64[D]"))
    if marked.any():
        totals, names = np.nan_to_num(ahead.mean[marked]), list(dict.fromkeys(name for _, name in special))
        # A dollar sign would start a formula, and a label that starts with an underscore is left out.
        label = textwrap.shorten(notices.some(names, 2), 48, placeholder="…").replace("$", r"\$").lstrip("_")
        axes.plot(ahead.times[marked], totals, "o", color=ORANGE, markersize=4, label=label, clip_on=False)
    finish(axes, "Recent days and the forecast", None, "Arrivals a day")


def by_slot(axes: Axes, observed: Line, ahead: Band, interval: int) -> None:
    """The slots of the last days observed and the first days forecast."""
    _draw(axes, observed, ahead, marker="")
    finish(axes, "The first days, by slot", None, f"Arrivals in {units.spell(interval)}")


def _draw(axes: Axes, observed: Line, ahead: Band, marker: str) -> None:
    if len(observed.times):
        axes.plot(*observed, color=INK, linewidth=0.9, marker=marker, markersize=3, label="Observed")
    axes.plot(ahead.times, ahead.mean, color=BLUE, linewidth=1.2, marker=marker, markersize=3, label="Forecast")
    axes.fill_between(ahead.times, ahead.low, ahead.high, color=BLUE, alpha=0.2, linewidth=0, label="90% band")
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.margins(x=0.02)
    axes.set_ylim(bottom=0)
