import jax
import numpy as np
import pytest

from jaxstaff import staffing
from jaxstaff.models import GCIR, Exponential, Lognormal
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.staffing import Demand, Targets
from tests.support import central

RULES = {
    "mixed-erlang": (staffing.mixed_erlang, False),
    "mixed-erlang with patience": (staffing.mixed_erlang, True),
    "erlang": (staffing.erlang, True),
    "sqrt": (staffing.sqrt, False),
    "basic-alpha": (staffing.basic_alpha, False),
    "offered-load": (staffing.offered_load, False),
    "peakedness": (staffing.peakedness, True),
}


@pytest.mark.parametrize("name", RULES)
def test_every_rule_differentiates_in_both_modes(name):
    rule, patient = RULES[name]

    def hours(x):
        rates, observed = x[None, 8:] * np.array([[1, 1, 0, 1]]), np.array([[9.0, 9, 9, 0]])
        demand = Demand(
            GCIR(*x[:3]),
            rates,
            0.5,
            Lognormal(x[3], x[4]),
            Exponential(x[5]) if patient else None,
            x[7],
            observed,
            closed=44,
            lags=4,
            arrival_scv=2.0,
        )
        return rule(demand, Targets(delay=x[6])).sum()

    point, way = np.array([0.4, 0.3, 0.8, 0.1, 1.2, 0.05, 0.1, 1.1, 4, 300, 50, 900]), np.linspace(1, 2, 12)
    run = quick_jit(lambda x: (*jax.value_and_grad(hours)(x), jax.jvp(hours, (x,), (way,))[1]))
    _, gradient, along = run(point)
    differences = [central(lambda t, axis=axis: run(point * t**axis)[0], 1.0) for axis in np.eye(12)]
    np.testing.assert_allclose(gradient * point, differences, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(along, gradient @ way, rtol=1e-9)
    for place, edge in ((0, 0), (0, 1), (2, 0), (1, 0)):
        assert np.isfinite(np.hstack(run(np.where(np.arange(12) == place, edge, point)))).all()
