import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxstaff.fitting import coordinates, log_likelihood
from jaxstaff.fitting.likelihood import hessian, information, loss_and_gradient
from jaxstaff.fitting.residuals import residuals
from jaxstaff.models import GCIR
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


@pytest.mark.parametrize("layout", ["scatter", "complete"])
def test_every_layout_gives_the_same_loss_and_gradient(layout):
    counts = jnp.broadcast_to(history(False).reshape(2, 7, 12), (len(SPEEDS), 2, 7, 12))
    point = jnp.stack([jnp.full(len(SPEEDS), 0.4), jnp.full(len(SPEEDS), 4.0), coordinates.speed(jnp.array(SPEEDS))])
    run = jax.jit(
        lambda layout: loss_and_gradient(point, residuals(counts, reml=True, layout=layout)[0]), static_argnums=0
    )
    for found, expected in zip(run(layout), run("gaps"), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10)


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
