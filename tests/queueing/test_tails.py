import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import jaxstaff as js
from jaxstaff import queueing
from jaxstaff.models import Deterministic, DiscreteRates, Exponential, GammaRates, PoissonRates
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.queueing import Status
from jaxstaff.simulation import importance_tail
from tests.support import central

GAMMA, POISSON, BURSTS = (
    GammaRates(1.0, 0.8),
    PoissonRates(1.0),
    DiscreteRates(jnp.array([0.5, 1.5]), jnp.array([0.5, 0.5])),
)
asymptotic, logarithmic = quick_jit(queueing.asymptotic_tail), quick_jit(queueing.logarithmic_tail)
sample = quick_jit(importance_tail, static_argnames=("runs", "method"))


def exact(law, scale, level, exponent):
    """The log tail, by summing the count's law over that of the rates' sum."""
    draws, counts = scale**exponent, round(scale * level) + np.arange(200_000 if law is GAMMA else 300)
    if law is GAMMA:
        return logsumexp(stats.nbinom(draws / 0.64, 1 / (1 + 0.64 * scale / draws)).logpmf(counts))
    k = np.arange(
        max(round(draws - 40 * draws**0.5), 0) if law is POISSON else 0,
        draws + (40 * draws**0.5 + 3 * min(draws, scale)) * (law is POISSON) + 1,
    )
    weights, totals = (
        (stats.poisson(draws).logpmf(k), k)
        if law is POISSON
        else (stats.binom(round(draws), 0.5).logpmf(k), draws / 2 + k)
    )
    return logsumexp(weights[:, None] + stats.poisson(scale * totals[:, None] / draws).logpmf(counts))


def test_the_gamma_case_is_the_negative_binomial_far_past_underflow():
    cases = np.array([(n, alpha) for n in (5, 100, 4000) for alpha in (0.3, 1, 1.5)])
    found = quick_jit(queueing.negative_binomial_tail)(
        cases[:, 0], cases[:, 0] + 0.64 * cases[:, 0] ** (2 - cases[:, 1]), 2 * cases[:, 0]
    )
    np.testing.assert_allclose(found.log_probability, [exact(GAMMA, n, 2, alpha) for n, alpha in cases], rtol=1e-9)


@pytest.mark.parametrize(
    ("law", "exponent", "scales"),
    [
        *((GAMMA, alpha, (100, 100_000)) for alpha in (0.25, 0.42, 0.6, 1.0, 1.4, 1.7)),
        (GAMMA, 2.5, (100, 10_000)),
        (POISSON, 1.0, (10, 400)),
        (POISSON, 3.2, (4, 16)),
        (BURSTS, 1.0, (10, 400)),
        (BURSTS, 0.5, (16, 1600)),
    ],
)
def test_each_asymptotic_forms_ratio_to_the_exact_tends_to_one(law, exponent, scales):
    truths = np.array([exact(law, n, 2, exponent) for n in scales])
    near, far = np.abs([asymptotic(law, 1.0 * n, 2.0, exponent).log_probability for n in scales] - truths)
    assert far < min(0.6 * near, 0.2)
    near, far = np.abs([logarithmic(law, 1.0 * n, 2.0, exponent).log_probability for n in scales] / truths - 1)
    assert far < near


def test_the_general_slow_form_is_the_gamma_one():
    class Smooth(PoissonRates):
        continuous = True

        def cumulant(self, theta):
            return GAMMA.cumulant(theta)

    found = quick_jit(lambda: queueing.asymptotic_tail(Smooth(1.0), 1e4, 2.0, 0.25))()
    assert found.log_probability == pytest.approx(float(asymptotic(GAMMA, 1e4, 2.0, 0.25).log_probability))


def test_uncovered_regimes_are_statuses():
    cases = [
        (POISSON, 2.0, 2.0),
        (POISSON, 2.0, 0.7),
        (BURSTS, 1.2, 0.2),
        (GAMMA, 2.0, 1.001),
        (GAMMA, 0.9, 1.0),
        (GAMMA, 2.0, -1.0),
    ]
    found = [asymptotic(law, 100.0, level, exponent) for law, level, exponent in cases]
    assert [tail.status for tail in found] == [*[Status.UNCOVERED] * 4, Status.UNSTABLE, Status.INVALID]
    assert np.isnan([tail.log_probability for tail in found]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("exponent", "method"), [(0.25, "slow"), (2.5, "fast"), *((alpha, "joint") for alpha in (0.25, 0.9, 1.1, 2.5))]
)
def test_importance_sampling_covers_one_in_a_trillion(exponent, method):
    tail = stats.nbinom(100**exponent / 0.64, 1 / (1 + 0.64 * 100 ** (1 - exponent))).sf(np.arange(5000) - 1)
    count = np.argmax(tail <= 1e-12)
    runs = [sample(jax.random.key(seed), GAMMA, 100.0, count / 100, exponent, method=method) for seed in range(20)]
    assert sum(run.log_low < np.log(tail[count]) < run.log_high for run in runs) >= 17
    assert max(run.relative_error for run in runs) < 0.05


def test_importance_sampling_of_other_laws_and_out_of_regime():
    for law in (POISSON, BURSTS):
        found = sample(jax.random.key(0), law, 100.0, 2.0, 1.0, method="joint")
        assert found.log_probability == pytest.approx(exact(law, 100, 2, 1), abs=4 * float(found.relative_error))
    assert sample(jax.random.key(0), GAMMA, 100.0, 5.0, 0.5, method="fast").status == Status.INACCURATE


def test_the_exact_overflow_is_a_convolution_over_the_slots():
    law, counts = np.array([1.0]), np.arange(120)
    for share in -np.diff(np.exp(-np.arange(13) / 3)) * 3:
        law = np.convolve(law, stats.poisson(0.5 * share).pmf(counts) / 2 + stats.poisson(1.5 * share).pmf(counts) / 2)[
            :120
        ]
    found = quick_jit(lambda: queueing.overflow(BURSTS, Exponential(3.0), 24.0, 1.0, 12.0, lags=16))()
    assert np.exp(found.log_probability) == pytest.approx(law[24:].sum(), rel=1e-8)


def test_tail_kernels_differentiate():
    kernels = [
        lambda mean: queueing.asymptotic_servers(GammaRates(mean, 0.5), Exponential(1.0), 1e-9, 0.05),
        lambda mean: queueing.overflow(GammaRates(mean, 0.5), Exponential(1.0), 90.0, 0.05, lags=256).log_probability,
        lambda mean: queueing.asymptotic_tail(PoissonRates(mean), 50.0, 3.0, 1.0).log_probability,
    ]
    for run in map(quick_jit, map(jax.value_and_grad, kernels)):
        assert run(2.0)[1] == pytest.approx(central(lambda mean, run=run: run(mean)[0], 2.0), rel=1e-5)


def test_tail_is_exact_at_one_in_a_trillion_and_the_normal_is_not():
    table = js.tail(
        calls=20, per="1m", rate_cv=0.5, service="10m", service_dist=Deterministic(1.0), probability=1e-12
    ).table
    tail = stats.nbinom(40, 1 / 6).sf(np.arange(999) - 1)
    assert table["method"].to_list() == ["exact", "asymptotic", "normal"]
    assert table["servers"][0] == np.argmax(tail <= 1e-12) and abs(table["servers"][1] - table["servers"][0]) <= 1
    np.testing.assert_allclose(table["probability"], tail[table["servers"]], rtol=1e-7)
    assert table["probability"][2] > 1e-9


def test_tail_from_a_history_uses_its_peak(history):
    peak = history.values[0, :, history.values[0].mean(0).argmax()]
    options = {"service": "10m", "probability": 1e-6}
    measured, empirical = (js.tail(history, rates=rates, **options) for rates in ("gamma", "empirical"))
    given = js.tail(
        calls=peak.mean(), per="30m", rate_cv=(peak.var(ddof=1) - peak.mean()) ** 0.5 / peak.mean(), **options
    )
    assert measured.table["servers"].to_list() == given.table["servers"].to_list()
    assert empirical.table["servers"][0] < measured.table["servers"][0]
    assert "correlated" in measured.notices[0]
