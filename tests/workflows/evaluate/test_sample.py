import numpy as np
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from tests.support import RATES, dense_covariance


def test_samples_of_a_fit_have_its_moments_and_repeat(fitted):
    drawn, model = js.sample(fitted, days=4000, seed=1), fitted.model()
    rates = fitted.rates["rate"].to_numpy()
    np.testing.assert_allclose(drawn.counts.values[0].mean(0), rates / 2, rtol=0.02)
    np.testing.assert_allclose(
        drawn.counts.values[0].var(0),
        np.diag(dense_covariance(rates, 0.5, model.alpha, model.kappa, model.sigma)),
        rtol=0.1,
    )
    assert_frame_equal(js.sample(fitted, days=5, seed=1).table, drawn.table[:60])
    np.testing.assert_array_equal(js.read(drawn.table).values, drawn.counts.values)


@pytest.mark.parametrize(
    "options", [{}, {"rate": 5}, {"rate": 5, "model": "mixture", "sigma": -1}, {"rate": -RATES, "model": "poisson"}]
)
def test_bad_samples_are_refused(options):
    with pytest.raises(js.InputError, match=r"--(rate|sigma)"):
        js.sample(**options)
