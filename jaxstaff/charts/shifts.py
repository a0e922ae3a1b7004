"""Charts of a schedule."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from jaxstaff.charts.style import BLUE, INK, ORANGE, OTHERS, by_clock, finish, hour, steps


def cover(axes: Axes, table: pl.DataFrame, slot: float, title: str, need: str) -> None:
    """One day's people working against those required, which the legend calls `need`."""
    times, covered = steps(table, "covered", slot)
    required, present = steps(table, "required", slot)[1], steps(table, "present", slot)[1]
    axes.fill_between(times, covered, color=BLUE, alpha=0.45, linewidth=0, label="Working")
    if (present > covered).any():
        axes.fill_between(times, covered, present, color=BLUE, alpha=0.15, linewidth=0, label="On a break")
    if (required > covered).any():
        axes.fill_between(times, covered, np.maximum(required, covered), color=ORANGE, linewidth=0, label="Short")
    axes.plot(times, required, color=INK, linewidth=1.2, label=need)
    by_clock(axes)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    finish(axes, title, None, "People")


def rota(axes: Axes, crews: pl.DataFrame, names: Sequence[str], title: str) -> None:
    """One day's shifts as bars, as high as their people are many, with gaps for breaks. `names` fixes the colours."""
    colours, below = dict(zip(names, cycle((BLUE, *OTHERS)), strict=False)), 0
    labelled: set[str] = set()
    for shift, start, end, people, breaks in crews.select("shift", "start", "end", "people", "breaks").iter_rows():
        times = [*breaks.replace("-", " ").split(), end]
        edges = [hour(start), *(hour(start) + (hour(time) - hour(start)) % 24 for time in times)]
        edges[-1] += 24 * (start == end)
        stretches = [(first, last - first) for first, last in zip(edges[::2], edges[1::2], strict=True)]
        # A label that begins with an underscore, or holds dollar signs, would be hidden or read as mathematics.
        label = None if shift in labelled else " " + shift.replace("$", r"\$")
        axes.broken_barh(stretches, (below, people), color=colours[shift], linewidth=0, label=label)
        labelled.add(shift)
        below += people
    low, high = axes.dataLim.intervalx
    axes.xaxis.set_major_locator(MultipleLocator(next(step for step in (1, 2, 3, 4, 6, 12) if high - low <= 6 * step)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{int(time) % 24:02d}:00"))
    axes.set(xlim=(low, high), ylim=(below, 0))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    finish(axes, title, None, "People, in order of their start")
