"""Weekday profiles, the default for a file, through every workflow."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq
from scipy.stats import spearmanr

import jaxstaff as js
from jaxstaff.numerics.compiling import quick_jit
from tests.support import BY_WEEKDAY, RATES, long_frame, weekday_centre

TARGET = {"service": "5m", "delay": 0.05}
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def test_each_weekday_is_planned_for_its_own_arrivals(week, week_plan):
    assert week_plan.table["day"].to_list() == np.repeat(DAYS, 12).tolist()
    np.testing.assert_allclose(week_plan.table["arrivals"], week.values[0].reshape(6, 84).mean(0))
    assert week_plan.agents.shape == (1, 7, 12)
    assert week_plan.agents.ravel().tolist() == week_plan.table["agents"].to_list()
    assert (np.diff(week_plan.agents[0].sum(1)[[0, 1, 2, 5, 6]]) < 0).all()
    assert week_plan.table["delay_probability"].is_between(0.025, 0.05).all()


def test_a_file_gets_weekday_profiles_unasked(week, week_plan):
    assert js.plan(long_frame(week), **TARGET).table["agents"].to_list() == week_plan.table["agents"].to_list()


def test_each_weekday_is_simulated_with_its_own_agents(week_plan):
    found = js.simulate(week_plan, replications=256).table
    np.testing.assert_allclose(found["arrivals"], week_plan.table["arrivals"], rtol=0.08)
    waited = (pl.col("delay_probability") * pl.col("arrivals")).sum() / pl.col("arrivals").sum()
    # The plan also allows for the rates' sampling error, which a simulation of the fitted rates does not have.
    assert found.group_by("day").agg(waited)["delay_probability"].is_between(0.01, 0.06).all()
    sunday = week_plan.table.filter(day="Sun").select("start", "agents")
    short = js.simulate(week_plan, staff=sunday, replications=256).table
    assert short.filter(day="Mon").select(waited).item() > 0.9


def test_each_test_day_is_replayed_under_its_weekdays_plan(week, week_plan):
    later = weekday_centre(seed=1, weeks=60).values
    dates = week.dates[0] + np.arange(42 + 420)
    both = js.Counts.from_array(np.hstack([week.values, later]), "30m", start="08:00", dates=dates, profile="weekday")
    ours, erlang = js.backtest(both, train=("", week.dates[-1]), **TARGET).table.rows(named=True)
    assert ours["agent_hours"] == 60 * week_plan.totals["agent_hours"][0]
    assert 0.025 < ours["delay_probability"] < 0.075 and erlang["delay_probability"] > 0.15


@pytest.mark.slow
def test_each_days_influence_tracks_refitting_without_it(week):
    values = week.values.copy()
    values[0, 8] *= 1.5
    options = {"model": "gcir", **TARGET}

    def counts(values):
        return js.Counts.from_array(values, "30m", start="08:00", dates=week.dates, profile="weekday")

    def hours(values):
        return js.plan(counts(values), **options).table["fractional_agents"].sum() / 2

    days = js.sensitivity(counts(values), **options).days
    assert days["date"][0] == week.dates[8]
    chosen = np.arange(0, 42, 2)
    refitted = np.array([hours(np.where(np.arange(42)[:, None] == day, np.nan, values)) for day in chosen])
    change = days.sort("date")["change"].to_numpy()[chosen]
    assert spearmanr(change, refitted).statistic > 0.9
    assert change[4] == pytest.approx(refitted[4] - hours(values), rel=0.4)


def test_drift_adds_the_staff_that_its_variance_calls_for(week):
    level = 1 + 0.15 * np.sin(np.arange(42) / 7)
    values = np.random.default_rng(0).poisson(np.outer(level * np.tile(BY_WEEKDAY, 6), RATES / 2))
    fit = js.fit(js.Counts.from_array(values, "30m", start="08:00", dates=week.dates, profile="weekday"))
    drifting, settled = (js.plan(fit, drift=drift, correction="none", **TARGET) for drift in ("auto", "none"))
    (drift,) = drifting.forecast.drift
    assert drift == pytest.approx(level.var(), rel=0.5)
    peak = int(settled.table["load"].arg_max())
    load, delay = settled.table["load"][peak], quick_jit(js.queueing.mixed_erlang)

    def variance_staffed_for(plan):
        agents = plan.table["fractional_agents"][peak]
        return brentq(lambda variance: delay(agents, load, variance).delay_probability - 0.05, 1e-3, load**2 / 4)

    assert variance_staffed_for(drifting) - variance_staffed_for(settled) == pytest.approx(drift * load**2, rel=1e-4)
