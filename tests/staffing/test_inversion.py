import jax
import numpy as np
import pytest

from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.numerics.roots import rough_derivatives
from jaxstaff.staffing import Targets
from jaxstaff.staffing.inversion import Queue

LOAD = np.array([1.5, 7.0, 300.0])
agents, performance = quick_jit(Queue.agents), quick_jit(Queue.performance)


@pytest.mark.parametrize("patience", [None, 0.05])
def test_one_kernel_just_meets_the_strictest_of_any_targets(patience):
    queue = Queue(LOAD, 0.02 * LOAD**2, 0.1, patience)
    cases = [Targets(delay=0.2), Targets(max_occupancy=0.7), Targets(0.3, 0.9, max_occupancy=0.75)]
    cases += [Targets(mean_wait=0.002), Targets(delay=0.5, max_abandonment=0.03)] if patience else []
    for targets in cases:
        found = agents(queue, targets.as_values())
        met = performance(queue, found, targets.within)
        ratios = [getattr(met, name) / limit for name, limit in targets.limits.items()]
        ratios.append(LOAD * (1 - met.abandonment) / found / (targets.max_occupancy or np.inf))
        np.testing.assert_allclose(np.max(ratios, 0), 1, rtol=1e-9)


def test_rough_derivatives_have_four_digits():
    def slopes():
        gradient = jax.grad(lambda *given: Queue(*given, 0.1, None).agents(Targets(delay=0.1)).sum(), (0, 1))
        return quick_jit(gradient)(LOAD, 0.02 * LOAD**2)

    with rough_derivatives():
        rough = slopes()
    np.testing.assert_allclose(rough, slopes(), rtol=1e-4)
