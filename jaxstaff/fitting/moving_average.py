"""One series' moving-average fit, scored by the same Gaussian likelihood as the other models."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxstaff.fitting.least_squares import LEAST_DECAY, Gains, moving_average_gains
from jaxstaff.fitting.residuals import Residuals, residuals
from jaxstaff.fitting.status import Status, screen
from jaxstaff.models import MovingAverage
from jaxstaff.numerics.special import fast_log


def gains_of(data: Residuals, values: Float[Array, "profiles days slots"], lags: int, reml: bool) -> Gains:
    """The gains of one series, from its residuals in the layout `gaps`."""
    means, seen = data.means.T, data.seen.T
    pairs = jnp.matmul(seen.mT, seen if data.weights is None else seen * data.weights.T[..., None]) - int(reml)
    root = jnp.where(means > 0, jnp.sqrt(jnp.where(means > 0, means, 1)), 0)
    scatter = jnp.matmul(values.mT, values, precision="highest") * root[:, :, None] * root[:, None]
    return moving_average_gains(means, scatter / jnp.where(pairs > 0, pairs, 1), jnp.maximum(pairs, 0), lags=lags)


def banded_loss(model: MovingAverage, data: Residuals) -> tuple[Array, Array]:
    """One series' negative log-likelihood less `data.constant`, by a Kalman filter on the last W's.

    Without gaps the gains are found once a profile, so the cost is O(slots × lags × (lags + days)). The second
    result is the information on log Var W that the innovations' variances carry, ½Σ(1 − 1/F)² at most.
    """
    assert data.values is not None
    c, room = model.weights, len(model.weights)
    fresh = jnp.zeros((room, room), c.dtype).at[0, 0].set(model.variance)

    def step(state: Any, slot: Any) -> tuple[Any, Array]:
        p, h = state
        mean, seen, counted, z = slot
        g = jnp.where(seen > 0, jnp.sqrt(mean)[None], 0)
        shared = g[..., None] * (p * c[None, None, None]).sum(-1)
        f = 1 + g * (shared * c[None, None]).sum(-1)
        e = z - g * (h * c[None, None]).sum(-1)
        h, p = h + shared * (e / f)[..., None], p - shared[..., None] * shared[..., None, :] / f[..., None, None]
        # The oldest W drops out, and a new one comes in.
        p = jnp.pad(p[..., :-1, :-1], ((0, 0), (0, 0), (1, 0), (1, 0))) + fresh[None, None]
        times = counted[None] * seen
        sums = jnp.stack([(times * fast_log(f)).sum() + (e * e / f).sum(), (times * (1 - 1 / f) ** 2).sum()])
        return (p, jnp.pad(h[..., :-1], ((0, 0), (0, 0), (1, 0)))), sums

    p = jnp.broadcast_to(model.variance * jnp.eye(room, dtype=c.dtype), (*data.seen.shape[1:], room, room))
    start = (p, jnp.zeros((*data.values.shape[1:], room), c.dtype))
    slots = (data.means, data.seen, data.per_day, data.values)
    loss, information = lax.scan(step, start, slots)[1].sum(0) / 2
    return loss, information


class MovingFit(NamedTuple):
    """One series' moving-average fit. `error` is a rough standard error of Var W."""

    status: Int[Array, ""]
    log_likelihood: Float[Array, ""]
    lags: Int[Array, ""]
    gains: Gains
    error: Float[Array, ""]


def fit_moving_average(
    counts: Float[Array, "profiles days slots"], lags: Int[Array, ""], *, room: int, reml: bool, gaps: bool
) -> MovingFit:
    """Fit with I = `lags`, or choose I below `room` if that is negative, and score by the Gaussian likelihood."""
    data, values = residuals(counts, reml=reml)
    gains = gains_of(data, values, room - 1, reml)
    lags = jnp.where(lags < 0, gains.choice, lags)
    decay, variance = gains.decay[lags], gains.variance[lags]
    if not gaps:
        data = data._replace(seen=(data.means > 0)[:, None].astype(counts.dtype))
    loss, information = banded_loss(MovingAverage.geometric(decay, variance, lags, room=room), data)
    value = -(loss + data.constant)
    screened = screen(counts[None], jax.tree.map(lambda part: part[..., None], data))[0]
    at_edge = (variance == 0) | ((lags > 0) & ((decay >= 1) | (decay <= LEAST_DECAY)))
    status = jnp.select(
        [screened != Status.OK, ~jnp.isfinite(value), at_edge],
        [screened, Status.UNCONVERGED, Status.BOUNDARY],
        Status.OK,
    )
    return MovingFit(status, value, lags, gains, jnp.where(variance > 0, variance / jnp.sqrt(information), 0))
