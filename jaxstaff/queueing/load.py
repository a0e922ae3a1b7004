"""The offered load: the work in progress if no customer ever waited."""

from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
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
    slots = len(values)
    before = jnp.tile(values, -(-lags // slots))[-lags:] * periodic
    timeline = jnp.concatenate([before, values])
    # With the slots last, a row is one copy and the products that follow are vectorised.
    recent = jax.vmap(lambda start: lax.dynamic_slice_in_dim(timeline, start, slots))(lags - jnp.arange(lags))
    return jnp.concatenate([recent, jnp.full((1, slots), values.mean() * periodic)]).T


def quadratic(rows: Float[Array, "slots lags"], matrix: Float[Array, "lags lags"]) -> Float[Array, " slots"]:
    """The quadratic form of each row."""
    return (jnp.matmul(matrix.T, rows.T, precision="highest") * rows.T).sum(0)


@partial(jax.jit, static_argnames=("lags", "at"))
def memory(model: ArrivalModel, slot: Array, service: Duration, lags: int, at: str = "average") -> Memory:
    """The load's weights on the last `lags` slots, and on all before them."""
    mean = jnp.asarray(service.mean, slot.dtype)

    # Instants and cells are evenly spaced in log(1 + age/mean), which crowds them where Ḡ falls.
    def spaced(start: Array, end: Array, share: Array) -> Array:
        return start + (mean + start) * jnp.expm1(share * jnp.log1p((end - start) / (mean + start)))

    if at == "end":
        instants, shares = slot[None], jnp.ones(1, slot.dtype)
    else:
        nodes, shares = gauss_legendre(_INSTANTS, slot.dtype)
        instants = spaced(0 * slot, slot, nodes)
        shares *= mean + instants
    ends = instants[:, None] + slot * jnp.arange(lags, dtype=slot.dtype)[None]
    cuts = jnp.concatenate([jnp.zeros_like(ends[:, :1]), ends, ends[:, -1:] + _FAR * mean], 1)[..., None]
    edges = spaced(cuts[:, :-1], cuts[:, 1:], jnp.linspace(0, 1, _CELLS + 1, dtype=slot.dtype)[None, None])
    covariance = jax.vmap(model.weighted_covariance)(edges, _served_between(service, edges))
    # From the cuts alone, so that a caller who needs only the mean load pays for no cells.
    weights = _served_between(service, cuts[:, None, :, 0])[:, 0]
    return Memory(*(jnp.tensordot(shares / shares.sum(), part, 1) for part in (weights, covariance)))


def _served_between(
    service: Duration, edges: Float[Array, "instants slots cells+1"]
) -> Float[Array, "instants slots cells"]:
    """The integral of Ḡ over each cell. Each instant's last cell has no end."""
    served = service.limited_mean(edges.ravel())
    served = jnp.where((jnp.arange(len(served)) + 1) % edges[0].size == 0, service.mean, served)
    # Differences as a product, since XLA would otherwise fuse `served` into each use, and leave it unvectorised.
    steps = jnp.asarray(np.diff(np.eye(edges.shape[2])), served.dtype)
    return jnp.tensordot(served.reshape(edges.shape), steps, 1, precision="highest")
