import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from tests.support import RATES, centre, dense_covariance


@pytest.fixture(scope="module")
def simulated(planned):
    return js.simulate(planned, replications=512)


def test_the_default_plan_meets_its_target_on_its_own_model(simulated, planned):
    total = simulated.totals.row(0, named=True)
    assert 0.03 < total["delay_probability"] < 0.06
    assert total["delay_probability_low"] < total["delay_probability"] < total["delay_probability_high"]
    assert total["queue_probability"] < total["all_busy_probability"] < total["delay_probability"]
    np.testing.assert_allclose(simulated.table["arrivals"], planned.table["arrivals"], rtol=0.04)


def test_a_rule_a_plan_and_its_table_simulate_alike(fitted, planned, simulated):
    for options in ({"delay": 0.05}, {"staff": planned.table.select("start", "agents")}):
        assert_frame_equal(js.simulate(fitted, service="5m", replications=512, **options).table, simulated.table)


def test_intervals_cover_the_long_run_value(planned):
    truth = js.simulate(planned, replications=4096, seed=99).totals["occupancy"][0]
    runs = pl.concat(js.simulate(planned, replications=32, seed=seed).totals for seed in range(60))
    assert 50 <= ((runs["occupancy_low"] < truth) & (truth < runs["occupancy_high"])).sum() < 60


def test_too_few_agents_are_a_result_with_a_warning(planned):
    result = js.simulate(planned, staff=planned.table.with_columns(agents=0), replications=32)
    assert result.totals["delay_probability"][0] == 1
    assert [word in " ".join(result.notices) for word in ("unstable", "never served")] == [True, True]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t[1:], "no row for 1 open slots"),
        (lambda t: pl.concat([t, t]), "earlier row"),
        (lambda t: t.with_columns(agents=1.5), "whole"),
        (lambda t: t.drop("agents"), "columns"),
    ],
)
def test_bad_staff_files_name_the_cause(planned, change, cause):
    with pytest.raises(js.InputError, match=cause):
        js.simulate(planned, staff=change(planned.table))


def test_samples_of_a_fit_have_its_moments_and_repeat(fitted):
    drawn, model = js.sample(fitted, days=4000, seed=1), fitted.model()
    rates = fitted.rates["rate"].to_numpy()
    np.testing.assert_allclose(drawn.counts.values[0].mean(0), rates / 2, rtol=0.02)
    np.testing.assert_allclose(
        drawn.counts.values[0].var(0),
        np.diag(dense_covariance(rates, 0.5, model.alpha, model.kappa, model.sigma)),
        rtol=0.1,
    )
    assert_frame_equal(js.sample(fitted, days=5, seed=1).table, drawn.table[:60])
    np.testing.assert_array_equal(js.read(drawn.table).values, drawn.counts.values)


@pytest.mark.parametrize(
    "options", [{}, {"rate": 5}, {"rate": 5, "model": "mixture", "sigma": -1}, {"rate": -RATES, "model": "poisson"}]
)
def test_bad_samples_are_refused(options):
    with pytest.raises(js.InputError, match=r"--(rate|sigma)"):
        js.sample(**options)


@pytest.fixture(scope="module")
def long_history():
    return centre(1, seed=3, days=1500)


def test_backtest_proves_the_plan_and_shows_erlang_short(long_history):
    result = js.backtest(long_history, service="5m", delay=0.1, rule="mixed-erlang,erlang,calibrated")
    assert " ".join(result.table.columns[:8]) == (
        "series rule delay_probability service_level mean_wait_s abandonment slot_error agent_hours"
    )
    mixed, erlang, calibrated = result.table["delay_probability"]
    assert "too few" not in " ".join(result.notices)
    assert abs(mixed - 0.1) < 0.035 and abs(calibrated - 0.1) < 0.03 and erlang > 0.2
    assert result.table["slot_error"][1] == pytest.approx(
        (result.slots.filter(rule="erlang")["delay_probability"] - 0.1).abs().mean()
    )
    # Rules share random numbers, so one's result does not depend on which others run.
    assert_frame_equal(js.backtest(long_history, service="5m", delay=0.1, rule="erlang").table, result.table[1])


@pytest.mark.parametrize(
    ("options", "column", "limit"),
    [
        ({"service_level": "80/20s"}, "service_level", 0.8),
        ({"mean_wait": "15s"}, "mean_wait_s", 15),
        ({"max_abandonment": 0.03, "patience": "2m", "patience_dist": "gamma:0.5"}, "abandonment", 0.03),
    ],
)
def test_calibrated_serves_every_kind_of_target(history, options, column, limit):
    every_day = ("2025-01-01", "2025-12-31")
    found = js.backtest(history, train=every_day, test=every_day, service="5m", rule="calibrated", **options)
    missed = (1 - found.table[column][0]) / (1 - limit) if column == "service_level" else found.table[column][0] / limit
    # The level is set on days left out of the rates, so the days in them fare a little better.
    assert 0.6 < missed < 1.02
    assert "flatters" in found.notices[0]


def test_a_short_backtest_says_that_luck_decides_it(history):
    values = history.values.copy()
    values[0, -1] *= 2
    result = js.backtest(js.Counts.from_array(values, "30m", dates=history.dates), service="5m", delay=0.05)
    assert "14 test days are too few" in " ".join(result.notices)


def test_refined_alpha_meets_its_target_on_fresh_days(fitted):
    found = js.simulate(fitted, service="5m", delay=0.1, rule="refined-alpha", replications=2048).totals
    assert found["delay_probability"][0] == pytest.approx(0.1, abs=0.015)


def test_refined_alpha_can_tune_on_the_history(history):
    every_day = ("2025-01-01", "2025-12-31")
    found = js.backtest(
        history, train=every_day, test=every_day, service="5m", delay=0.15, rule="refined-alpha", calibrate_on="history"
    )
    assert 0.12 < found.table["delay_probability"][0] < 0.16


def test_no_test_day_reaches_the_fit(history):
    louder = history.values * np.where(np.arange(42) >= 35, 2, 1)[:, None]
    changed = js.Counts.from_array(louder, "30m", dates=history.dates, series=history.series, start="08:00")
    for split in ({}, {"rolling": True, "lookback": "4w"}):
        hours = [
            js.backtest(counts, service="5m", delay=0.1, rule="erlang", **split)
            .table.select("agent_hours", "days")
            .row(0)
            for counts in (history, changed)
        ]
        assert hours[0] == hours[1] and hours[0][1] == 14


@pytest.mark.parametrize(
    ("split", "cause"),
    [
        ({"test": "2030-01-01..2030-02-01"}, "none of the data's days"),
        ({"train": "..2030-01-01"}, "No day is left"),
        ({"refit": "1w"}, "--rolling"),
        ({"train": "March"}, "not a range"),
    ],
)
def test_bad_splits_name_the_cause(history, split, cause):
    with pytest.raises(js.InputError, match=cause):
        js.backtest(history, service="5m", delay=0.1, **split)
