import jax
import numpy as np
import pytest
from scipy.optimize import least_squares

import jaxstaff as js
from jaxstaff.fitting import moving_average_gains
from jaxstaff.models import MovingAverage
from jaxstaff.numerics.compiling import quick_jit
from tests.support import RATES, central


def covariance(means, decay, variance, lags):
    """From the definition: each slot's rate is a weighted sum of independent shocks."""
    weights = decay ** np.arange(lags + 1)
    mixing = (
        np.array([np.pad(weights[::-1], (slot, len(means) - 1 - slot)) for slot in range(len(means))]) / weights.sum()
    )
    return np.diag(means) + variance * np.outer(means, means) * (mixing @ mixing.T)


@pytest.fixture(scope="module")
def drawn():
    return js.sample(rate=RATES, model="moving-average", lags=3, decay=0.7, var_w=0.1, days=4000).counts.values[0]


def test_covariance_and_sampler_follow_the_definition(drawn):
    expected = covariance(RATES / 2, 0.7, 0.1, 3)
    np.testing.assert_allclose(
        quick_jit(lambda: MovingAverage.geometric(0.7, 0.1, 3).covariance(RATES, 0.5))(), expected, rtol=1e-12
    )
    assert np.abs((np.cov(drawn.T) - expected) / np.sqrt(np.outer(*[np.diag(expected)] * 2))).max() < 0.08


def test_least_squares_and_its_derivative_match_scipy(drawn):
    means, observed = drawn.mean(0), np.cov(drawn.T)
    gains = quick_jit(lambda scale: jax.jvp(lambda s: moving_average_gains(means, observed * s), (scale,), (1.0,)))
    found, slope = gains(1.0)
    for lags in (2, 3, 5):
        best = least_squares(
            lambda x, lags=lags: (covariance(means, *x, lags) - observed).ravel(), [0.5, 0.2], xtol=1e-14, ftol=1e-14
        )
        np.testing.assert_allclose(
            [found.decay[lags], found.variance[lags], found.error[lags]], [*best.x, np.mean(best.fun**2)], rtol=1e-6
        )
    np.testing.assert_allclose(slope.decay[3], central(lambda s: gains(s)[0].decay[3], 1.0), rtol=1e-5)


@pytest.mark.parametrize("gaps", [False, True])
def test_fit_recovers_the_model_and_scores_it_as_the_dense_likelihood_does(drawn, gaps):
    values = np.where(np.random.default_rng(0).random(drawn.shape) < 0.05 * gaps, np.nan, drawn).reshape(10, 400, 12)
    fit = js.fit(js.Counts.from_array(values, "30m"), model="moving-average", method="ml", lags=3)
    assert fit.table.select("decay", "var_w").mean().row(0) == pytest.approx((0.7, 0.1), rel=0.05)
    dense = quick_jit(lambda model: model.log_likelihood(values[0], np.nanmean(values[0], 0) * 2, 0.5))
    assert fit.table["loglik"][0] == pytest.approx(float(dense(fit.model("0"))), rel=1e-10)
    assert fit.gains.filter(series="0")["lags"].to_list() == list(range(6))


def test_it_wins_on_its_own_data_and_plans_and_simulates(drawn):
    fit = js.fit(js.Counts.from_array(drawn.reshape(10, 400, 12), "30m"))
    won = fit.table.filter("best", model="moving-average", lags=3)
    assert len(won) >= 8
    plan = js.plan(fit._only(won["series"][0]), service="5m", delay=0.1)
    assert 0.07 < js.simulate(plan, replications=512).totals["delay_probability"][0] < 0.125


def test_parameters_out_of_range_are_refused(history):
    with pytest.raises(js.InputError, match="at most 5 with 12 slots"):
        js.fit(history, lags=6)
    with pytest.raises(js.InputError, match="--decay"):
        js.sample(rate=5, model="moving-average", lags=2, decay=1.5, var_w=0.1)


def test_equal_weights_are_found_exactly_at_the_boundary():
    gains = quick_jit(lambda means, observed: moving_average_gains(means, observed))
    for scale in np.geomspace(0.1, 10, 20):
        assert gains(scale * RATES, covariance(scale * RATES, 1.0, 0.1, 5)).decay[2:5].tolist() == [1, 1, 1]
