import numpy as np

from jaxstaff.models import GCIR, Exponential
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.staffing import Demand

RATES = np.array([[10.0, 20, 30, 40], [50, 60, 70, 80], [300, 300, 300, 900]])
load = quick_jit(Demand.load)


def demand(rates, **fields):
    return Demand(GCIR(0.5, 0.3, 0.8), rates, 6.0, Exponential(3.0), lags=8, **fields)


def test_a_horizon_does_not_wrap_and_starts_as_if_its_first_day_had_gone_before():
    dated, alone = load(demand(RATES, periodic=False)), load(demand(RATES[[0, 0, 0]]))
    np.testing.assert_allclose(np.array(dated)[:, 0], np.array(alone)[:, 0], rtol=1e-4)
    assert load(demand(RATES)).mean[0, 0] > 10 * dated.mean[0, 0]


def test_a_variance_for_each_rate_adds_to_that_of_its_load():
    known = load(demand(RATES))
    everywhere = load(demand(RATES, rate_variance=np.full((3, 4), 0.04)))
    np.testing.assert_allclose(everywhere.variance - known.variance, 0.04 * known.mean**2)
    second_day = load(demand(RATES, rate_variance=np.array([[0], [0.04], [0]]) * np.ones((1, 4))))
    added = (second_day.variance - known.variance) / known.mean**2
    np.testing.assert_allclose(added[:, -1], [0, 0.04, 0], atol=1e-4)
