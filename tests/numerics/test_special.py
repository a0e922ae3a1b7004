import jax
import jax.numpy as jnp
import mpmath
import numpy as np
from scipy import stats

from jaxstaff.numerics import variates
from jaxstaff.numerics.roots import falling_root
from jaxstaff.numerics.small import box_step
from jaxstaff.numerics.special import log_incomplete_gamma, stirling_error


def test_incomplete_gamma_matches_high_precision():
    cases = [(s, s * ratio) for s in (0.01, 0.7, 3, 6.5, 40, 2000) for ratio in (1e-6, 0.1, 0.9, 1, 1.1, 8)]
    cases += [(0.01, 6.1), (0.5, 300)]
    found = np.array(log_incomplete_gamma(*jnp.array(cases).T)).T
    with mpmath.workdps(40):
        for (s, x), row in zip(cases, found, strict=True):
            exact = [
                mpmath.log(part) + x - s * mpmath.log(x) for part in (mpmath.gammainc(s, 0, x), mpmath.gammainc(s, x))
            ]
            np.testing.assert_allclose(row, np.array(exact, float), rtol=1e-11, atol=1e-10)


def test_root_and_its_derivatives_follow_from_the_equation():
    def root(c):
        return falling_root(lambda x, c: c - x**3, (c,), jnp.ones(()), jnp.ones(()), jnp.zeros(()))

    np.testing.assert_allclose([root(8.0), jax.grad(root)(8.0), jax.jacfwd(root)(8.0)], [2, 1 / 12, 1 / 12], rtol=1e-12)
    np.testing.assert_allclose(jax.hessian(root)(8.0), -1 / 144, rtol=1e-10)
    assert root(-1.0) == 0
    assert np.isnan(falling_root(lambda x: 1 + 0 * x, (), jnp.ones(()), jnp.ones(()), jnp.zeros(())))


def test_box_step_beats_a_grid():
    rng = np.random.default_rng(0)
    grid = np.stack(np.meshgrid(*[np.linspace(-0.5, 1, 16)] * 3), -1).reshape(-1, 3)
    for _ in range(20):
        root, gradient = rng.normal(size=(3, 3)), 2 * rng.normal(size=3)
        _, fall = jax.jit(box_step)(gradient, root @ root.T, jnp.full(3, -0.5), jnp.ones(3))
        assert fall >= -(grid @ gradient + ((grid @ root) ** 2).sum(1) / 2).min() - 1e-9


def test_variates_have_their_laws_at_every_size():
    n, key = 100_000, jax.random.key(0)
    for shape in (0.05, 0.9, 4.0, 3e3, 1e13):
        drawn = jax.jit(variates.gamma)(key, jnp.full(n, shape))
        assert (
            stats.kstest(drawn, (stats.gamma(shape) if shape < 1e9 else stats.norm(shape, shape**0.5)).cdf).pvalue
            > 1e-3
        )
    for mean in (0.02, 3.0, 9.99, 10.0, 80.0, 1e6, 1e13):
        drawn = np.asarray(jax.jit(variates.poisson)(key, jnp.full(n, mean)))
        assert abs(drawn.mean() - mean) < 4 * np.sqrt(mean / n)
        assert abs(drawn.var() / mean - 1) < 4 * np.sqrt((2 + 1 / mean) / n)
        if mean < 100:
            points = np.arange(200)
            assert np.abs((drawn[:, None] <= points).mean(0) - stats.poisson(mean).cdf(points)).max() < 0.006


def test_stirling_error_matches_high_precision():
    shapes = np.geomspace(1e-6, 1e6, 200)
    with mpmath.workdps(40):
        exact = [
            mpmath.loggamma(x) - (x - 0.5) * mpmath.log(x) + x - mpmath.log(2 * mpmath.pi) / 2
            for x in map(mpmath.mpf, shapes)
        ]
    np.testing.assert_allclose(stirling_error(shapes), np.array(exact, float), rtol=1e-13, atol=1e-14)
