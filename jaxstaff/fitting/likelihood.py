"""The Gaussian likelihood without a factorisation.

A day's covariance is semiseparable, so one pass over the slots turns its residuals into independent
innovations e of variance F. With P = h = 0 at the start, a slot does

    F = 1 + g²(c0 − P)    K = g(c1 − rP)/F    e = z − gh    h ← rh + Ke    P ← r²P + K²F

and adds ½(log F + e²/F). A missing or closed slot has g = z = 0, so it adds nothing.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxstaff.fitting.coordinates import Point, Terms, relative_variance, terms, terms_of
from jaxstaff.fitting.residuals import Residuals, residuals
from jaxstaff.models.taylor import TaylorModel
from jaxstaff.numerics.elementary import fast_log
from jaxstaff.numerics.lanes import whole_vectors
from jaxstaff.numerics.pytree import Carry, Real

_TRIANGLE = [(a, b) for a in range(3) for b in range(a, 3)]


def log_likelihood(
    model: TaylorModel, counts: Float[Array, "days slots"], slot: Real, *, reml: bool = False
) -> Float[Array, ""]:
    """The log-likelihood of `counts` about their slot means, in time linear in their size.

    It equals the dense `model.log_likelihood`. NaN is a missing count, and `slot` is in hours. With `reml`,
    a slot seen on n days has its log variance counted n − 1 times.

    Args:
        model: one of the five models of Taylor's law.
        counts: arrivals by day and slot, perhaps for several profiles; NaN where missing.
        slot: the length of a slot, in hours.
        reml: whether the likelihood allows for the means being estimated.
    """
    counts = jnp.asarray(counts, jnp.result_type(counts, float))
    data, _ = residuals(counts[None], reml=reml)
    alpha, x = jnp.asarray(model.alpha, counts.dtype), jnp.asarray(model.kappa * slot, counts.dtype)
    phi = relative_variance(model, data.centre, slot)
    return -(loss(terms_of(alpha, phi, x), data) + data.constant)


def loss(c: Terms, data: Residuals) -> Float[Array, ""]:
    """The negative log-likelihood less `data.constant`."""
    loading = jnp.exp(c.alpha * data.level / 2)
    if data.scatter is not None:
        return _from_scatter(c, loading * data.seen[:, 0], data)
    return _from_days(c, loading, data)


def _gain(c: Terms, g: Array, p: Array) -> tuple[Array, Array, Array]:
    """F, K and the next P."""
    f = 1 + g * g * (c.c0 - p)
    shared = g * (c.c1 - c.r * p)
    k = shared * (1 / f)
    return f, k, c.r**2 * p + k * shared


def _from_days(c: Terms, loading: Array, data: Residuals) -> Array:
    """O(days × slots)."""
    assert data.values is not None
    weights = 1 if data.weights is None else data.weights

    def step(state: Carry, slot: Carry) -> tuple[Carry, None]:
        p, h, total = state
        g, seen, counted, z = slot
        g = g[None] * seen
        f, k, p = _gain(c, g, p)
        e = z - g * h
        return (p, c.r * h + k * e, total + counted[None] * weights * fast_log(f) + e * e / f), None

    zero = jnp.zeros_like(data.values[0])
    (*_, total), _ = lax.scan(step, (zero, zero, zero), (loading, data.seen, data.per_day, data.values))
    return total.sum() / 2


def _from_scatter(c: Terms, loading: Array, data: Residuals) -> Array:
    """O(slots²) for any number of days: it carries the sums over days of h² and of h·zⱼ for each later j."""
    assert data.scatter is not None

    def step(state: Carry, slot: Carry) -> tuple[Carry, None]:
        p, hh, hz, total = state
        i, g, counted, zz, row = slot
        f, k, p = _gain(c, g, p)
        own = lax.dynamic_index_in_dim(hz, i, keepdims=False)
        ee = zz - 2 * g * own + g * g * hh
        hh = c.r**2 * hh + 2 * c.r * k * (own - g * hh) + k * k * ee
        return (p, hh, (c.r - k * g)[None] * hz + k[None] * row, total + counted * fast_log(f) + ee / f), None

    zero = jnp.zeros_like(loading[0])
    slots = (jnp.arange(len(loading)), loading, data.counted, data.squares, data.scatter)
    (*_, total), _ = lax.scan(step, (zero, zero, jnp.zeros_like(loading), zero), slots)
    return total.sum(0) / 2


def along_axes(function: Callable[[Point], Any], point: Point) -> tuple[Any, Any]:
    """`function(point)` and its three partial derivatives on a new first axis."""
    return jax.vmap(lambda way: jax.jvp(function, (point,), (way,)), out_axes=(None, 0))(jnp.eye(3, dtype=point.dtype))


def loss_and_gradient(point: Point, data: Residuals) -> tuple[Float[Array, ""], Point]:
    """`loss` at `point`, and its gradient."""
    return along_axes(lambda point: loss(terms(point), data), point)


def hessian(point: Point, data: Residuals) -> Float[Array, "3 3"]:
    """The observed information at `point`."""
    return along_axes(lambda point: loss_and_gradient(point, data)[1], point)[1]


def information(point: Point, data: Residuals) -> Float[Array, "3 3"]:
    """The Fisher information, in O(slots): Σ ½ ∂F∂Fᵀ/F² + E[∂e∂eᵀ]/F.

    It steers the optimiser, and is exact when no day has gaps.
    """
    c, slopes = along_axes(terms, point)
    profiles = data.level.shape[1]
    # One long axis vectorises: a lane for each profile and each entry (a, b) of the upper triangle, then padding.
    lanes = len(_TRIANGLE) * profiles
    padding = whole_vectors(lanes) - lanes

    def by_lane(term: Array, axes: tuple[int, ...]) -> Array:
        return jnp.pad(jnp.repeat(jnp.stack([term[axis] for axis in axes]), profiles), (0, padding))

    da, db = (Terms(*(by_lane(term, axes) for term in slopes)) for axes in zip(*_TRIANGLE, strict=True))
    loading = jnp.where(data.counted > 0, jnp.exp(c.alpha * data.level / 2), 0)

    def step(state: Carry, slot: Carry) -> tuple[Carry, None]:
        # P and its two derivatives, E[h∂h] for each, E[∂h∂h] and the total. E[h²] is P.
        (p, pa, pb, ha, hb, hh, total), (counted, g, level) = state, slot
        ga, gb = (g * level * way.alpha / 2 for way in (da, db))
        own = (Terms(*(jnp.full_like(g, term) for term in c)), g, p)
        (f, k, after), (fa, ka, pa) = jax.jvp(_gain, own, (da, ga, pa))
        _, (fb, kb, pb) = jax.jvp(_gain, own, (db, gb, pb))
        keep, push_a, push_b = c.r - k * g, da.r - k * ga, db.r - k * gb
        total += counted * (1 / f) * (fa * fb * (1 / f) / 2 + g * g * hh + g * (ha * gb + ga * hb) + p * ga * gb)
        hh = keep**2 * hh + keep * (ha * push_b + push_a * hb) + p * push_a * push_b + f * ka * kb
        ha, hb = c.r * (keep * ha + push_a * p) + k * f * ka, c.r * (keep * hb + push_b * p) + k * f * kb
        return (after, pa, pb, ha, hb, hh, total), None

    slots = [
        jnp.pad(jnp.tile(part, (1, len(_TRIANGLE))), ((0, 0), (0, padding)))
        for part in (data.counted, loading, data.level)
    ]
    (*_, total), _ = lax.scan(step, (jnp.zeros_like(da.r),) * 7, slots)
    entries = dict(zip(_TRIANGLE, total[:lanes].reshape(-1, profiles).sum(1), strict=True))
    return jnp.array([[entries[min(a, b), max(a, b)] for b in range(3)] for a in range(3)])
