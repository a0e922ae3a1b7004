import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import polars as pl
import pytest
from scipy import stats

import jaxstaff as js
from jaxstaff import queueing
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.queueing import Status
from tests.support import central

backlog = quick_jit(queueing.backlog)


def recursion(demand, capacity, size=600):
    """The stationary law of the recursion itself."""
    states = np.arange(size)
    moves = demand.pmf(states[None] - states[:, None] + capacity)
    moves[:, 0] = demand.cdf(capacity - states)
    return np.linalg.lstsq(np.vstack([moves.T - np.eye(size), np.ones(size)]), np.eye(size + 1)[-1])[0]


def test_contour_equals_the_roots_for_every_capacity_to_500():
    capacity = np.tile(np.arange(1.0, 501), 3)
    mean = capacity / (1 + np.repeat([1, 0.1, 0.5], 500) * capacity ** np.repeat([-0.2, -0.2, -0.5], 500))
    variance = mean * (1 + np.repeat([1, 0.3, 0], 500) * capacity**0.6)
    exact = backlog(mean, variance, capacity)
    roots = jax.jit(jax.vmap(lambda *system: queueing.backlog_by_roots(*system, room=500)))(mean, variance, capacity)
    np.testing.assert_allclose(exact[:3], roots[:3], rtol=1e-8)
    assert (exact.error < 1e-6).all()


@pytest.mark.parametrize(
    ("capacity", "utilisation", "power"),
    [(100_000, 0.999, 1), (100_000, 0.999, 1.6), (100_000, 0.99, 1.2), (2000, 0.999, 1.2)],
)
def test_contour_equals_the_papers_integrals_in_high_precision(capacity, utilisation, power):
    mean = capacity * utilisation
    with mpmath.workdps(25):
        s, b = mpmath.mpf(capacity), mpmath.mpf(mean**power) / mean - 1
        gap = (1 - mean / s) / (mean / s + b)
        width = min(gap, 1 / mpmath.sqrt(s * (1 + b)))

        def integral(kernel):
            def integrand(angle):
                z = (1 + gap) * mpmath.expj(angle)
                phi = mpmath.exp((-mean / b * mpmath.log(1 + b * (1 - z)) if b else mean * (z - 1)) - s * mpmath.log(z))
                return (kernel(z) * z * (s / z - mean / (1 + b * (1 - z))) * phi / (1 - phi)).real / mpmath.pi

            return float(
                mpmath.quad(
                    integrand,
                    [0, *(min(width * 2**k, 200 / mpmath.sqrt(s * (1 + b)), mpmath.pi) for k in range(13))],
                    method="gauss-legendre",
                    maxdegree=5,
                )
            )

        expected = [
            integral(lambda z: 1 / (1 - z)),
            integral(lambda z: -z / (1 - z) ** 2),
            np.exp(integral(lambda z: mpmath.log(z / (z - 1)))),
        ]
    np.testing.assert_allclose(backlog(mean, mean**power, 1.0 * capacity)[:3], expected, rtol=1e-6)


def test_a_supplied_generating_function_and_the_distribution_match_the_recursion():
    def binomial(z):
        return 30 * jnp.log(0.7 + 0.3 * z)

    for log_pgf, demand in (
        (binomial, stats.binom(30, 0.3)),
        (queueing.gamma_poisson_log_pgf(7.5, 15.0), stats.nbinom(7.5, 0.5)),
    ):
        law, k = recursion(demand, 10), np.arange(600)
        found, whole = quick_jit(lambda f=log_pgf: (queueing.backlog_of(f, 10.0), queueing.backlog_law(f, 10.0, 600)))()
        np.testing.assert_allclose(found[:3], [law @ k, law @ k**2 - (law @ k) ** 2, law[0]], rtol=1e-7)
        np.testing.assert_allclose(whole.probabilities, law, atol=1e-11)
        assert whole.quantile(0.99) == np.searchsorted(law.cumsum(), 0.99)


@pytest.mark.parametrize(
    "kernel",
    [
        queueing.backlog,
        queueing.robust_backlog,
        lambda m, v, s: queueing.backlog_of(queueing.gamma_poisson_log_pgf(m, v), s),
    ],
)
def test_gradients_match_differences(kernel):
    run = quick_jit(jax.value_and_grad(lambda m, v: kernel(m, v, 100.0).mean, (0, 1)))
    differences = central(lambda m: run(m, 400.0)[0], 90.0), central(lambda v: run(90.0, v)[0], 400.0)
    np.testing.assert_allclose(run(90.0, 400.0)[1], differences, rtol=1e-6)


def test_faults_are_statuses_under_vmap():
    found = quick_jit(jax.vmap(queueing.backlog))(
        *np.array([(9, 20, 10), (10, 20, 10), (9, 8, 10), (-1, 2, 3), (np.nan, 2, 3)]).T
    )
    assert found.status.tolist() == [Status.OK, Status.UNSTABLE, Status.UNDERDISPERSED, Status.INVALID, Status.INVALID]
    assert np.isnan(found.mean).tolist() == [False, True, True, True, True]
    short = quick_jit(lambda: queueing.backlog_law(queueing.gamma_poisson_log_pgf(99.0, 900.0), 100.0, 64))()
    assert short.status == Status.INACCURATE and np.isnan(short.quantile(0.5))


@pytest.mark.parametrize(
    ("target", "column", "sign"),
    [
        ({"mean_backlog": 3}, "mean_backlog", 1),
        ({"p_empty": 0.9}, "p_empty", -1),
        ({"max_backlog": 20}, "backlog_quantile", 1),
    ],
)
def test_capacity_finds_the_least(target, column, sign):
    best, limit = js.capacity(mean=90, variance=400, **target).table.row(0, named=True), next(iter(target.values()))
    below = js.capacity(mean=90, variance=400, capacity=best["capacity"] - 1, quantile=0.95).table
    assert sign * best[column] <= sign * limit < sign * below[column][0]
    assert below["method"].to_list() == ["exact", "classical", "robust"]


def test_capacity_from_daily_totals_warns_of_correlation():
    rng, dates = np.random.default_rng(0), np.datetime64("2025-01-01") + np.arange(200)
    for swing, warned in ((0, False), (30, True)):
        tickets = rng.poisson(rng.gamma(25, 4, 200) + swing * (1 + np.sin(np.arange(200) / 9)))
        result = js.capacity(pl.DataFrame({"date": dates, "tickets": tickets}), mean_backlog=5)
        assert result.table.select("mean", "variance").row(0) == pytest.approx((tickets.mean(), tickets.var(ddof=1)))
        assert any("correlated" in notice for notice in result.notices) == warned


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--mean 10 --variance 20 --capacity 10", "not above the mean"),
        ("--mean 10 --variance 5 --p-empty 0.5", "below the mean"),
        ("--mean 10 --variance 20", "--capacity"),
    ],
)
def test_capacity_errors(cli, words, cause):
    assert cause in cli.error("capacity", *words.split())
