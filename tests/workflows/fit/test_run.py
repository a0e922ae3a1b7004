import numpy as np
import optax
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.optimize import minimize

import jaxstaff as js
from tests.support import RATES, centre, dense_log_likelihood, gaussian_counts, reference

NESTED = [
    ("poisson", "mixture"),
    ("mixture", "taylor-mixture"),
    ("poisson", "cir"),
    ("cir", "gcir"),
    ("taylor-mixture", "gcir"),
]


PARAMETERS = ("alpha", "kappa", "sigma")


def assert_sound(fit):
    scores = fit.table.pivot("model", index="series", values="loglik")
    for smaller, larger in NESTED:
        assert (scores[larger] >= scores[smaller] - 1e-7).all()
    assert fit.table["status"].is_in(["ok", "boundary", "unidentified"]).all()
    assert np.isfinite(fit.table.select("loglik", "aic", "bic").to_numpy()).all()
    assert np.isfinite(
        fit.table.filter(model="gcir", status="ok").select(pl.col("^(alpha|kappa|sigma).*$")).to_numpy()
    ).all()


def test_optimum_and_standard_errors_match_a_dense_search(history):
    row = js.fit(history, method="ml").table.row(by_predicate=pl.col("model") == "gcir", named=True)

    def loss(point):
        return -dense_log_likelihood(history.values[0], 0.5, *point)

    ours = np.array([row[name] for name in PARAMETERS])
    theirs = minimize(loss, [0.5, 0.3, 0.8], method="L-BFGS-B", bounds=[(0, 1), (1e-3, 9), (1e-3, 9)])
    assert row["loglik"] == pytest.approx(-loss(ours), abs=1e-8)
    assert -1e-5 < row["loglik"] + theirs.fun < 1e-3
    steps = np.eye(3) * 1e-4
    hessian = [
        [(loss(ours + a + b) - loss(ours + a - b) - loss(ours - a + b) + loss(ours - a - b)) / 4e-8 for a in steps]
        for b in steps
    ]
    np.testing.assert_allclose(
        [row[f"{name}_se"] for name in PARAMETERS], np.diag(np.linalg.inv(hessian)) ** 0.5, rtol=5e-3
    )
    assert (row["aic"], row["bic"]) == pytest.approx((6 - 2 * row["loglik"], 3 * np.log(42) - 2 * row["loglik"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "optimizer", ["lbfgs", "adam", optax.rmsprop(optax.exponential_decay(0.05, 300, 0.3))], ids=["lbfgs", "adam", "own"]
)
def test_other_optimisers_reach_the_same_optimum(history, fitted, optimizer):
    found = js.fit(history, model="gcir", optimizer=optimizer).table
    assert found["status"][0] == "ok"
    assert found["loglik"][0] == pytest.approx(fitted.table.filter(model="gcir")["loglik"][0], abs=1e-4)


def test_bad_series_get_a_status_and_change_no_other():
    good = centre(8).values
    bad = good.copy()
    bad[1], bad[2], bad[3, 2:], bad[4, 5, 5], bad[5, 0, 0] = 0, np.nan, np.nan, -1, np.inf
    before, after = (js.fit(js.Counts.from_array(values, "30m")) for values in (good, bad))
    assert after.table.filter(model="gcir")["status"].to_list()[1:6] == [
        "empty",
        "short",
        "short",
        "invalid",
        "invalid",
    ]
    assert_frame_equal(
        *(fit.table.filter(pl.col("series").is_in(["0", "6", "7"])) for fit in (before, after)), check_exact=True
    )
    assert after.table.filter(series="4")["loglik"].is_null().all()
    assert "5 of 8 series failed" in after.notices[0]
    with pytest.raises(js.InputError, match="No series could be fitted"):
        js.fit(js.Counts.from_array(bad[1:6], "30m"))


def test_gaps_closed_slots_and_unequal_lengths_with_weekday_profiles():
    counts, rng = centre(3), np.random.default_rng(0)
    values = counts.values * (1 + (np.arange(42) % 7 == 0))[:, None]
    values[0][rng.random((42, 12)) < 0.1], values[1, :20], values[2, :, 4] = np.nan, np.nan, 0
    fit = js.fit(js.Counts.from_array(values, "30m", dates=counts.dates, profile="weekday"), method="ml")
    assert_sound(fit)
    for own, row in zip(values, fit.table.filter(model="gcir").rows(named=True), strict=True):
        dense = sum(dense_log_likelihood(own[day::7], 0.5, *(row[name] for name in PARAMETERS)) for day in range(7))
        assert (row["loglik"], row["days"]) == pytest.approx((dense, (~np.isnan(own)).any(1).sum()), rel=1e-9)


@pytest.mark.slow
def test_intervals_cover_the_truth():
    truth = {"alpha": 0.5, "kappa": 0.3, "sigma": 0.4}
    table = js.fit(
        js.sample(rate=RATES * np.geomspace(0.1, 3, 12), days=100, series=640, **truth).counts, model="gcir"
    ).table
    for name, value in truth.items():
        assert 0.92 < (np.abs(table[name].to_numpy() - value) < 1.96 * table[f"{name}_se"].to_numpy()).mean() < 0.98


def test_a_flat_profile_and_plain_poisson_say_so():
    rng = np.random.default_rng(0)
    flat = js.fit(js.Counts.from_array(gaussian_counts(rng, 42, np.full(12, 500.0)), "30m"))
    assert flat.table.filter(model="gcir")["status"][0] == "unidentified"
    even = js.fit(js.Counts.from_array(rng.binomial(RATES.astype(int) // 100, 0.5, (42, 12)), "30m"))
    assert even.table.filter(model="gcir").select("status", "sigma", "sigma_se").row(0) == ("boundary", 0, None)
    assert even.table.filter("best")["model"][0] == "poisson"
    assert "Gaussian likelihood is rough" in even.notices[0]


def test_fitting_on_some_hours_keeps_the_whole_days_rates(history, fitted):
    night = js.fit(history, fit_hours="12:00-09:00", method="ml")
    masked = np.where((np.arange(12) < 2) | (np.arange(12) >= 8), history.values[0], 0)
    row = night.table.row(by_predicate=pl.col("model") == "gcir", named=True)
    assert row["loglik"] == pytest.approx(dense_log_likelihood(masked, 0.5, *(row[name] for name in PARAMETERS)))
    assert_frame_equal(night.rates, fitted.rates)


def test_drift_is_found_where_it_is_and_not_elsewhere():
    steady, rng = centre(128, days=100).values, np.random.default_rng(0)
    wandering = rng.poisson(RATES / 2 * (1 + 0.1 * np.sin(np.arange(100) / 16))[:, None], steady.shape)
    drift = [
        js.fit(js.Counts.from_array(values, "30m"), model="gcir")._profiles.arrays["drift"]
        for values in (steady, wandering)
    ]
    assert (drift[0] > 0).mean() < 0.05
    np.testing.assert_allclose(drift[1].mean(), 0.1**2 / 2, rtol=0.1)


def test_nyc311_reference(cli, real_data):
    options = [
        "--days",
        "mon-fri",
        "--to",
        "2017-05-31",
        "--exclude",
        real_data / "nyc311_2017_excluded_days.txt",
        "--profile",
        "day",
    ]
    found = cli.table("fit", real_data / "nyc311_2017_hourly.csv", *options, "--method", "ml")[:5]
    assert_frame_equal(found[:, 1:2], reference("nyc311_fit")[:, :1])
    np.testing.assert_allclose(found["loglik"], reference("nyc311_fit")["loglik"], atol=0.01, rtol=0)
    np.testing.assert_allclose(found.select(PARAMETERS), reference("nyc311_fit").select(PARAMETERS), rtol=2e-3)


@pytest.mark.slow
def test_all_taxi_series_and_iowa(real_data):
    taxi = pl.read_csv(real_data / "nyc_taxi_od_hourly.csv.gz").drop("hour_index").to_numpy().T.reshape(900, 61, 24)
    assert_sound(js.fit(js.Counts.from_array(taxi, "1h")))
    assert_sound(js.fit(real_data / "iowa_ed_hourly.csv.gz"))
