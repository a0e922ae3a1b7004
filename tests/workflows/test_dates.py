"""Dated plans through every workflow."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from tests.dated import DATES, DAYS, HOLIDAYS, TRUTH, counts_of, drawn
from tests.support import central, long_frame

TARGET = {"service": "5m", "delay": 0.1}
VALUES = drawn(TRUTH * np.where(HOLIDAYS, 0.4, 1)[:, None])


@pytest.fixture(scope="module")
def plan():
    return js.plan(counts_of(VALUES), ahead="4w", holidays="US", **TARGET)


def test_each_open_slot_ahead_is_staffed_for_its_forecast(plan):
    assert plan.table.columns[:5] == ["series", "date", "day", "start", "arrivals"]
    assert_frame_equal(plan.table[:, :5], plan.forecast.table[:, :5])
    assert plan.agents[plan.forecast.listed].tolist() == plan.table["agents"].to_list()
    fridays = plan.table.filter(day="Fri").group_by("date").agg(pl.col("agents").sum()).sort("date")["agents"]
    assert fridays[1] < 0.75 * fridays[0] < fridays[2]


def test_the_forecasts_error_goes_into_the_hedge(plan):
    surer, vaguer = (
        js.plan(
            replace(plan.forecast, rate_variance=np.full(plan.agents.shape, variance)), rule="offered-load", **TARGET
        )
        for variance in (0.0, 0.04)
    )
    # That rule is m + β√v + ½.
    load = surer.table["load"].to_numpy()
    low, high = (((own.table["fractional_agents"].to_numpy() - load - 0.5) / 1.28155) ** 2 for own in (surer, vaguer))
    np.testing.assert_allclose(np.median((high - low) / load**2), 0.04, rtol=0.05)


def test_a_plan_and_its_table_simulate_alike_by_date(plan):
    found = js.simulate(plan, replications=64)
    assert_frame_equal(found.table.select("date", "start", "agents"), plan.table.select("date", "start", "agents"))
    assert found.totals["arrivals"][0] == pytest.approx(plan.totals["arrivals"][0], rel=0.02)
    assert 0.05 < found.totals["delay_probability"][0] < 0.15
    assert_frame_equal(js.simulate(plan, staff=plan.table.reverse(), replications=64).table, found.table)
    with pytest.raises(js.InputError, match=r"no row for 12 open slots.*2025-06-24"):
        js.simulate(plan, staff=plan.table.filter(pl.col("date") != date(2025, 6, 24)))
    with pytest.raises(js.InputError, match=r"give --ahead 2025-06-23\.\.2025-07-19"):
        js.simulate(plan.fit, service="5m", staff=plan.table)


def test_a_sample_has_the_forecasts_slots_and_its_spread(plan):
    forecast = plan.forecast.table
    samples = [js.sample(plan.forecast, seed=seed).table for seed in range(20)]
    assert samples[0]["time"].dt.date().to_list() == forecast["date"].to_list()
    scores = np.array([(table["count"] - forecast["arrivals"]) / forecast["sd"] for table in samples])
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.08)


@pytest.mark.slow
def test_sensitivity_and_sweep_follow_the_dated_plan(plan):
    def hours(growth):
        return js.plan(plan.forecast, growth=growth, **TARGET).table["fractional_agents"].sum() / 2

    found = js.sensitivity(plan, by_slot=True)
    assert found.table.filter(parameter="volume")["derivative"][0] == pytest.approx(central(hours, 1.0), rel=1e-4)
    assert found.slots.filter(parameter="volume")["date"].to_list() == plan.table["date"].to_list()
    assert js.sweep(plan, delay=[0.1, 0.2]).table["agent_hours"][0] == plan.totals["agent_hours"][0]
    with pytest.raises(js.InputError, match="weekly plan"):
        js.sensitivity(plan, influence=True)


@pytest.mark.slow
def test_a_simulated_rule_is_tuned_on_the_past_forecasts(plan):
    found = js.plan(plan.forecast, rule="calibrated", **TARGET)
    assert 0.05 < js.simulate(found, replications=64).totals["delay_probability"][0] < 0.15


def test_a_backtest_replays_the_plans_that_would_have_been_published(plan):
    found = js.backtest(counts_of(VALUES, 140), ahead="4w", test=(DATES[DAYS], ""), holidays="US", **TARGET).table
    assert found["agent_hours"][0] == plan.totals["agent_hours"][0]
    assert found["agent_hours"][1] == plan.totals["erlang_agent_hours"][0]
    assert 0.05 < found["delay_probability"][0] < 0.15


def test_no_day_within_the_lead_reaches_a_plan():
    def hours(changed_day, **options):
        values = VALUES.copy()
        values[:, changed_day] *= 1.1
        week = (DATES[DAYS + 7], DATES[DAYS + 13])
        return js.backtest(counts_of(values, 140), ahead=week, rule="erlang", **options, **TARGET).table["agent_hours"][
            0
        ]

    assert hours(slice(DAYS, None), lead="1w") == hours(slice(0), lead="1w") != hours(slice(DAYS - 7, DAYS), lead="1w")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lead": "1w"}, "--lead belongs to --ahead"),
        ({"ahead": "1w", "refit": "1w"}, "--refit cannot apply"),
        ({"ahead": "36h"}, "whole number"),
        ({"ahead": "1w", "lead": "52w"}, "no test day with training days"),
    ],
)
def test_bad_dated_backtests_name_the_cause(options, cause):
    with pytest.raises(js.InputError, match=cause):
        js.backtest(counts_of(VALUES), **options, **TARGET)


def test_the_report_opens_with_the_dates(plan, tmp_path):
    js.write_plan(plan, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page)[:4] == [
        "The plan",
        "The forecast",
        "Special days ahead",
        "How this method did on past weeks",
    ]
    assert "agent-hours from 2025-06-23 to 2025-07-20" in page and "deliver" not in page
    assert re.search(r"Fri 2025-07-04</td><td[^>]*>Independence Day", page)
    assert f"<td>{VALUES[0, DAYS - 7 : DAYS].sum():,.0f}</td>" in page
    assert [axes.has_data() for axes in plan.plot().axes] == [True] * 8


def test_the_command_prints_dates(cli, plan, tmp_path):
    long_frame(counts_of(VALUES)).write_csv(tmp_path / "calls.csv")
    words = ("--service", "5m", "--delay", "0.1", "--ahead", "4w", "--holidays", "US")
    found = cli.table("plan", tmp_path / "calls.csv", *words)
    assert found["date"][0] == "2025-06-23" and found["agents"].to_list() == plan.table["agents"].to_list()
