"""The look of every chart. A chart is a function that draws on one `Axes`, and pyplot is never touched."""

import io
import re
from collections.abc import Callable, Sequence
from functools import partial

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

Chart = Callable[[Axes], None]

# The Okabe-Ito colours, which stay apart under colour blindness.
BLUE, ORANGE, GREY, INK = "#0072B2", "#D55E00", "#8A8F98", "#1F2933"
OTHERS = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B4C9A", "#8A8F98", "#000000")
_SIZE = (4.6, 3.0)


def on_one_scale(charts: Sequence[Chart]) -> list[Chart]:
    """The charts with one vertical scale, so that they compare at a glance."""
    top = max(axes.get_ylim()[1] for axes in panels(charts).axes)

    def scaled(chart: Chart, axes: Axes) -> None:
        chart(axes)
        axes.set_ylim(0, top)

    return [partial(scaled, chart) for chart in charts]


def panels(charts: Sequence[Chart]) -> Figure:
    """One figure of `charts`, up to three a row."""
    columns = 2 if len(charts) == 4 else min(len(charts), 3)
    rows = -(-len(charts) // columns)
    scale = 1.5 if len(charts) == 1 else 1
    figure = Figure(figsize=(scale * _SIZE[0] * columns, scale * _SIZE[1] * rows), layout="constrained")
    for place, chart in enumerate(charts):
        chart(figure.add_subplot(rows, columns, place + 1))
    return figure


def stacked(charts: Sequence[Chart]) -> Figure:
    """One figure of wide `charts`, each above the next."""
    figure = Figure(figsize=(2 * _SIZE[0], _SIZE[1] * len(charts)), layout="constrained")
    for place, chart in enumerate(charts):
        chart(figure.add_subplot(len(charts), 1, place + 1))
    return figure


def svg(chart: Chart, name: str, wide: bool = False) -> str:
    """A chart as an `<svg>` element whose ids are its own, the same on every run."""
    figure = Figure(figsize=((1 + wide) * _SIZE[0], _SIZE[1]), layout="constrained")
    chart(figure.add_subplot())
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(
            text := io.StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    drawing = text.getvalue()
    return re.sub(
        r'<g id="[^"]*"|\n\s*', lambda found: "<g" if found[0][0] == "<" else " ", drawing[drawing.index("<svg") :]
    )


def finish(axes: Axes, title: str, across: str | None, up: str | None, *, legend: bool = True) -> None:
    """Titles, a light grid, and the legend under the plot."""
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK, parse_math=False)
    axes.set(xlabel=across, ylabel=up, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E4E7EB", linewidth=0.6)
    if legend and (entries := len(axes.get_legend_handles_labels()[0])):
        anchor = (0.5, -0.24 if across else -0.1)
        axes.legend(
            loc="upper center",
            bbox_to_anchor=anchor,
            ncols=2 if entries == 4 else 3,
            frameon=False,
            fontsize=9,
            columnspacing=1,
            handlelength=1.4,
        )


def hour(clock: str) -> float:
    """`HH:MM` in hours."""
    return int(clock[:2]) + int(clock[3:5]) / 60


def steps(table: pl.DataFrame, column: str, slot: float) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a step line through a column, by the hour of its `start`."""
    starts = np.array([hour(start) for start in table["start"]])
    return np.stack([starts, starts + slot], 1).ravel(), np.repeat(table[column].cast(pl.Float64).to_numpy(), 2)


def by_clock(axes: Axes) -> None:
    """Label the horizontal axis with times of day, and start the vertical one at 0."""
    low, high = axes.dataLim.intervalx
    step = next(hours for hours in (0.25, 0.5, 1, 2, 3, 4, 6, 24) if (high - low) / hours <= 6)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{int(time):02d}:{round(time % 1 * 60):02d}"))
    axes.margins(x=0)
    axes.update_datalim([(low, 0)])
    axes.autoscale_view()
    axes.set_ylim(bottom=0, auto=None)
