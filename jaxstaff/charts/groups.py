"""Charts of a plan for groups of agents. A table's column `separate`, if any, has the agents of separate queues."""

from itertools import cycle

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxstaff.charts.staffing import by_date
from jaxstaff.charts.style import BLUE, ORANGE, OTHERS, by_clock, finish, steps

_SEPARATE = "Separate queues"


def _label(name: str) -> str:
    """A user's name as a legend shows it: never as a formula, and never left out."""
    return name.replace("$", r"\$").replace("_", " ", name.startswith("_"))


def agents(axes: Axes, table: pl.DataFrame, slot: float, title: str) -> None:
    """One day's agents, each group's on top of those before."""
    below = np.zeros(1)
    for rows, colour in zip(table.partition_by("group"), cycle((BLUE, *OTHERS))):
        hours, own = steps(rows, "agents", slot)
        axes.fill_between(
            hours, below, below + own, color=colour, alpha=0.8, linewidth=0, label=_label(rows["group"][0])
        )
        below = below + own
    if "separate" in table.columns:
        axes.plot(*steps(rows, "separate", slot), color=ORANGE, linewidth=1.4, label=_SEPARATE)
    by_clock(axes)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    finish(axes, title, None, "Agents")


def hours_by_date(axes: Axes, table: pl.DataFrame, slot: float) -> None:
    """Each date's agent-hours, each group's on top of those before."""
    days = table.group_by("group", "date", maintain_order=True).agg(pl.col("^(agents|separate)$").sum() * slot)
    below = np.zeros(1)
    for rows, colour in zip(days.partition_by("group"), cycle((BLUE, *OTHERS))):
        dates, hours = rows["date"].to_numpy(), rows["agents"].to_numpy()
        axes.bar(dates, hours, bottom=below, color=colour, alpha=0.8, width=0.75, label=_label(rows["group"][0]))
        below = below + hours
    if "separate" in table.columns:
        half = np.timedelta64(9, "h")
        axes.hlines(rows["separate"], dates - half, dates + half, color=ORANGE, linewidth=2, label=_SEPARATE)
    by_date(axes, dates)
    finish(axes, "Agent-hours by date", None, "Agent-hours")
