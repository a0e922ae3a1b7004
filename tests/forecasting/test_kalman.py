"""The filter and smoother against the dense Gaussian that they stand for."""

import jax
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from jaxstaff.forecasting import kalman
from jaxstaff.forecasting.arrays import solve
from jaxstaff.forecasting.kalman import Observations, State, Variances
from jaxstaff.forecasting.scoring import slope_and_freedom

DAYS, AHEAD, STATES = 21, 9, 4
DECAY = np.array([1.0, 0.98, 0.6, 1.0])
_rng = np.random.default_rng(3)
LOADINGS = _rng.normal(size=(DAYS + AHEAD, STATES)) * [1, 0, 1, 1]
VALUES, SEEN = _rng.normal(size=DAYS), _rng.random(DAYS) > 0.2
LOGS = np.log([0.05, 0.002, 0.3, 0.01, 0.2])


@pytest.fixture(autouse=True)
def strict():
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


def variances_of(logs, days=DAYS, exp=jax.numpy.exp):
    start = np.arange(days)[:, None] == 0
    return Variances(exp(logs[None, :STATES]) + start, exp(logs[STATES]) + np.zeros(days))


def dense_covariance(logs):
    """That of loading·state on all the days, written out as a sum over the shocks."""
    transition = np.diag(DECAY)
    transition[0, 1] = 1
    shocks = variances_of(logs, DAYS + AHEAD, np.exp).shocks
    effect = np.zeros((DAYS + AHEAD, DAYS + AHEAD, STATES))
    for day in range(DAYS + AHEAD):
        for earlier in range(day + 1):
            effect[day, earlier] = LOADINGS[day] @ np.linalg.matrix_power(transition, day - earlier)
    return np.einsum("aes,es,bes->ab", effect, shocks, effect)


def of_seen(logs):
    seen = np.flatnonzero(SEEN)
    return dense_covariance(logs)[np.ix_(seen, seen)] + np.exp(logs[STATES]) * np.eye(len(seen))


@pytest.fixture
def passes():
    return _passes(LOGS)


@jax.jit
def _passes(logs):
    observed = Observations(VALUES, SEEN, LOADINGS[:DAYS])
    states, found = kalman.run_filter(DECAY, observed, variances_of(logs), every=7)
    smoothed = kalman.smooth(DECAY, LOADINGS[:DAYS], found)
    second_week = State(states.mean[1], states.covariance[1])
    leads = np.arange(1.0, DAYS + AHEAD - 13)
    ahead = kalman.project(DECAY, jax.numpy.exp(logs[:STATES]), second_week, LOADINGS[14:], leads)
    slope, _ = slope_and_freedom(variances_of, logs, smoothed)
    return {"loglik": kalman.log_likelihood(found), "smoothed": smoothed, "ahead": ahead, "slope": slope}


def test_the_likelihood_is_the_dense_one(passes):
    assert passes["loglik"] == pytest.approx(multivariate_normal(cov=of_seen(LOGS)).logpdf(VALUES[SEEN]), rel=1e-10)


def test_the_backward_pass_gives_the_gradient(passes):
    def loglik(logs):
        return multivariate_normal(cov=of_seen(logs)).logpdf(VALUES[SEEN])

    differences = [(loglik(LOGS + step) - loglik(LOGS - step)) / 2e-5 for step in 1e-5 * np.eye(len(LOGS))]
    np.testing.assert_allclose(passes["slope"], differences, rtol=1e-5, atol=1e-8)


def test_the_backward_pass_leaves_each_day_out(passes):
    inverse = np.linalg.inv(of_seen(LOGS))
    score, information = (np.asarray(part.noise) for part in passes["smoothed"])
    np.testing.assert_allclose(score[SEEN], inverse @ VALUES[SEEN], rtol=1e-9)
    np.testing.assert_allclose(information[SEEN], np.diag(inverse), rtol=1e-9)
    assert not score[~SEEN].any()


def test_a_projection_conditions_on_the_days_before_its_origin(passes):
    covariance, known = dense_covariance(LOGS), np.flatnonzero(SEEN[:14])
    weights = np.linalg.solve(of_seen(LOGS)[: len(known), : len(known)], covariance[known, 14:])
    mean, variance = passes["ahead"]
    np.testing.assert_allclose(mean, VALUES[known] @ weights, rtol=1e-8)
    np.testing.assert_allclose(variance, np.diag(covariance[14:, 14:] - covariance[14:, known] @ weights), rtol=1e-8)


def test_elimination_solves_as_lapack_does():
    matrix = of_seen(LOGS)
    np.testing.assert_allclose(jax.jit(solve)(matrix, VALUES[SEEN]), np.linalg.solve(matrix, VALUES[SEEN]), rtol=1e-9)
