"""One series' moving-average fit, scored by the same Gaussian likelihood as the other models."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxstaff.fitting.blocks import Blocks
from jaxstaff.fitting.least_squares import LEAST_DECAY, Gains, moving_average_gains
from jaxstaff.fitting.residuals import Residuals, residuals
from jaxstaff.fitting.status import Status, first_that_holds, screen
from jaxstaff.models import MovingAverage
from jaxstaff.numerics.compiling import native
from jaxstaff.numerics.elementary import fast_log
from jaxstaff.numerics.lanes import at, put
from jaxstaff.numerics.platforms import for_cpu
from jaxstaff.numerics.pytree import Carry


def gains_of(data: Residuals, values: Float[Array, "profiles days slots"], lags: int, reml: bool) -> Gains:
    """The gains of one series, from its residuals in the layout `days`."""
    means, seen = data.means.T, data.seen.T
    pairs = jnp.matmul(seen.mT, seen if data.weights is None else seen * data.weights.T[..., None]) - int(reml)
    root = jnp.where(means > 0, jnp.sqrt(jnp.where(means > 0, means, 1)), 0)
    scatter = jnp.matmul(values.mT, values, precision="highest") * root[:, :, None] * root[:, None]
    return moving_average_gains(means, scatter / jnp.where(pairs > 0, pairs, 1), jnp.maximum(pairs, 0), lags=lags)


def banded_loss(model: MovingAverage, lags: Int[Array, ""], data: Residuals) -> Float[Array, " 2"]:
    """One series' negative log-likelihood less `data.constant`, for a model whose weights end at `lags`.

    A day's covariance is a band, so its Cholesky factor costs slots × lags²/2, and only the last rows are kept.
    The second result is the information on log Var W that the innovations' variances F carry, ½Σ(1 − 1/F)² at most.
    """
    blocks, room = Blocks.of(data), len(model.weights)
    by_lag = model.autocovariance(room)
    roots, per_day = blocks.by_lane(jnp.sqrt(data.means)), blocks.by_lane(data.per_day)

    def of_block(values: Array, seen: Array) -> Array:
        loading = roots * seen

        def add_row(state: Carry, slot: Carry) -> tuple[Carry, None]:
            # `factor[i % room, k]` is the entry k places left of row i's diagonal, and at k = 0 the diagonal's inverse.
            (factor, whitened, totals), (i, g, z, counted) = state, slot
            # An accelerator needs loops of a fixed length. Past the band and before the first slot, entries are 0.
            band = jnp.minimum(lags, i) if for_cpu() else room - 1

            def add_entry(turn: Array, row: Carry) -> Carry:
                entries, f, e = row
                lag = band - turn
                above = (i - lag) % room

                def subtract(k: Array, rest: Array) -> Array:
                    return rest - at(entries, k) * at(factor, above, k - lag)

                covariance = jnp.where(lag <= i, at(by_lag, lag), 0) * g * at(loading, jnp.maximum(i - lag, 0))
                if for_cpu():
                    rest = lax.fori_loop(lag + 1, band + 1, subtract, covariance)
                else:
                    rest = covariance - (entries * jnp.roll(at(factor, above), lag, 0)).sum(0)
                entry = rest * at(factor, above, 0)
                return put(entries, lag, entry), f - entry**2, e - entry * at(whitened, above)

            row = (jnp.zeros_like(whitened), 1 + by_lag[0] * g * g, z)
            entries, f, e = lax.fori_loop(0, band, add_entry, row)
            scale = lax.rsqrt(f)
            totals += jnp.stack([counted * fast_log(f) + (e * scale) ** 2, counted * (1 - scale**2) ** 2])
            return (put(factor, i % room, put(entries, 0, scale)), put(whitened, i % room, e * scale), totals), None

        lanes = values.shape[1]
        start = [jnp.zeros(shape, values.dtype) for shape in ((room, room, lanes), (room, lanes), (2, lanes))]
        slots = (jnp.arange(len(values)), loading, values, per_day * seen)
        (*_, totals), _ = lax.scan(add_row, tuple(start), slots)
        return totals.sum(1) / 2

    return blocks.total(of_block, 2)


class MovingFit(NamedTuple):
    """One series' moving-average fit. `error` is a rough standard error of Var W."""

    status: Int[Array, ""]
    log_likelihood: Float[Array, ""]
    lags: Int[Array, ""]
    gains: Gains
    error: Float[Array, ""]


def fit_moving_average(
    counts: Float[Array, "profiles days slots"], lags: Int[Array, ""], most: Int[Array, ""], *, room: int, reml: bool
) -> MovingFit:
    """Fit with I = `lags`, or choose I up to `most` if that is negative, and score by the Gaussian likelihood.

    The gains are found for each I below `room`; those past `most` are 0.
    """
    data, values = residuals(counts, reml=reml)
    gains = gains_of(data, values, room - 1, reml)
    gains = gains._replace(gain=jnp.where(jnp.arange(room) <= most, gains.gain, 0))
    lags = jnp.where(lags < 0, gains.choice, lags)
    decay, variance = gains.decay[lags], gains.variance[lags]
    model = MovingAverage.geometric(decay, variance, lags, room=room)
    loss, information = native(lambda: banded_loss(model, lags, data))
    value, screened = -(loss + data.constant), screen(counts, data)
    at_edge = (variance == 0) | ((lags > 0) & ((decay >= 1) | (decay <= LEAST_DECAY)))
    status = first_that_holds(
        (screened != Status.OK, screened), (~jnp.isfinite(value), Status.UNCONVERGED), (at_edge, Status.BOUNDARY)
    )
    return MovingFit(status, value, lags, gains, jnp.where(variance > 0, variance / jnp.sqrt(information), 0))
