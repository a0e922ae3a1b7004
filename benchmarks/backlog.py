"""The contour quadrature, beside a loop of SciPy's `quad`."""

import cmath
import math

import jax
import numpy as np
from scipy.integrate import quad

from benchmarks.timing import compared, paired
from jaxstaff.queueing import backlog

_SYSTEMS, _SAMPLE = 10_000, 500


def with_quad(mean, variance, s):
    """Equations 20 to 22 on the saddle circle, in logarithms, with break points that follow the peak."""
    b = variance / mean - 1
    radius = 1 + (s - mean) / (mean + b * s)
    width = min(radius - 1, 1 / math.sqrt(s * (1 + s * b / mean)))
    points = [width * 4**k for k in range(8) if width * 4**k < math.pi]

    def integral(kernel):
        def integrand(angle):
            z = cmath.rect(radius, angle)
            base = 1 + b * (1 - z)
            phi = cmath.exp(-mean / b * cmath.log(base) - s * cmath.log(z))
            return (kernel(z) * (s - z * mean / base) * phi / (1 - phi)).real

        return quad(integrand, 0, math.pi, points=points, epsabs=0, epsrel=1e-8, limit=500)[0] / math.pi

    return (
        integral(lambda z: 1 / (1 - z)),
        integral(lambda z: -z / (1 - z) ** 2),
        math.exp(integral(lambda z: cmath.log(z / (z - 1)))),
    )


def run():
    rng = np.random.default_rng(0)
    mean = np.exp(rng.uniform(np.log(5), np.log(5000), _SYSTEMS))
    variance = mean ** rng.uniform(1.1, 1.6, _SYSTEMS)
    capacity, kernel = np.ceil(mean + rng.uniform(0.1, 2, _SYSTEMS) * np.sqrt(variance)), jax.jit(backlog)
    sample = np.stack([mean, variance, capacity], 1)[:_SAMPLE].tolist()
    with jax.enable_x64(True):
        ours, theirs = paired(
            lambda: np.array(kernel(mean, variance, capacity)[:3]).T, lambda: [with_quad(*row) for row in sample], 7
        )
    np.testing.assert_allclose(ours.result[:_SAMPLE], theirs.result, rtol=1e-8)
    work = "The exact backlog of 10,000 systems, to 1e-8"
    yield compared(work, ours, f"SciPy `quad` loop, timed on {_SAMPLE}", theirs.times(_SYSTEMS / _SAMPLE))
