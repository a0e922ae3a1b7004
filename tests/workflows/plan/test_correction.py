from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from jaxstaff.tables import dataset
from jaxstaff.workflows.history.levels import levels_of, trend_of
from tests.support import RATES, ROOT, centre, long_frame

OPTIONS = {"service": "5m", "delay": 0.05}
HOLIDAYS = [3, 11, 19, 30]


def said(result, words):
    return [notice for notice in result.notices if words in notice]


def with_holidays(history):
    values = history.values.copy()
    values[0, HOLIDAYS] = np.rint(values[0, HOLIDAYS] * 0.2)
    return replace(history, values=values)


def with_busy_days(history):
    """Four days in 42 have half as much again, which is more lopsided than any model here."""
    counts = np.random.default_rng(3).poisson(RATES / 2 * np.where(np.arange(42) % 11 == 5, 1.5, 1)[:, None])
    return replace(history, values=counts[None].astype(float))


def test_a_history_that_the_model_describes_is_not_corrected(fitted, planned):
    assert_frame_equal(planned.table, js.plan(fitted, **OPTIONS, correction="none").table)
    assert planned.totals.select("corrected", "correction_hours", "quiet_days").row(0) == (False, 0, 0)
    assert not said(planned, "corrected") and not said(planned, "--ahead")


def test_quiet_days_do_not_raise_the_plan(history, planned):
    fit = js.fit(with_holidays(history))
    plan, plain = js.plan(fit, **OPTIONS), js.plan(fit, **OPTIONS, correction="none")
    hours, without, clean = (result.totals["agent_hours"][0] for result in (plan, plain, planned))
    assert without > 1.05 * clean and hours == pytest.approx(clean, rel=0.02)
    assert plan.totals.select("correction_hours", "quiet_days").row(0) == (hours - without, 4)
    assert said(plan, f"4 unusually quiet days. That saves {without - hours:.1f} agent-hours")
    assert plan.table["erlang_agents"].equals(plain.table["erlang_agents"])
    assert js.sweep(plan).table["agent_hours"][0] == hours
    assert js.simulate(plan).totals["delay_probability"][0] == pytest.approx(0.05, abs=0.02)


def test_a_lopsided_history_gets_more_agents_and_a_prediction_that_agrees(history):
    fit = js.fit(with_busy_days(history))
    plan = js.plan(fit, **OPTIONS)
    assert plan.totals["correction_hours"][0] > 0 and said(plan, "That adds")
    assert 0.04 < plan.totals["delay_probability"][0] <= 0.05
    assert plan.table["delay_probability"].max() <= 0.05


@pytest.mark.slow
def test_the_sensitivities_of_a_corrected_plan_are_those_of_planning_again(history):
    fit = js.fit(with_busy_days(history))
    slopes = dict(js.sensitivity(fit, **OPTIONS, influence=False).table.select("parameter", "derivative").iter_rows())

    def hours(**changed):
        return js.plan(fit, **OPTIONS | changed).table["fractional_agents"].sum() / 2

    assert slopes["target"] == pytest.approx((hours(delay=0.05001) - hours(delay=0.04999)) / 2e-5, rel=1e-3)
    assert slopes["service"] == pytest.approx((hours(service="300.1s") - hours(service="299.9s")) / 0.2, rel=1e-3)


def test_other_rules_stay_as_published(history):
    plan = js.plan(js.fit(with_holidays(history)), **OPTIONS, rule="erlang", correction="auto")
    assert not plan.totals["corrected"][0] and said(plan, "--correction")
    np.testing.assert_allclose(plan.table["arrivals"], with_holidays(history).values[0].mean(0))


def test_a_streamed_history_is_read_again(history, tmp_path, monkeypatch):
    counts, file = with_holidays(centre(3)), tmp_path / "calls.parquet"
    long_frame(counts).write_parquet(file)
    whole = js.plan(file, profile="day", **OPTIONS)
    monkeypatch.setattr(dataset, "STREAMED_ROWS", 0)
    monkeypatch.setattr(dataset, "_PART_ROWS", 2 * history.values.size)
    fit = js.fit(file, profile="day")
    assert fit._history is None and whole.totals["corrected"].to_list() == [True, False, False]
    assert_frame_equal(js.plan(fit, **OPTIONS).totals, whole.totals)
    fit.save(tmp_path / "fit")
    assert said(js.plan(tmp_path / "fit", **OPTIONS), "keeps no history")
    long_frame(history).write_parquet(file)
    with pytest.raises(js.InputError, match="has changed since it was fitted"):
        js.plan(fit, **OPTIONS)


def test_a_trend_is_named(history):
    growing = replace(history, values=np.rint(history.values * np.linspace(0.7, 1.3, 42)[:, None]))
    (notice,) = said(js.plan(growing, **OPTIONS), "--ahead")
    assert "trends" in notice and "above the average" in notice
    assert trend_of(growing)[0] == pytest.approx(0.3, abs=0.1)


def test_chance_seldom_makes_a_quiet_day_or_a_trend():
    for profile in ("day", "weekday"):
        counts = replace(centre(500), profile=profile)
        assert levels_of(counts).quiet.any(1).mean() < 0.03
        assert np.count_nonzero(trend_of(counts)) <= 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"), [("holidays_inflate_plan.csv", {"service": "6m"}), ("paired_arrivals.csv", {})]
)
def test_the_prediction_is_what_the_history_replays_at(name, options):
    counts = js.read(ROOT / "tests" / "reference" / name, profile="day")
    days = f"{counts.dates[0]}..{counts.dates[-1]}"
    plan = js.plan(counts, service_level="80/20s", **options)
    replay = js.backtest(counts, service_level="80/20s", rule="mixed-erlang", train=days, test=days, **options)
    achieved = replay.table.select(pl.col("service_level")).item()
    assert achieved == pytest.approx(plan.totals["service_level"][0], abs=0.03)
    assert achieved == pytest.approx(0.8, abs=0.05)


def test_a_named_model_is_planned_as_asked_unless_told_otherwise(fitted, planned):
    asked, forced = (
        js.plan(fitted, model="poisson", service="5m", delay=0.05, correction=correction).totals.row(0, named=True)
        for correction in ("auto", "always")
    )
    assert (asked["corrected"], forced["corrected"]) == (False, True)
    assert asked["agent_hours"] == pytest.approx(asked["erlang_agent_hours"], rel=0.02)
    assert forced["agent_hours"] == pytest.approx(planned.totals["agent_hours"][0], rel=0.06)
