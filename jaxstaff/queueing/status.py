"""Why a backlog or a tail has no value. The value is then NaN."""

from enum import IntEnum

import jax.numpy as jnp
from jax import Array


class Status(IntEnum):
    """The outcome for one system."""

    OK = 0
    INVALID = 1  # a parameter is negative or not finite
    UNSTABLE = 2  # the capacity, or the level, is not above the mean
    UNDERDISPERSED = 3  # the variance is below the mean
    UNCOVERED = 4  # no formula holds in this regime
    INACCURATE = 5  # the quadrature's error estimate is too large


def first_of(*faults: tuple[Array, Status]) -> Array:
    """The status of the first fault that holds, elementwise."""
    return jnp.select([found for found, _ in faults], [int(status) for _, status in faults], int(Status.OK))


def gamma_poisson(mean: Array, variance: Array, level: Array) -> tuple[Array, Array, Array, Array]:
    """The status of a gamma-Poisson demand, and its mean, scale b and level; harmless ones where it is at fault."""
    status = first_of(
        (~((mean > 0) & jnp.isfinite(mean + variance + level)), Status.INVALID),
        (variance < mean * (1 - 4 * jnp.finfo(mean.dtype).eps), Status.UNDERDISPERSED),
        (level <= mean, Status.UNSTABLE),
    )
    mean, variance, level = (
        jnp.where(status == Status.OK, x, safe) for x, safe in ((mean, 1), (variance, 2), (level, 3))
    )
    return status, mean, jnp.where(variance >= mean, variance / mean - 1, 0), level


def only_if_ok(status: Array, *values: Array) -> list[Array]:
    """The values, NaN where the status is not `OK`."""
    return [jnp.where(status == Status.OK, value, jnp.nan) for value in values]
