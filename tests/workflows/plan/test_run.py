import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from tests.support import long_frame


def test_each_slot_has_the_fewest_agents_that_meet_the_target(planned):
    table = planned.table
    assert " ".join(table.columns[:9]) == (
        "series day start arrivals load agents scheduled delay_probability service_level"
    )
    assert table["delay_probability"].is_between(0.035, 0.05).all()
    assert (table["agents"] == table["fractional_agents"].ceil()).all()
    assert table["mean_wait_s"].is_null().all()
    assert planned.totals["erlang_delay_probability"][0] > 0.12


def test_the_erlang_rule_is_the_single_slot_formula(fitted):
    options = {
        "service": "5m",
        "service_level": "80/20s",
        "max_occupancy": "85%",
        "shrinkage": 0.3,
        "growth": 1.2,
        "min_agents": 30,
    }
    plan, rates = js.plan(fitted, rule="erlang", **options).table, fitted.rates["rate"]
    slots = pl.concat(js.erlang(rate, "1h", **options).table for rate in rates)
    assert_frame_equal(plan.select(slots.columns), slots)


def test_all_targets_are_met_together(fitted):
    table = js.plan(
        fitted, service="5m", patience="2m", mean_wait="4s", max_abandonment=0.03, service_level="90/20s"
    ).table
    slack = table.select(
        pl.max_horizontal(pl.col("mean_wait_s") / 4, pl.col("abandonment") / 0.03, (1 - pl.col("service_level")) / 0.1)
    )
    assert slack.to_series().is_between(0.75, 1).all()


def test_closed_slots_and_empty_series_need_nobody(history):
    values = np.concatenate([history.values, 0 * history.values, np.nan * history.values])
    values[0, :, 5] = 0
    plan = js.plan(js.Counts.from_array(values, "30m"), service="5m", delay=0.05, min_agents=2)
    assert plan.table.filter(agents=0).select("series", "start").rows()[:2] == [("0", "02:30"), ("1", "00:00")]
    assert plan.totals["agent_hours"].to_list()[1:] == [0, None]
    assert np.isfinite(plan.table.drop("series", "day", "start", "mean_wait_s").to_numpy()).all()


def test_handle_times_by_slot_serve_as_the_service_time(history):
    # The rates are flat, so that each slot's load has settled at λ times its handle time.
    frame = long_frame(history).with_columns(
        calls=120, aht=pl.when(pl.col("time").dt.hour() >= 12).then(600).otherwise(300)
    )
    np.testing.assert_allclose(js.plan(frame, delay=0.05, profile="day").table["load"][[3, 11]], [20, 40], rtol=0.01)


@pytest.mark.parametrize(
    "options", [{}, {"ahead": "1w"}, {"groups": {"group": [{"name": "all", "serves": ["calls"]}]}}]
)
def test_a_missing_service_time_is_refused_before_the_fit(history, tmp_path, options):
    frame = long_frame(history).with_columns(series=pl.lit("calls"))
    with pytest.raises(js.InputError, match=r"no handle time.*--service 5m"):
        js.plan(frame, delay=0.05, checkpoint=tmp_path / "kept", **options)
    assert not list(tmp_path.rglob("*.*"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"service": 300, "delay": 0.05}, "needs a unit"),
        ({"delay": 0.05}, "--service 5m"),
        ({"service": "5m"}, "Give a target"),
        ({"service": "5m", "delay": 5}, "write 5%"),
        ({"service": "5m", "delay": 1e-9}, "jaxstaff tail"),
        ({"service": "5m", "mean_wait": "9s"}, "--patience, or plan with --rule calibrated"),
        ({"service": "5m", "max_abandonment": 0.1}, "needs --patience"),
        ({"service": "5m", "service_level": "80"}, "80/20s"),
        ({"service": "5m", "service_level": "80/20s", "rule": "sqrt"}, "cannot serve --service-level"),
        ({"service": "5m", "delay": 0.1, "rule": "erlangc"}, "Did you mean erlang"),
        ({"service": "5m", "delay": 0.1, "days": "mon"}, "--days cannot apply"),
        ({"service": "5m", "delay": 0.1, "sipp": "max"}, "finer than the slot"),
        ({"service": "5m", "delay": 0.1, "growth": "20%"}, "1.2"),
        ({"service": "5m", "delay": 0.1, "shrinkage": 1}, "below 1"),
    ],
)
def test_bad_options_name_the_cause(fitted, options, cause):
    with pytest.raises(js.InputError, match=cause):
        js.plan(fitted, **options)
