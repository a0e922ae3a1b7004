import jax
import numpy as np

from jaxstaff.numerics.elementary import expm1, fast_exp, fast_log, log, log1p


def test_the_vectorised_logarithm_is_the_librarys():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2001), 1 + np.geomspace(1e-15, 1, 500)])
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(fast_log)))(x)
    np.testing.assert_allclose(value, np.log(x), rtol=1e-15)
    np.testing.assert_allclose(slope, 1 / x, rtol=1e-15)


def test_the_vectorised_exponentials_are_the_librarys_over_their_range():
    x = np.concatenate([np.linspace(-708, 709, 20001), np.linspace(-2, 2, 4001)])
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(fast_exp)))(x)
    np.testing.assert_allclose([value, slope], [np.exp(x)] * 2, rtol=1e-15)
    np.testing.assert_allclose(jax.jit(expm1)(x), np.expm1(x), rtol=2e-15)
    ends = np.array([-np.inf, -1e300, -800, np.nan])
    np.testing.assert_array_equal(jax.jit(fast_exp)(ends), np.exp(ends))
    np.testing.assert_array_equal(jax.jit(expm1)(ends), np.expm1(ends))


def test_the_other_vectorised_functions_are_the_librarys_to_their_limits():
    small = np.geomspace(1e-300, 0.99, 2000)
    x = np.concatenate([small, -small, np.linspace(-0.99, 30, 2000), [0, -1, -2, np.inf, np.nan]])
    with np.errstate(all="ignore"):
        for own, exact, slope in ((log, np.log, 1 / x), (log1p, np.log1p, 1 / (1 + x)), (expm1, np.expm1, np.exp(x))):
            found = jax.jit(jax.vmap(jax.value_and_grad(own)))(x)
            np.testing.assert_allclose(found, [exact(x), slope], rtol=2e-15)
