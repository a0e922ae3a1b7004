"""Charts of a plan and of how it fares."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxstaff.charts.style import BLUE, GREY, INK, ORANGE, OTHERS, by_clock, finish, hour, steps

_LABELS = {
    "delay_probability": "Share who waited",
    "service_level": "Service level",
    "mean_wait_s": "Mean wait (s)",
    "abandonment": "Share who abandoned",
    "occupancy": "Occupancy",
}


def agents(axes: Axes, table: pl.DataFrame, slot: float, title: str, baseline: str) -> None:
    """One day's agents, beside the load and Erlang's."""
    axes.fill_between(*steps(table, "load", slot), color=GREY, alpha=0.25, linewidth=0, label="Average work")
    axes.plot(*steps(table, "erlang_agents", slot), color=ORANGE, linewidth=1.2, label=baseline)
    axes.plot(*steps(table, "agents", slot), color=BLUE, linewidth=1.6, label="This plan")
    if table["agents_low"].count():
        high = steps(table, "agents_high", slot)[1]
        axes.fill_between(
            *steps(table, "agents_low", slot), high, color=BLUE, alpha=0.18, linewidth=0, label="90% interval"
        )
    by_clock(axes)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    finish(axes, title, None, "Agents")


def backtest(axes: Axes, slots: pl.DataFrame, column: str, target: float) -> None:
    """A measure by time of day under each rule, on the test days."""
    slot = hour(slots["end"][0]) - hour(slots["start"][0])
    colours = iter((BLUE, *OTHERS))
    for (rule,), table in slots.group_by("rule", maintain_order=True):
        axes.plot(
            *steps(table, column, slot), color=ORANGE if rule == "erlang" else next(colours), linewidth=1.4, label=rule
        )
    axes.axhline(target, color=INK, linestyle="--", linewidth=1, label="Target")
    by_clock(axes)
    if not column.endswith("_s"):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    finish(axes, "On days the fit never saw", None, _LABELS[column])
