import jax
import numpy as np
import pytest
from scipy import integrate, stats

from jaxstaff.queueing import erlang_a, erlang_b, erlang_c, mixed_erlang
from tests.support import birth_death, central


@pytest.mark.parametrize("load", [0.01, 3.0, 250.0, 1e6])
def test_erlang_b_equals_the_recursion(load):
    agents, inverse = int(load + load**0.5 + 1), 1.0
    for n in range(1, agents + 1):
        inverse = 1 + inverse * n / load
    np.testing.assert_allclose(jax.jit(erlang_b)(1.0 * agents, load), 1 / inverse, rtol=1e-9)


@pytest.mark.parametrize(
    ("agents", "load", "patience"),
    [(1, 0.3, 2), (10, 8, 0.5), (10, 14, 3), (50, 48, 0.02), (200, 230, 1), (30, 20, 40)],
)
def test_erlang_a_equals_the_birth_death_solution(agents, load, patience):
    found = jax.jit(erlang_a)(1.0 * agents, 1.0 * load, 1.0 * patience, 0.1)
    np.testing.assert_allclose(found, birth_death(agents, load, patience, 0.1), rtol=1e-7)


def test_erlang_a_has_erlang_c_and_b_as_limits_at_a_million_erlangs():
    run = jax.jit(erlang_a)
    np.testing.assert_allclose(run(1000800.0, 1e6, 1e5, 0.001)[:2], erlang_c(1000800.0, 1e6, 0.001)[:2], rtol=1e-4)
    np.testing.assert_allclose(run(1000800.0, 1e6, 1e-11, 0.001).abandonment, erlang_b(1000800.0, 1e6), rtol=1e-4)


def test_overload_is_a_result():
    assert tuple(erlang_c(5.0, 6.0, 0.1)) == (1, 1, np.inf, 0)


@pytest.mark.parametrize("patience", [None, 0.1, 5.0])
def test_mixture_equals_adaptive_quadrature(patience):
    plain = jax.jit(lambda s, x: erlang_c(s, x, 0.3) if patience is None else erlang_a(s, x, patience, 0.3))
    cases = np.array(
        [(2, 0.4, 1.2), (6, 2, 0.3), (138, 100, 0.15), (95, 100, 0.02), (5671, 5000, 0.05), (3, 1.5, 1e-3)]
    )
    found = jax.jit(lambda s, m, cv: mixed_erlang(s, m, (cv * m) ** 2, patience, 0.3))(*cases.T)
    for place, (s, m, cv) in enumerate(cases):
        law = stats.gamma(cv**-2 + 1, scale=cv**2 * m)
        cuts = np.clip([s - 3 * s**0.5, s - 5, s, s + 3 * s**0.5], *(ends := law.ppf([1e-13, 1 - 1e-13])))
        for measure in (0, 1, 3):
            exact = integrate.quad(
                lambda x, s=s, i=measure, law=law: plain(s, x)[i] * law.pdf(x), *ends, points=cuts, limit=200
            )[0]
            np.testing.assert_allclose(found[measure][place], exact, rtol=2e-5, atol=1e-8)


def test_mixture_without_variance_is_erlang_with_finite_derivatives():
    value, gradient = jax.jit(jax.value_and_grad(lambda *x: mixed_erlang(*x).delay_probability, (0, 1, 2)))(
        14.0, 10.0, 0.0
    )
    plain = jax.jit(lambda s, a: erlang_c(s, a).delay_probability)
    np.testing.assert_allclose(value, plain(14.0, 10.0), rtol=1e-7)
    np.testing.assert_allclose(
        gradient[:2], [central(lambda s: plain(s, 10.0), 14.0), central(lambda a: plain(14.0, a), 10.0)], rtol=1e-5
    )
    assert np.isfinite(gradient[2])


def test_float32_stays_float32():
    found = jax.jit(erlang_c)(np.float32(208), np.float32(200)).delay_probability
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, 0.46547059, rtol=1e-4)
