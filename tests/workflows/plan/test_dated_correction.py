import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from tests.dated import TRUTH, counts_of, drawn

OPTIONS = {"service": "5m", "service_level": "80/20s"}


@pytest.fixture(scope="module")
def forecast():
    """Every fifth day has 40% more, which the forecast cannot foresee, and discounts."""
    surges = np.where(np.arange(len(TRUTH)) % 5 == 0, 1.4, 1)[:, None]
    return js.forecast(counts_of(drawn(TRUTH * surges)), ahead="2w")


@pytest.fixture(scope="module")
def plan(forecast):
    return js.plan(forecast, **OPTIONS)


def test_past_errors_correct_a_dated_plan_and_it_says_so(forecast, plan):
    plain = js.plan(forecast, **OPTIONS, correction="none")
    added = plan.totals["agent_hours"][0] - plain.totals["agent_hours"][0]
    assert plan.totals["correction_hours"][0] == added != 0
    assert any(f"{abs(added):,.1f} agent-hours" in notice and "past forecasts" in notice for notice in plan.notices)
    assert plain.table["service_level"].min() >= 0.8


def test_each_day_just_meets_the_target(plan):
    arrivals = pl.col("arrivals")
    days = plan.table.group_by("date").agg((pl.col("service_level") * arrivals).sum() / arrivals.sum())
    assert days["service_level"].is_between(0.8, 0.82).all()
    assert 0.7 <= plan.table["service_level"].min() < 0.8
    assert plan.table.select(pl.col("agents").is_between("agents_low", "agents_high").all()).item()


@pytest.mark.slow
def test_a_sweep_agrees_with_the_plan(plan):
    swept = js.sweep(plan).table
    assert swept["agent_hours"][0] == plan.totals["agent_hours"][0]
    assert swept["service_level"][0] == pytest.approx(plan.totals["service_level"][0])
