from functools import partial

import jax
import numpy as np
import pytest

from jaxstaff.models import GCIR, MovingAverage
from jaxstaff.simulation import count_laplace, count_moments, sample_adl, sample_counts
from jaxstaff.simulation.days import draw_days
from tests.support import dense_covariance

KEYS = jax.random.split(jax.random.key(0), 30_000)
draw = jax.jit(jax.vmap(sample_counts, (0, None, None, None)))
PROFILES = {
    "flat": [300.0] * 8,
    "quiet night": [3, 1, 2, 400, 900, 700, 40, 2.0],
    "closed midday": [50, 300, 0, 0, 500, 200, 90, 0.0],
}
MODELS = {
    "poisson": (0, 0, 0),
    "mixture": (1, 0, 0.3),
    "taylor-mixture": (0.6, 0, 0.4),
    "cir": (0, 0.3, 1.0),
    "gcir": (0.5, 0.1, 0.5),
    "feller fails": (1, 0.5, 1.3),
    "white noise": (0.5, 200, 100),
    "all but static": (0.5, 1e-12, 1e-6),
}


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("name", MODELS)
def test_sampled_means_and_covariances_are_the_models(name, profile):
    rates = np.array(PROFILES[profile])
    counts = np.asarray(draw(KEYS, GCIR(*np.array(MODELS[name], float)), rates, 1.0))
    assert (counts >= 0).all() and (counts % 1 == 0).all()
    residuals = counts - rates
    products = residuals[:, :, None] * residuals[:, None]
    for sample, expected in ((residuals, 0), (products, dense_covariance(rates, 1.0, *MODELS[name]))):
        assert (np.abs(sample.mean(0) - expected) <= 4.5 * sample.std(0) / np.sqrt(len(KEYS))).all()


@pytest.mark.parametrize("name", ["poisson", "mixture", "gcir", "feller fails"])
def test_laplace_transform_gives_the_moments_and_matches_the_sampler(name):
    model = GCIR(*np.array(MODELS[name], float))
    cumulants = jax.jit(
        jax.value_and_grad(jax.grad(lambda theta: jax.numpy.log(count_laplace(model, 300.0, 8.0, theta))))
    )(0.0)
    np.testing.assert_allclose(np.abs(cumulants), count_moments(model, 300.0, 8.0), rtol=1e-8)
    drawn = np.exp(-np.asarray(draw(KEYS, model, np.full(8, 300.0), 1.0)).sum(1) / 1000)
    assert abs(drawn.mean() - count_laplace(model, 300.0, 8.0, 1e-3)) < 4 * drawn.std() / np.sqrt(len(KEYS))


def test_adl_has_a_gamma_total_and_dirichlet_shares():
    counts = np.asarray(jax.jit(jax.vmap(lambda key: sample_adl(key, 9000.0, 25.0, np.array([10.0, 30, 60]))))(KEYS))
    shares = counts[:, 1] / counts.sum(1)
    np.testing.assert_allclose(
        [counts.sum(1).mean(), counts.sum(1).std(), shares.mean(), shares.var()],
        [9000, 1800, 0.3, 0.21 / 101],
        rtol=0.03,
    )


def test_a_forecasts_error_adds_its_variance_and_lasts_one_day():
    rates, variance = np.full((2, 3), 2000.0), np.array([[0.01, 0.04, 0.0]] * 2)
    draw = jax.jit(partial(draw_days, steps=1, carry=False))
    counts = np.asarray(
        draw(np.arange(20_000), jax.random.key(0), MovingAverage(np.ones(1), 0.0), rates, 0.5, variance)
    )
    relative = counts.reshape(-1, 6) / 1000
    np.testing.assert_allclose(relative.mean(0), 1, atol=0.005)
    spread = np.sqrt(np.log1p(variance[0]))
    expected = np.kron(np.eye(2), np.expm1(np.outer(spread, spread))) + np.eye(6) / 1000
    np.testing.assert_allclose(np.cov(relative.T), expected, atol=1e-3, rtol=0.03)
