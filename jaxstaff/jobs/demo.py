"""A whole run on a generated history."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from jaxstaff.common import notices, units
from jaxstaff.jobs.plan import plan
from jaxstaff.options.declaration import filled
from jaxstaff.options.planning import DemoOptions
from jaxstaff.report.folder import check_folder, write_plan
from jaxstaff.runtime.precision import in_float64
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.result import Result, workflow
from jaxstaff.workflows.evaluate.backtest import Backtest, backtest
from jaxstaff.workflows.evaluate.sample import sample
from jaxstaff.workflows.plan.result import Plan

# Busy spells last for hours, so the share that waits over a few weeks is mostly luck.
_WEEKS, _TRAINING_WEEKS = 104, 52


@dataclass(frozen=True, eq=False, repr=False)
class Demo(Result):
    """The demonstration's synthetic `counts`, its `plan`, and its `backtest`, whose table is `table`."""

    counts: Counts
    plan: Plan
    backtest: Backtest


@workflow
@in_float64
def demo(**options: Unpack[DemoOptions]) -> Demo:
    """Plan a synthetic call centre, and backtest the plan beside Erlang C."""
    seed, out = units.seed(filled(DemoOptions, options)["seed"]), options.get("out")
    if out is not None:
        check_folder(out, ())
    notices.inform(
        f"Synthetic data: {_WEEKS} weeks of a generated call centre, with 5-minute calls and a target of 5% waiting."
    )
    hour = np.arange(8, 20, 0.5)
    rates = 220 + 620 * np.exp(-(((hour - 10.5) / 2) ** 2)) + 430 * np.exp(-(((hour - 15) / 2.4) ** 2))
    with notices.holding():
        drawn = sample(rate=rates, start="08:00", days=7 * _WEEKS, alpha=0.5, kappa=0.25, sigma=0.6, seed=seed).counts
    counts = Counts.from_array(drawn.values, "30m", series=["synthetic"], start="08:00", dates=drawn.dates)
    assert counts.dates is not None
    training = counts.dates < counts.dates[7 * _TRAINING_WEEKS]
    planned = plan(counts._select(days=training), service="5m", delay=0.05)
    notices.inform(
        f"Backtest: the plan from the first {_TRAINING_WEEKS} weeks, and Erlang C's, on the "
        f"{_WEEKS - _TRAINING_WEEKS} weeks after."
    )
    tested = backtest(counts, train=("", counts.dates[training][-1]), service="5m", delay=0.05, seed=seed)
    if out is not None:
        write_plan(planned, out, backtest=tested, title="Staffing plan for synthetic data")
    return Demo(tested.table[:, :8], planned.notices, counts, planned, tested)
