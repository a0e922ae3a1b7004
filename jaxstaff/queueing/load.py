"""The offered load: the work in progress if no customer ever waited."""

from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.models import ArrivalModel, Duration
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.quadrature import gauss_legendre

_INSTANTS = 16
_CELLS = 8
_FAR = 1e3


class Load(NamedTuple):
    """The mean and variance of ∫X(t−s)Ḡ(s)ds, for the random rate X and the service survival function Ḡ.

    The number in an infinite-server queue has the same mean, and the variance `mean + variance`.
    """

    mean: Float[Array, " slots"]
    variance: Float[Array, " slots"]


class Memory(NamedTuple):
    """How a slot's load depends on the rates in it and in the slots before. The last lag is all the rest.

    Attributes:
        weights: the integral of Ḡ over each earlier slot.
        covariance: that of the integrals of Ḡ times the rate's deviation.
    """

    weights: Float[Array, " lags+1"]
    covariance: Float[Array, "lags+1 lags+1"]


def offered_load(
    model: ArrivalModel,
    rates: Float[Array, " slots"],
    slot: Real,
    service: Duration,
    *,
    periodic: bool = True,
    at: Literal["average", "end"] = "average",
    lags: int | None = None,
) -> Load:
    """The load in each slot of `slot` hours, averaged over the slot or at its end.

    The `rates` repeat for ever if `periodic`; otherwise the system starts empty. The last `lags` slots
    (by default one period) are followed one by one, and any service older than that is taken to have
    begun at the period's mean rate.

    Args:
        model: the arrival model.
        rates: the mean arrivals per hour in each slot.
        slot: the length of a slot, in hours.
        service: the distribution of the service time, in hours.
        periodic: whether the first slot follows the last.
        at: `average` or `end`.
        lags: the static number of slots that are followed.
    """
    rates = jnp.asarray(rates, jnp.result_type(rates, float))
    lags = lags or len(rates)
    kept = memory(model, jnp.asarray(slot, rates.dtype), service, lags, at)
    scales = earlier(model.scale(rates), lags, periodic)
    return Load(earlier(rates, lags, periodic) @ kept.weights, quadratic(scales, kept.covariance))


def earlier(values: Float[Array, " slots"], lags: int, periodic: bool = True) -> Float[Array, "slots lags+1"]:
    """For each slot, the values in it and in those before, then their mean for the distant past."""
    place = jnp.arange(len(values))[:, None] - jnp.arange(lags)[None]
    recent = jnp.where(periodic | (place >= 0), values[place % len(values)], 0)
    return jnp.concatenate([recent, jnp.full((len(values), 1), values.mean() * periodic)], 1)


def quadratic(rows: Float[Array, "slots lags"], matrix: Float[Array, "lags lags"]) -> Float[Array, " slots"]:
    """The quadratic form of each row."""
    return (jnp.matmul(rows, matrix, precision="highest") * rows).sum(1)


@partial(jax.jit, static_argnames=("lags", "at"))
def memory(model: ArrivalModel, slot: Array, service: Duration, lags: int, at: str = "average") -> Memory:
    """The load's weights on the last `lags` slots, and on all before them."""
    mean = jnp.asarray(service.mean, slot.dtype)

    # Instants and cells are evenly spaced in log(1 + age/mean), which crowds them where Ḡ falls.
    def spaced(start: Array, end: Array, share: Array) -> Array:
        return start + (mean + start) * jnp.expm1(share * jnp.log1p((end - start) / (mean + start)))

    def at_instant(elapsed: Array) -> Memory:
        ends = elapsed + slot * jnp.arange(lags, dtype=slot.dtype)
        cuts = jnp.concatenate([jnp.zeros(1, slot.dtype), ends, ends[-1:] + _FAR * mean])[:, None]
        edges = spaced(cuts[:-1], cuts[1:], jnp.linspace(0, 1, _CELLS + 1, dtype=slot.dtype)[None])
        weights = jnp.diff(service.limited_mean(edges).at[-1, -1].set(mean), axis=1)
        return Memory(weights.sum(1), model.weighted_covariance(edges, weights))

    if at == "end":
        return at_instant(slot)
    nodes, weights = gauss_legendre(_INSTANTS, slot.dtype)
    instants = spaced(0 * slot, slot, nodes)
    weights = weights * (mean + instants)
    return jax.tree.map(lambda part: jnp.tensordot(weights / weights.sum(), part, 1), jax.vmap(at_instant)(instants))
