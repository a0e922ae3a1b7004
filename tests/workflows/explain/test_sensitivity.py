from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.stats import spearmanr

import jaxstaff as js
from tests.support import central


def test_the_table_agrees_with_replanning(fitted):
    def hours(fit=fitted, **changes):
        options = {"growth": 1, "service": "300s", "delay": 0.05, "shrinkage": 0.3} | changes
        return js.plan(fit, **options).table["fractional_agents"].sum() / 2 / (1 - options["shrinkage"])

    def with_parameter(name):
        return lambda value: hours(replace(fitted, table=fitted.table.with_columns(pl.lit(value).alias(name))))

    moves = {
        "volume": lambda value: hours(growth=value),
        "service": lambda value: hours(service=f"{value}s"),
        **{name: with_parameter(name) for name in ("alpha", "kappa", "sigma")},
        "target": lambda value: hours(delay=value),
        "patience": None,
        "shrinkage": lambda value: hours(shrinkage=value),
    }
    result = js.sensitivity(fitted, service="5m", delay=0.05, shrinkage=0.3, by_slot=True)
    assert result.table["parameter"].to_list() == list(moves)
    for _, name, value, derivative, elasticity, _ in result.table.drop_nulls("value").iter_rows():
        assert (derivative, elasticity) == pytest.approx(
            (central(moves[name], value), derivative * value / hours()), rel=1e-5
        )
    assert result.slots["derivative"].sum() == pytest.approx(result.table["derivative"].sum())
    assert len(result.plot().axes) == 2


def test_a_simulated_rule_names_one_that_has_a_derivative(fitted):
    with pytest.raises(js.InputError, match=r"no derivative.*--rule mixed-erlang"):
        js.sensitivity(fitted, service="5m", delay=0.05, rule="calibrated")


@pytest.mark.slow
def test_influence_tracks_refitting_on_nyc311(real_data):
    counts = js.read(
        real_data / "nyc311_2017_hourly.csv",
        days="mon-fri",
        to="2017-05-31",
        exclude=real_data / "nyc311_2017_excluded_days.txt",
    )
    options = {"model": "gcir", "service": "10m", "delay": 0.05}
    without = np.where(np.eye(99, dtype=bool)[..., None], np.nan, counts.values)
    refitted = js.sweep(js.Counts.from_array(without, "1h", dates=counts.dates, profile="weekday"), **options).table[
        "fractional_hours"
    ]
    assert spearmanr(js.sensitivity(counts, **options).days.sort("date")["change"], refitted).statistic > 0.9
