import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js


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


@pytest.mark.slow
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
