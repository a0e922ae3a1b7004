"""The likelihood's gradient by one backward pass, written out. It costs a third of what autodiff's does.

The forward pass is that of `likelihood.py`, and keeps P, h and 1/F. The backward pass carries the loss's
derivatives by the next P and h. Each name that starts with `by_` is such a derivative.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxstaff.fitting.blocks import Blocks
from jaxstaff.fitting.coordinates import Point, Terms, terms
from jaxstaff.fitting.residuals import Residuals
from jaxstaff.numerics.elementary import fast_log
from jaxstaff.numerics.pytree import Carry

Lanes = Float[Array, "slots lanes"]


def loss_and_gradient(point: Point, data: Residuals, blocks: Blocks) -> tuple[Float[Array, ""], Point]:
    """The loss at `point` and its gradient, for residuals in the layout `days` without weights."""
    c, pull_back = jax.vjp(terms, point)
    loading = blocks.by_lane(jnp.exp(c.alpha * data.level / 2))
    level, counted = blocks.by_lane(data.level), blocks.by_lane(data.per_day)
    loss, *slopes = blocks.total(lambda z, seen: _of_block(c, loading * seen, z, level, counted * seen), 5)
    return loss, pull_back(Terms(*slopes))[0]


def _of_block(c: Terms, loading: Lanes, values: Lanes, level: Lanes, counted: Lanes) -> Float[Array, " 5"]:
    """The loss of some days, and its derivative by each of the terms."""

    def forward(state: Carry, slot: Carry) -> tuple[Carry, Carry]:
        (p, h), (g, z) = state, slot
        shared, precision = g * (c.c1 - c.r * p), 1 / (1 + g * g * (c.c0 - p))
        k = shared * precision
        return (c.r**2 * p + k * shared, c.r * h + k * (z - g * h)), (p, h, precision)

    def backward(state: Carry, slot: Carry) -> tuple[Carry, None]:
        by_p, by_h, totals = state
        g, z, level, counted, p, h, precision = slot
        k, e = g * (c.c1 - c.r * p) * precision, z - g * h
        scaled, keep = e * precision, c.r - k * g
        direct = (counted * precision - scaled**2) / 2
        by_f = direct - k * (k * by_p + by_h * scaled)
        by_shared = 2 * k * by_p + by_h * scaled
        by_g = 2 * by_f * g * (c.c0 - p) + by_shared * (c.c1 - c.r * p) - (scaled + by_h * k) * h
        loss = (e * scaled - counted * fast_log(precision)) / 2
        slopes = Terms(
            by_g * g * level / 2, by_f * g * g, by_shared * g, (2 * c.r * by_p - by_shared * g) * p + by_h * h
        )
        totals = [total + term for total, term in zip(totals, (loss, *slopes), strict=True)]
        return (keep * (keep * by_p - by_h * g * scaled) - g * g * direct, keep * by_h - g * scaled, totals), None

    zero = jnp.zeros_like(values[0])
    _, kept = lax.scan(forward, (zero, zero), (loading, values))
    (*_, totals), _ = lax.scan(
        backward, (zero, zero, [zero] * 5), (loading, values, level, counted, *kept), reverse=True
    )
    return jnp.stack(totals).sum(1)
