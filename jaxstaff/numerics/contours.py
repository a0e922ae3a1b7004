"""Contours for inverting generating functions, through the saddle point of φ(z) = A(z)z⁻ˢ.

A `Contour` holds the upper half of a closed path, as nodes z = eᵘ on the first axis. It integrates by two
rules at once, the second with half the nodes, and their difference is the error estimate.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxstaff.numerics.quadrature import gauss_legendre
from jaxstaff.numerics.roots import falling_root

_STEPS = 96


class Contour(NamedTuple):
    """Nodes, with log φ at each and at the saddle.

    Attributes:
        gap: z − 1, which is tiny in heavy traffic and so is kept apart from z.
        step: dz/πi for each of the two rules, on a further first axis.
    """

    gap: Array
    step: Array
    log_phi: Array
    log_peak: Array

    def integral(self, values: Array) -> tuple[Array, Array]:
        """(1/2πi)∮ values dz, for values that are conjugate below the axis, and its error."""
        fine, coarse = (self.step * values[None]).real.sum(1)
        rounding = 50 * jnp.finfo(fine.dtype).eps * jnp.abs(self.step[0] * values).sum(0)
        return fine, lax.stop_gradient(jnp.abs(fine - coarse) + rounding)


def steepest_descent(mean: Array, scale: Array, s: Array) -> Contour:
    """The path on which φ is real, for gamma-Poisson A(z) = (1 + b(1 − z))^(−mean/b) with b = `scale` ≥ 0.

    It leaves the saddle 1 + (1 − ρ)/(ρ + b) as the circle does, then bends outward. On the circle φ turns s
    times, which no fixed rule can follow when the demand's tail is long; here it only falls.
    """
    p = s * scale / mean
    log_saddle = jnp.log1p((s - mean) / (mean + scale * s))
    widest, spread = jnp.pi / (1 + p), jnp.sqrt(s * (1 + p))
    # The nodes crowd at the narrowest feature, and thin out doubly exponentially at the path's far end.
    narrowest = jnp.minimum(jnp.minimum(log_saddle, 1 / spread), widest / 4)
    reach = jnp.minimum(
        10 / spread, widest * (jnp.log1p(80 * p / s) / 2 + 16 / (s + 1)) + 4 * widest / jnp.sqrt(s / (1 + p) + 1)
    )
    narrowest, length = lax.stop_gradient(
        (narrowest / widest, jnp.arcsinh(jnp.minimum(reach / widest, 9) * widest / narrowest))
    )
    lead = (slice(None), *(None,) * s.ndim)

    def path(t: Array) -> tuple[Array, Array]:
        angle = widest[None] * jnp.tanh(narrowest[None] * jnp.sinh(length[None] * t))
        # At the radius (1 + b)/b · sin pθ / sin (1 + p)θ, the phases of A and zˢ cancel.
        half = jnp.tan(angle / 2)
        sine = 2 * half / (1 + half * half)
        dip, bend = -half * sine, _cotangent_gap(p[None] * angle, jnp.tan(p[None] * angle))
        # sin θ/θ − 1, from the half angle: each trigonometric call costs more than all the rest.
        half_gap = _cotangent_gap(angle / 2, half)
        sinc_gap = jnp.where(angle < 1, (dip / 2 - half_gap) / (1 + half_gap), sine / jnp.maximum(angle, 1) - 1)
        log_radius = log_saddle[None] - jnp.log1p((p[None] * dip + sinc_gap + bend + sinc_gap * bend) / (1 + p[None]))
        grown = jnp.expm1(log_radius)
        return lax.complex(grown + dip + grown * dip, (1 + grown) * sine), log_radius

    t = jnp.linspace(0, 1, _STEPS + 1, dtype=s.dtype)[lead]
    (gap, log_radius), (slope, _) = jax.jvp(path, (t,), (jnp.ones_like(t),))
    x = scale[None] * (gap.real**2 + gap.imag**2) - 2 * gap.real
    log_phi = -mean[None] / 2 * x * _log1p_ratio(scale[None] * x) - s[None] * log_radius
    weights = np.stack([np.ones(_STEPS + 1), 2.0 * (np.arange(_STEPS + 1) % 2 == 0)]) / _STEPS
    weights[:, [0, -1]] /= 2
    return Contour(gap, jnp.asarray(weights, s.dtype)[:, *lead] * (slope / (1j * jnp.pi))[None], log_phi, log_phi[0])


def circle(log_pgf: Callable[[Array], Array], s: Array, nodes: int) -> Contour:
    """The circle through the saddle, for one generating function given as z ↦ log A(z)."""
    tilt, spread = saddle(lambda u: log_pgf(jnp.exp(u)), s)
    narrowest = jnp.minimum(tilt, 1 / spread) / 2
    length = jnp.arcsinh(jnp.pi / narrowest)
    (fine, weights), (coarse, halved) = (gauss_legendre(count, s.dtype) for count in (nodes, nodes // 2))
    t = length * jnp.concatenate([fine, coarse])
    u = lax.complex(jnp.full_like(t, tilt), narrowest * jnp.sinh(t))
    rules = jnp.stack([jnp.pad(weights, (0, len(coarse))), jnp.pad(halved, (nodes, 0))])
    step = rules * (narrowest * length * jnp.cosh(t) * jnp.exp(u) / jnp.pi)[None]
    return Contour(jnp.expm1(u), step, jax.vmap(log_pgf)(jnp.exp(u)) - s * u, log_pgf(jnp.exp(tilt)) - s * tilt)


def saddle(cumulant: Callable[[Array], Array], level: Array) -> tuple[Array, Array]:
    """The θ > 0 at which a `cumulant` function's slope is `level`, and the standard deviation there.

    Past its domain the function may be NaN, infinite or falling. θ is NaN if there is none. No derivative
    passes through the results, since a contour integral does not depend on its path.
    """
    slope, bend = jax.grad(cumulant), jax.grad(jax.grad(cumulant))
    zero = jnp.zeros_like(level)
    closed, constants = jax.closure_convert(lambda theta: _shortfall(cumulant, slope, theta, level), zero)
    guess = jnp.log1p((level - slope(zero)) / jnp.maximum(bend(zero), 1e-9))
    root = falling_root(
        lambda x, *given: closed(jnp.exp(x), *given),
        lax.stop_gradient(tuple(constants)),
        jnp.log(guess),
        zero + 0.5,
        zero - jnp.inf,
    )
    theta = lax.stop_gradient(jnp.exp(root))
    theta = jnp.where(jnp.abs(slope(theta) / level - 1) < 1e-3, theta, jnp.nan)
    return lax.stop_gradient((theta, jnp.sqrt(bend(theta))))


def _shortfall(
    cumulant: Callable[[Array], Array], slope: Callable[[Array], Array], theta: Array, level: Array
) -> Array:
    found = jnp.log(level / slope(theta))
    return jnp.where(jnp.isfinite(found) & jnp.isfinite(cumulant(theta)), found, -jnp.inf)


def _cotangent_gap(x: Array, tangent: Array) -> Array:
    """x·cot x − 1, given tan x."""
    small, y = jnp.abs(x) < 0.05, x * x
    series = -y * (1 / 3 + y * (1 / 45 + y * (2 / 945 + y / 4725)))
    return jnp.where(small, series, x / jnp.where(small, 1, tangent) - 1)


def _log1p_ratio(x: Array) -> Array:
    """log(1 + x)/x."""
    small = jnp.abs(x) < 1e-4
    safe = jnp.where(small, 1, x)
    return jnp.where(small, 1 - x * (1 / 2 - x * (1 / 3 - x / 4)), jnp.log1p(safe) / safe)
