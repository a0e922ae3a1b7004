import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from tests.support import RATES, long_frame


def test_sipp_variants_take_the_rates_within_the_slot(history):
    fine = long_frame(history).with_columns(
        pl.col("calls") * 0 + pl.Series([10, 12, 40, 90, 100, 100, 100, 100, 90, 40, 12, 10] * 42)
    )
    fit = js.fit(fine, interval="1h", profile="day", model="poisson")

    def load(**options):
        return js.plan(fit, service="30m", delay=0.1, rule="erlang", **options).table["load"].to_list()

    assert load() == pytest.approx([11, 65, 100, 100, 65, 11])
    assert load(sipp="min") == pytest.approx([10, 40, 100, 100, 40, 10])
    assert load(sipp="max") == pytest.approx([12, 90, 100, 100, 90, 12])
    assert load(sipp="mix") == pytest.approx([10, 40, 100, 100, 90, 12])
    assert load(sipp="mix", sipp_max="09:00-10:00") == pytest.approx([11, 90, 100, 100, 65, 11])


def test_service_is_predicted_at_the_mean_rates_whatever_is_staffed_for():
    rates = np.tile([0.85, 1.15], 12) * np.repeat(RATES, 2)
    values = np.random.default_rng(0).poisson(rates / 4, (42, 24))
    fine = js.Counts.from_array(values, "15m", start="08:00", dates=np.datetime64("2025-03-03") + np.arange(42))
    fit = js.fit(long_frame(fine), interval="30m", profile="day")
    low, mean = (js.plan(fit, service="5m", delay=0.05, sipp=sipp) for sipp in ("min", "avg"))
    simulated = js.simulate(low, replications=512).totals["delay_probability"][0]
    assert low.totals["delay_probability"][0] == pytest.approx(simulated, rel=0.25) and simulated > 0.2
    assert_frame_equal(*(plan.totals.select("^erlang_.*$") for plan in (low, mean)))
    assert js.sweep(low).table["delay_probability"][0] == pytest.approx(low.totals["delay_probability"][0])
