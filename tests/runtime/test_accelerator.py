"""The workflows as an accelerator runs them, on the CPU."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from jaxstaff.jobs.workloads import name_of
from jaxstaff.runtime.chunks import intercepting
from jaxstaff.runtime.devices import rehearsing
from jaxstaff.workflows.simulator import trials
from tests.runtime.histories import call_log
from tests.support import centre

TARGET = {"service": "5m", "delay": 0.1}


def scaled(*factors):
    counts = centre(len(factors))
    return replace(counts, values=np.rint(counts.values * np.array(factors)[:, None, None]))


def with_calls(function, *arguments, **options):
    """The function's result, and its calls of kernels."""
    calls = []
    with intercepting(lambda call: calls.append(call) or call.run()):
        return function(*arguments, **options), calls


def named(calls, name):
    return [call for call in calls if call.function.__name__ == name]


@pytest.mark.slow
def test_a_simulated_rule_tunes_its_series_side_by_side_to_the_cpus_plan(monkeypatch):
    # A CPU is slow in lockstep.
    monkeypatch.setattr(trials, "_MOST_REPLAYS", 2)
    monkeypatch.setattr(trials, "_POOL_DAYS", 32)
    fit = js.fit(scaled(0.03, 0.035), model="gcir")
    options = TARGET | {"rule": "calibrated", "calibration_days": 16}
    expected, alone = with_calls(js.plan, fit, **options)
    with rehearsing():
        found, calls = with_calls(js.plan, fit, device="cpu", **options)
    assert_frame_equal(found.table, expected.table, rel_tol=1e-9)
    assert not named(calls, "serve_paths") and len(named(calls, "draw_series")) == 1
    assert len(named(calls, "serve_series")) < len(named(alone, "serve_paths"))


def test_series_are_simulated_side_by_side_with_the_cpus_results():
    plan = js.plan(scaled(0.03, 0.035, 0.032), model="gcir", **TARGET)
    expected = js.simulate(plan, replications=5)
    with rehearsing():
        found, calls = with_calls(js.simulate, plan, replications=5, device="cpu")
        _, narrow = with_calls(js.simulate, plan, replications=5)
    assert_frame_equal(found.table, expected.table, rel_tol=1e-9)
    assert [(call.function.__name__, call.items) for call in calls] == [("draw_series", 15), ("serve_series", 15)]
    assert not any(call.chunking.lockstep for call in narrow)


@pytest.mark.slow
def test_call_logs_are_backtested_side_by_side_with_the_cpus_results():
    options = {"model": "gcir", "rule": "sqrt", "replications": 2, "patience": "2m", "delay": 0.1}
    # Only series of like volume and days share a batch.
    log = call_log().filter(pl.col("queue") != "support")
    log = pl.concat([log, log.filter(queue="sales").with_columns(queue=pl.lit("twin"))])
    expected = js.backtest(log, **options)
    with rehearsing():
        found, calls = with_calls(js.backtest, log, device="cpu", **options)
    assert_frame_equal(found.table, expected.table, rel_tol=1e-9)
    assert not named(calls, "serve_paths") and max(call.items for call in named(calls, "serve_series")) > 2


@pytest.mark.slow
@pytest.mark.parametrize("patience", ["none", "2m"])
def test_float32_plans_agree_and_a_huge_load_keeps_float64(patience):
    fit = js.fit(scaled(0.01, 1, 10, 300), model="gcir")
    double = js.plan(fit, patience=patience, **TARGET)
    single, calls = with_calls(js.plan, fit, patience=patience, precision="float32", **TARGET)
    assert {(call.items, call.chunking.single) for call in calls} >= {(3, True), (1, False)}
    assert_frame_equal(*(plan.table.filter(series="queue 3") for plan in (single, double)))
    np.testing.assert_allclose(single.table["fractional_agents"], double.table["fractional_agents"], atol=0.01, rtol=0)
    same = single.table["agents"] == double.table["agents"]
    assert same.mean() > 0.99
    for name in ("delay_probability", "service_level", "abandonment"):
        np.testing.assert_allclose(single.table[name].filter(same), double.table[name].filter(same), atol=1e-4)
    np.testing.assert_allclose(single.totals["agent_hours_high"], double.totals["agent_hours_high"], rtol=2e-3)
    assert single.table.schema == double.table.schema


@pytest.mark.slow
def test_float32_dated_plans_agree_and_huge_counts_keep_float64():
    rng, means = np.random.default_rng(0), np.array([0.3, 30, 400, 2e7])[:, None, None] * (1 + np.arange(12) / 12)
    values = rng.poisson(means * np.r_[1, 1.2, 1, 1][:, None, None] ** rng.normal(size=(4, 70, 1))).astype(float)
    counts = js.Counts.from_array(values, "1h", dates=np.datetime64("2025-03-03") + np.arange(70))
    double = js.plan(counts, ahead="1w", **TARGET)
    single, calls = with_calls(js.plan, counts, ahead="1w", precision="float32", **TARGET)
    narrow = {name_of(call) for call in calls if call.chunking.single and call.items == 3}
    assert narrow >= {"arrivals", "correction", "pooled"}
    np.testing.assert_allclose(single.forecast.rates, double.forecast.rates, rtol=1e-4)
    np.testing.assert_allclose(single.forecast.rates[3], double.forecast.rates[3], rtol=1e-12)
    np.testing.assert_allclose(single.totals["agent_hours"], double.totals["agent_hours"], rtol=2e-3)


@pytest.mark.slow
def test_float32_simulates_the_same_service(planned):
    single, double = (js.simulate(planned, replications=400, precision=kind) for kind in ("float32", "float64"))
    np.testing.assert_allclose(single.table["arrivals"], double.table["arrivals"], rtol=0.05)
    low, high = (double.totals[f"delay_probability_{end}"].item() for end in ("low", "high"))
    assert 0 < abs(single.totals["delay_probability"].item() - double.totals["delay_probability"].item()) < high - low
