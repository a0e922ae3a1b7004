import polars as pl
import pytest

import jaxstaff as js
from tests.support import long_frame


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
