import jax
import numpy as np

from jaxstaff import fitting
from jaxstaff.numerics.compiling import quick_jit
from tests.support import gaussian_counts


def test_the_fit_differentiates_through_its_optimum_on_and_off_the_boundary():
    def parameters(counts):
        return jax.numpy.stack(jax.tree.leaves(fitting.estimate(counts, 0.5).model))

    rng = np.random.default_rng(0)
    way = rng.normal(size=(42, 12))
    run = quick_jit(lambda counts: (*jax.jvp(parameters, (counts,), (way,)), jax.jacrev(parameters)(counts)))
    inner, edge, calm = (
        gaussian_counts(rng, 42),
        gaussian_counts(rng, 42, parameters=(-0.6, 0.3, 20)),
        rng.binomial(100, 0.5, (42, 12)) * 1.0,
    )
    inner[3, 4], inner[:, 7] = np.nan, 0
    way *= inner > 0
    for counts, on_boundary in ((inner, None), (edge, 0), (calm, 2)):
        value, along, jacobian = run(counts)
        np.testing.assert_allclose(
            along, (run(counts + 1e-3 * way)[0] - run(counts - 1e-3 * way)[0]) / 2e-3, rtol=1e-5, atol=1e-10
        )
        np.testing.assert_allclose((jacobian * way[None]).sum((1, 2)), along, rtol=1e-9, atol=1e-14)
        assert along.all() if on_boundary is None else value[on_boundary] == 0
