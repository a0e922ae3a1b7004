import jax
import numpy as np
import pytest

from jaxstaff.models import GCIR, Exponential, Gamma, Lognormal, Mixture, Pareto
from jaxstaff.queueing import offered_load

load = jax.jit(offered_load, static_argnames=("periodic", "at", "lags"))


def test_v1_is_the_papers():
    found = load(GCIR(0.5, 0.1, 0.5), np.ones(24), 1.0, Lognormal(1 / 6))
    np.testing.assert_allclose(found.variance, 0.03410, atol=5e-6)


@pytest.mark.parametrize("kappa", [0.01, 1.0, 50.0])
def test_exponential_service_has_its_closed_form(kappa):
    found = load(GCIR(0.0, kappa, 0.5), np.full(24, 7.0), 1.0, Exponential(0.25))
    np.testing.assert_allclose(found.mean, 7 / 4, rtol=1e-12)
    np.testing.assert_allclose(found.variance, 7 * 0.25 / (2 * kappa * 4 * (4 + kappa)), rtol=0.01)


def test_a_heavy_tail_loses_no_work():
    found = load(Mixture(0.1), np.arange(24.0), 1.0, Pareto(3.0), lags=8)
    np.testing.assert_allclose(found.mean.mean(), 3 * 11.5, rtol=1e-12)


@pytest.mark.parametrize("periodic", [True, False])
def test_changing_rates_match_a_fine_grid(periodic):
    rates, service, fine = np.array([5.0, 40, 90, 0, 20, 60]), Gamma(1.2, 0.7), 100
    found = load(GCIR(0.4, 0.5, 0.9), rates, 1.0, service, periodic=periodic, at="end", lags=12)
    ages = (np.arange(12 * fine) + 0.5) / fine
    kernel = 0.9**2 / (2 * 0.5) * np.exp(-0.5 * np.abs(ages[:, None] - ages))
    for slot in range(6):
        began = np.floor(slot + 1 - ages).astype(int)
        then, alive = rates[began % 6] * (periodic | (began >= 0)), np.asarray(service.survival(ages)) / fine
        np.testing.assert_allclose(found.mean[slot], then @ alive, rtol=1e-4)
        np.testing.assert_allclose(found.variance[slot], (then**0.7 * alive) @ kernel @ (then**0.7 * alive), rtol=2e-3)
