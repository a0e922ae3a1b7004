import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxstaff.fitting import coordinates, log_likelihood
from jaxstaff.fitting.likelihood import hessian, information, loss_and_gradient
from jaxstaff.fitting.objective import Objective
from jaxstaff.fitting.residuals import residuals
from jaxstaff.models import GCIR
from jaxstaff.numerics.platforms import form
from tests.support import central, dense_covariance, dense_log_likelihood, gaussian_counts

SPEEDS = [1e-6, 1e-4, 1e-2, 0.19, 0.21, 1, 30, 1e3]
fast = jax.jit(jax.value_and_grad(lambda model, counts: log_likelihood(model, counts, 0.5)))
dense = jax.jit(jax.grad(lambda model, counts: model.log_likelihood(counts, jnp.nanmean(counts, 0) / 0.5, 0.5)))


def history(gaps):
    rng = np.random.default_rng(0)
    counts = gaussian_counts(rng, 14)
    counts[:, 5], counts[3] = 0, np.nan
    return np.where(rng.random(counts.shape) < 0.15 * gaps, np.nan, counts)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("x", SPEEDS)
def test_fast_likelihood_and_gradient_equal_the_dense(x, gaps):
    counts, parameters = history(gaps), np.array([0.4, 2 * x, np.sqrt(4 * x * (1 + x))])
    value, gradient = fast(GCIR(*parameters), counts)
    np.testing.assert_allclose(value, dense_log_likelihood(counts, 0.5, *parameters), rtol=1e-11)
    np.testing.assert_allclose(jax.tree.leaves(gradient), jax.tree.leaves(dense(GCIR(*parameters), counts)), rtol=1e-8)
    for moved, slope in zip(np.eye(3), jax.tree.leaves(gradient), strict=True):
        difference = central(lambda t, moved=moved: dense_log_likelihood(counts, 0.5, *parameters * t**moved), 1.0)
        np.testing.assert_allclose(slope * (parameters @ moved), difference, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("layout", "lockstep"), [("scatter", False), ("days", True), ("both", False)])
def test_every_layout_gives_autodiffs_loss_gradient_and_hessian(layout, lockstep):
    rng = np.random.default_rng(0)
    counts = gaussian_counts(rng, (2, 200))
    counts[..., 5], counts[0, 3], counts[1, 150:] = 0, np.nan, np.nan
    counts = jnp.asarray(np.where(rng.random(counts.shape) < 0.05 * (layout != "scatter"), np.nan, counts))

    @jax.jit
    def found(point):
        objective = Objective.of(counts, reml=True, layout=layout)
        value, gradient = objective.loss_and_gradient(point)
        return value, gradient, objective.curvature(point, gradient, jnp.ones(3, bool), jnp.full(3, 2.5))

    for x in SPEEDS:
        point = jnp.array([0.4, 4.0, coordinates.speed(x)])
        with form(lockstep=lockstep):
            value, gradient, curvature = found(point)
        expected = by_autodiff(point, counts)
        np.testing.assert_allclose([value, *gradient], [expected[0], *expected[1]], rtol=1e-9)
        np.testing.assert_allclose(curvature, expected[2], atol=1e-4 * np.abs(expected[2]).max())


@jax.jit
def by_autodiff(point, counts):
    data, _ = residuals(counts, reml=True)
    return *loss_and_gradient(point, data), hessian(point, data)


def test_reml_counts_the_determinant_once_less():
    counts, model = gaussian_counts(np.random.default_rng(1), 5), GCIR(0.4, 0.3, 0.8)
    one_day = np.linalg.slogdet(2 * np.pi * dense_covariance(counts.mean(0) * 2, 0.5, 0.4, 0.3, 0.8))[1] / 2
    both = jax.jit(lambda: [log_likelihood(model, counts, 0.5, reml=reml) for reml in (True, False)])()
    np.testing.assert_allclose(both[0] - both[1], one_day, rtol=1e-10)


def test_fisher_information_is_the_hessian_when_the_scatter_is_its_expectation():
    data, _ = residuals(jnp.asarray(gaussian_counts(np.random.default_rng(2), (1, 30))), reml=False, layout="scatter")
    point, means = jnp.array([0.4, 4.0, 2.0]), np.asarray(data.means[:, 0])
    model = coordinates.to_model(point, data.centre, 0.5)
    scatter = (
        30 * dense_covariance(means * 2, 0.5, *map(float, jax.tree.leaves(model))) / np.sqrt(np.outer(means, means))
    )
    data = data._replace(scatter=scatter[..., None], squares=np.diag(scatter)[:, None])
    np.testing.assert_allclose(jax.jit(information)(point, data), jax.jit(hessian)(point, data), rtol=1e-8)


def test_float32_follows_the_input_and_stays_close():
    counts, model = history(True), GCIR(0.4, 0.3, 0.8)
    single = jax.jit(lambda counts: log_likelihood(model, counts, 0.5))(counts.astype(np.float32))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, fast(model, counts)[0], rtol=1e-5)
