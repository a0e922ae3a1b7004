"""The published tables, from the configs that users rerun."""

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.experiments.run import reproduce
from tests.support import ROOT, reference

PAPERS = ROOT / "configs" / "papers"


@pytest.mark.slow
def test_the_published_levels_simulate_as_an_independent_simulation_did():
    expected = [0.29, 0.39, 0.51, 0.16, 0.13, 0.11, 0.08, 0.06, 0.06, 0.18, 0.15, 0.15]
    np.testing.assert_allclose(reproduce(PAPERS / "taylor-levels.toml")["queue_probability"], expected, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [150, 600, 2400])
def test_refined_alpha_hits_its_target_on_fresh_paths(rate):
    table = reproduce(PAPERS / "taylor-refined.toml", rates=[rate])
    np.testing.assert_allclose(table["queue_probability"], [0.05, 0.15], atol=0.015)


def test_moving_average_recovery_is_table_4():
    found = reproduce(PAPERS / "busyness-table4.toml")[2:]
    np.testing.assert_allclose(found["decay"], [0.561, 0.518, 0.505, 0.500, 0.499, 0.498, 0.496], atol=0.002)
    np.testing.assert_allclose(found["var_w"], [0.425, 0.467, 0.489, 0.500, 0.507, 0.510, 0.510], atol=0.002)


@pytest.mark.slow
def test_offered_load_is_table_6():
    found = reproduce(PAPERS / "busyness-table6.toml", replications=1024)
    assert found["mean_agents"].to_list()[::3] == [44, 46, 50, 45, 48, 52, 46, 49, 55]
    np.testing.assert_allclose(found["root_v"][::9], [5.916, 7.015, 8.062], atol=1e-3)
    published = [
        [0.098, 0.086, 0.079, 0.051, 0.046, 0.043, 0.011, 0.010, 0.0099],
        [0.12, 0.10, 0.093, 0.055, 0.048, 0.044, 0.017, 0.015, 0.014],
        [0.13, 0.11, 0.10, 0.068, 0.060, 0.056, 0.016, 0.015, 0.014],
    ]
    error = np.abs(found["all_busy_probability"].to_numpy() - np.ravel(published))
    np.testing.assert_array_less(error, np.minimum(0.02, 0.35 * np.ravel(published)))


def test_slope_is_flatter_at_about_the_same_hours():
    case = {"cases": [{"lags": 5, "decay": 1, "var_w": 0.1}], "targets": [0.1], "readings": ["start"]}
    plain, slope = reproduce(PAPERS / "busyness-slope.toml", calibration_days=256, replications=1024, **case).rows(
        named=True
    )
    assert slope["unevenness"] < 0.8 * plain["unevenness"]
    assert slope["mean_agents"] == pytest.approx(plain["mean_agents"], rel=0.01)


@pytest.mark.slow
def test_slope_is_flatter_with_the_average_load_too():
    found = reproduce(PAPERS / "busyness-slope.toml", targets=[0.1], readings=["average"])
    plain, slope = found.partition_by("rule")
    assert (slope["unevenness"] < plain["unevenness"]).all()
    np.testing.assert_allclose(slope["mean_agents"], plain["mean_agents"], rtol=0.01)


def test_peakedness_is_table_1():
    np.testing.assert_allclose(reproduce(PAPERS / "peakedness-table1.toml"), reference("peakedness"), atol=0.01)


def test_peakedness_staffing_is_table_3():
    found = reproduce(PAPERS / "peakedness-table3.toml", replications=128)
    np.testing.assert_allclose(found["all_busy_probability"], [0.096, 0.192, 0.282, 0.377, 0.468], atol=0.035)


@pytest.mark.slow
def test_peakedness_staffing_stays_level_under_abandonment():
    found = reproduce(
        PAPERS / "peakedness-figure10.toml", patiences=["4h", "15m"], targets=[0.1, 0.5, 0.9], replications=256
    )
    np.testing.assert_allclose(found["all_busy_probability"], found["target"], atol=0.05)
    assert (found["highest"] - found["lowest"]).max() < 0.15


def test_capacity_tables(cli):
    np.testing.assert_allclose(
        cli.table("reproduce", PAPERS / "capacity-tables.toml"), reference("capacity_tables"), atol=0.002, rtol=0
    )


def test_rare_event_tables():
    found, published = reproduce(PAPERS / "rare-event-tables.toml"), reference("rare_event_tables")
    assert found["a"].round(4).to_list() == published["a"].to_list()
    assert found["servers"].to_list() == published["servers"].to_list()


@pytest.mark.slow
@pytest.mark.parametrize(("case", "within"), [("nyc311", 0.045), ("bank", 0.045), ("iowa", 0.02)])
def test_calibrated_holds_on_the_case_studies(real_data, case, within):
    found = reproduce(PAPERS / f"case-{case}.toml", rule=["calibrated"])
    assert found.select((pl.col("delay_probability") - pl.col("target")).abs().max()).item() < within


def test_a_config_that_does_not_suit_is_refused(tmp_path):
    (tmp_path / "bad.toml").write_text('experiment = "capacity"\nbeta = 1\n')
    with pytest.raises(js.InputError, match="does not suit"):
        reproduce(tmp_path / "bad.toml")
