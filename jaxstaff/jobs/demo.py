"""A whole run on a generated history."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from jaxstaff.common import notices, units
from jaxstaff.jobs.plan import plan
from jaxstaff.models import GCIR
from jaxstaff.options.declaration import filled
from jaxstaff.options.planning import DemoOptions
from jaxstaff.report.folder import check_folder, write_plan
from jaxstaff.runtime.precision import in_float64
from jaxstaff.tables.counts import ONE_DAY, Counts
from jaxstaff.tables.holidays import public_holidays
from jaxstaff.workflows.base.result import Result, workflow
from jaxstaff.workflows.evaluate.backtest import Backtest, backtest
from jaxstaff.workflows.evaluate.sample import draw
from jaxstaff.workflows.plan.result import Plan
from jaxstaff.workflows.simulator.driver import series_words

# Busy spells last for hours, so the share that waits over a few weeks is mostly luck.
_WEEKS, _TESTED_WEEKS = 104, 52
# The history ends in mid-December, so that the plan holds a holiday.
_FIRST_DAY = np.datetime64("2024-12-16")
_BY_WEEKDAY = np.array([1.25, 1.1, 1.0, 1.0, 0.95, 0.55, 0.4])
_YEARLY_GROWTH, _ON_HOLIDAYS = 1.2, 0.45
_TARGET: dict[str, Any] = {"service": "5m", "delay": 0.05, "holidays": "US"}


@dataclass(frozen=True, eq=False, repr=False)
class Demo(Result):
    """The demonstration's synthetic `counts`, its `plan`, and its `backtest`, whose table is `table`."""

    counts: Counts
    plan: Plan
    backtest: Backtest


@workflow
@in_float64
def demo(**options: Unpack[DemoOptions]) -> Demo:
    """Plan a synthetic call centre's next two weeks, and backtest such plans beside Erlang C."""
    seed, out = units.seed(filled(DemoOptions, options)["seed"]), options.get("out")
    if out is not None:
        check_folder(out, ())
    notices.inform(
        f"Synthetic data: {_WEEKS} weeks of a growing call centre, with 5-minute calls and a target of 5% waiting."
    )
    counts = _history(seed)
    planned = plan(counts, ahead="2w", **_TARGET)
    notices.inform(f"Backtest: a plan every two weeks, and Erlang C's, over the last {_TESTED_WEEKS} weeks.")
    first_tested = _FIRST_DAY + 7 * ONE_DAY * (_WEEKS - _TESTED_WEEKS)
    tested = backtest(counts, test=(first_tested, ""), ahead="2w", seed=seed, **_TARGET)
    if out is not None:
        write_plan(planned, out, backtest=tested, title="Staffing plan for synthetic data")
    return Demo(tested.table[:, :8], planned.notices, counts, planned, tested)


def _history(seed: int) -> Counts:
    """Half-hours with two daily peaks, a weekly pattern, growth and quiet holidays, drawn from `gcir`."""
    hour, day = np.arange(8, 20, 0.5), np.arange(7 * _WEEKS)
    shape = 220 + 620 * np.exp(-(((hour - 10.5) / 2) ** 2)) + 430 * np.exp(-(((hour - 15) / 2.4) ** 2))
    dates = _FIRST_DAY + ONE_DAY * day
    holidays = np.array(list(public_holidays("US", range(2024, 2027))), "datetime64[D]")
    level = (
        _BY_WEEKDAY[day % 7] * _YEARLY_GROWTH ** (day / 365 - 2) * np.where(np.isin(dates, holidays), _ON_HOLIDAYS, 1)
    )
    model = GCIR(*np.array([[0.5], [0.25], [0.6]]))
    values = draw(series_words(seed, "synthetic", "sample")[None], model, np.outer(level, shape)[None], day, 0.5)
    return Counts.from_array(values, "30m", series=["synthetic"], start="08:00", dates=dates, profile="weekday")
