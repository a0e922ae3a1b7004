import jax
import numpy as np
import pytest

from jaxstaff.models import CIR, GCIR, Mixture, Poisson, TaylorMixture
from tests.support import RATES, dense_covariance, dense_log_likelihood, gaussian_counts

MODELS = [Poisson(), Mixture(0.1), TaylorMixture(0.4, 0.7), CIR(0.3, 2.0), GCIR(0.5, 0.1, 0.5)]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_covariance_and_likelihood_match_the_formulas(model):
    parameters = (model.alpha, model.kappa, model.sigma)
    counts = gaussian_counts(np.random.default_rng(0), 6)
    counts[1, 3], counts[:, 7] = np.nan, 0
    covariance, value = jax.jit(
        lambda m: (m.covariance(RATES, 0.5), m.log_likelihood(counts, np.nanmean(counts, 0) * 2, 0.5))
    )(model)
    np.testing.assert_allclose(covariance, dense_covariance(RATES, 0.5, *parameters), rtol=1e-12)
    np.testing.assert_allclose(value, dense_log_likelihood(counts, 0.5, *parameters), rtol=1e-11)
