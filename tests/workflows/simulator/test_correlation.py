import jax
import numpy as np
import pytest

from jaxstaff.simulation.joint import JointDays, draw_together
from jaxstaff.workflows.forecast.past_days import PastDays
from jaxstaff.workflows.simulator.correlation import correlation_of, root_of
from tests.support import RATES, dense_covariance

SLOT, PATHS, KAPPAS, LEVEL = 0.5, 4000, (0.3, 1.5), 0.003
MEANS = np.stack([RATES, RATES[::-1] / 4])[:, None] * SLOT
# The covariance of the deviation's mean over each slot, which is that of a count at the rate 1 less Poisson's part.
DEVIATIONS = [(dense_covariance(np.ones(12), SLOT, 1, k, 0.15 * k**0.5) - SLOT * np.eye(12)) / SLOT**2 for k in KAPPAS]
ROOTS = np.stack([root_of(matrix) for matrix in DEVIATIONS])
draw = jax.jit(draw_together)


def days(within, daily, busyness=np.nan):
    ones, roots = np.ones(MEANS.shape), (root_of(np.array([[1, r], [r, 1.0]])) for r in (within, daily))
    law = JointDays(MEANS, ones, ROOTS, LEVEL * ones, 0 * ones, *roots)
    paths = np.arange(PATHS), np.zeros((PATHS, 1)) + busyness
    return np.asarray(draw(paths, jax.random.key(0), law))[:, :, 0, :, 0]


def test_each_type_keeps_the_mean_and_the_covariance_of_its_own_model():
    counts = days(0.8, 0.5)
    for place, deviation in enumerate(DEVIATIONS):
        means = MEANS[place, 0]
        wanted = np.diag(means) + np.outer(means, means) * (deviation + LEVEL)
        scale = np.sqrt(np.diag(wanted))
        assert np.abs((counts[:, place].mean(0) - means) / scale).max() < 4 / np.sqrt(PATHS)
        assert np.abs((np.cov(counts[:, place].T) - wanted) / np.outer(scale, scale)).max() < 6 / np.sqrt(PATHS)


def test_a_day_is_as_busy_as_it_is_asked_to_be():
    busyness = np.random.default_rng(0).normal(size=(PATHS, 1))
    asked, free = (days(0.8, 0.5, given).sum((1, 2)) for given in (busyness, np.nan))
    assert np.corrcoef(asked, busyness[:, 0])[0, 1] > 0.97
    assert asked.std() == pytest.approx(free.std(), rel=0.05)


@pytest.mark.parametrize("shared", [-0.4, 0.0, 0.8])
def test_days_drawn_with_the_estimate_vary_together_as_the_history_did(shared):
    rng = np.random.default_rng(1)
    noise = rng.multivariate_normal([0, 0], [[1, shared], [shared, 1]], (1000, 13)).transpose(2, 0, 1)
    factors = 1 + np.einsum("tjk,tdk->tdj", ROOTS, noise[..., 1:]) + np.sqrt(LEVEL) * noise[..., :1]
    history, ones = rng.poisson(MEANS * factors), np.ones(factors.shape)
    past = PastDays(MEANS * ones, history - MEANS, LEVEL * ones, np.inf * ones, None, ones[..., 0], np.array([]))
    found = correlation_of(past, ones, ROOTS)
    assert [found.within[0, 1], found.daily[0, 1]] == pytest.approx([shared] * 2, abs=0.1)
    pooled = days(found.within[0, 1], found.daily[0, 1]).sum(1).var(0).sum()
    assert pooled == pytest.approx(history.sum(0).var(0).sum(), rel=0.07)
