"""Charts of a history and its fit."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from jaxstaff.charts.style import BLUE, GREY, INK, ORANGE, OTHERS, by_clock, finish, steps

_MOST_POINTS = 400


def profile(axes: Axes, table: pl.DataFrame, slot: float, title: str) -> None:
    """A day's mean arrivals, with the range that held 90% of days as observed, as fitted, and for Poisson."""

    def band(name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return *steps(table, f"{name}_low", slot), steps(table, f"{name}_high", slot)[1]

    axes.fill_between(*band("fitted"), color=BLUE, alpha=0.22, linewidth=0, label="Fitted 90% band")
    axes.fill_between(*band("poisson"), color=ORANGE, alpha=0.45, linewidth=0, label="Poisson 90% band")
    hours, mean = steps(table, "mean", slot)
    axes.plot(hours, mean, color=INK, linewidth=1, label="Mean")
    if "observed_low" in table.columns:
        _, low, high = band("observed")
        middle = hours[::2] + slot / 2
        axes.vlines(
            middle,
            low[::2],
            high[::2],
            color=INK,
            linewidth=min(0.9, 40 / len(middle)),
            alpha=0.7,
            label="Observed 90% range",
        )
    by_clock(axes)
    finish(axes, title, None, "Arrivals a slot")


def taylor(axes: Axes, slots: pl.DataFrame, law: dict[str, Any]) -> None:
    """Each slot's variance against its mean, with Taylor's law and Poisson's line."""
    points = slots.filter(pl.col("variance") > 0)
    points = points.gather_every(len(points) // _MOST_POINTS + 1)
    if len(points):
        ends = np.array([points["mean"].min(), points["mean"].max()])
        axes.plot(
            points["mean"],
            points["variance"],
            "o",
            color=BLUE,
            markersize=3,
            alpha=0.55,
            markeredgewidth=0,
            label="Slots",
        )
        if law["taylor_alpha"] is not None:
            axes.plot(
                ends,
                law["taylor_c"] * ends ** (1 + law["taylor_alpha"]),
                color=INK,
                label=f"Power {1 + law['taylor_alpha']:.2f}",
            )
        axes.plot(ends, ends, "--", color=ORANGE, label="Poisson")
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            decades = np.log10(axis.get_view_interval()[1] / axis.get_view_interval()[0])
            axis.set_major_locator(LogLocator(subs=(1,) if decades > 2.2 else (1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
            axis.set_minor_formatter(NullFormatter())
    finish(axes, "Variance against the mean", "Mean arrivals a slot", "Variance")


def comparison(axes: Axes, table: pl.DataFrame) -> None:
    """How far each model's AIC lies above the best."""
    table = table.drop_nulls("aic").with_columns(gap=pl.col("aic") - pl.col("aic").min()).reverse()
    bars = axes.barh(table["model"], table["gap"], color=GREY, height=0.6)
    axes.bar_label(
        bars,
        ["best" if gap == 0 else f"+{gap:,.{0 if gap >= 10 else 1}f}" for gap in table["gap"]],
        padding=3,
        fontsize=9,
    )
    axes.set_xscale("symlog", linthresh=10)
    axes.set_xlim(0, 8 * max(*table["gap"], 2))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value / 1000:g}k" if value >= 1000 else f"{value:g}")
    )
    finish(axes, "Which model fits best", "AIC above the best (over 10 is decisive)", None)


def correlation(axes: Axes, table: pl.DataFrame) -> None:
    """The observed correlation by lag, beside each model's."""
    for name, colour in zip(table.columns[3:], (ORANGE, *OTHERS[:3], BLUE, *OTHERS[4:]), strict=False):
        axes.plot(table["lag_h"], table[name], color=colour, linewidth=1.2, label=name)
    axes.plot(table["lag_h"], table["observed"], "o", color=INK, markersize=3.5, label="observed")
    finish(axes, "How long a busy spell lasts", "Hours apart", "Correlation")


def dispersion(axes: Axes, table: pl.DataFrame) -> None:
    """The index of dispersion by the length of the window."""
    window, index, error = (table[name].to_numpy() for name in ("window_h", "index", "index_se"))
    axes.fill_between(window, index - 2 * error, index + 2 * error, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(window, index, "o-", color=BLUE, markersize=3.5, label="Observed")
    axes.axhline(1, linestyle="--", color=ORANGE, label="Poisson")
    axes.set_ylim(bottom=0)
    finish(axes, "Index of dispersion", "Window (hours)", "Variance / mean")
