"""Charts of a plan and of how it fares."""

from itertools import cycle

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter, DayLocator
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxstaff.charts.style import BLUE, GREY, INK, ORANGE, OTHERS, by_clock, finish, hour, steps

_MOST_DAYS = 8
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


def hours_by_date(axes: Axes, days: pl.DataFrame, baseline: str) -> None:
    """Each date's agent-hours, beside Erlang's."""
    dates = days["date"].to_numpy()
    axes.bar(dates, days["agents"], color=BLUE, width=0.75, label="This plan")
    half = np.timedelta64(9, "h")
    axes.hlines(days["erlang_agents"], dates - half, dates + half, color=ORANGE, linewidth=2, label=baseline)
    by_date(axes, dates)
    finish(axes, "Agent-hours by date", None, "Agent-hours")


def by_date(axes: Axes, dates: np.ndarray) -> None:
    """Label the horizontal axis with some of these dates."""
    locator = AutoDateLocator(minticks=1, maxticks=7) if np.ptp(dates).astype(int) > 6 else DayLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(DateFormatter("%d %b"))
    axes.margins(x=0.02)


def backtest(
    axes: Axes, slots: pl.DataFrame, column: str, target: float, baseline: str, title: str = "On days the fit never saw"
) -> None:
    """A measure by time of day under each rule, on the test days."""
    slot = hour(slots["end"][0]) - hour(slots["start"][0])
    colours = iter((BLUE, *OTHERS))
    for (rule,), table in slots.group_by("rule", maintain_order=True):
        axes.plot(
            *steps(table, column, slot), color=ORANGE if rule == baseline else next(colours), linewidth=1.4, label=rule
        )
    axes.axhline(target, color=INK, linestyle="--", linewidth=1, label="Target")
    by_clock(axes)
    if not column.endswith("_s"):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    finish(axes, title, None, _LABELS[column])


def elasticities(axes: Axes, table: pl.DataFrame) -> None:
    """The percent change in agent-hours for each input 10% higher."""
    table = table.filter(pl.col("elasticity") != 0).sort(pl.col("elasticity").abs())
    _signed_bars(axes, table["parameter"].to_list(), 10 * table["elasticity"], "{:+.1f}%")
    finish(axes, "If one input were 10% higher", "Change in agent-hours (%)", None)


def influence(axes: Axes, days: pl.DataFrame) -> None:
    """The days without which the agent-hours would change most."""
    days = days[:_MOST_DAYS].reverse()
    _signed_bars(axes, days["date"].cast(pl.String).to_list(), days["change"], "{:+,.1f}")
    finish(axes, "The most influential days", "Change in agent-hours without the day", None)


def _signed_bars(axes: Axes, labels: list[str], values: pl.Series, style: str) -> None:
    bars = axes.barh(labels, values, color=[ORANGE if value > 0 else BLUE for value in values], height=0.6)
    axes.bar_label(bars, fmt=style, padding=3, fontsize=9)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.25)


def frontier(axes: Axes, table: pl.DataFrame, column: str) -> None:
    """Agent-hours against the service that they buy."""
    keys = [name for name in ("growth", "service_s", "target_within_s") if name in table.columns]
    curves = table.sort(*keys, column).partition_by(keys)
    for curve, colour in zip(curves, cycle((BLUE, ORANGE, *OTHERS))):
        label = f"×{curve['growth'][0]:g}, {curve['service_s'][0]:g} s"
        if "target_within_s" in keys and table["target_within_s"].n_unique() > 1:
            label += f", answered in {curve['target_within_s'][0]:g} s"
        axes.plot(curve[column], curve["agent_hours"], "o-", color=colour, markersize=3.5, label=label)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    finish(axes, "What better service costs", _LABELS[column], "Agent-hours", legend=len(curves) <= 9)
