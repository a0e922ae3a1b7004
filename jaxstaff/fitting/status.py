"""How a fit ended."""

from enum import IntEnum

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxstaff.fitting.residuals import Residuals

_LARGEST_COUNT = 1e15


class Status(IntEnum):
    """The outcome for one series and model. The first three come with usable estimates."""

    OK = 0
    BOUNDARY = 1  # a parameter is at an end of its range, such as σ = 0
    UNIDENTIFIED = 2  # the data cannot tell the parameters apart, as α from σ on a flat profile
    UNCONVERGED = 3
    EMPTY = 4  # no arrivals at all
    SHORT = 5  # too few days to measure a variance
    INVALID = 6  # a negative or infinite count


def first_that_holds(*cases: tuple[Array, Status | Array]) -> Int[Array, ""]:
    """The status of the first case whose condition holds, or `OK`."""
    status = jnp.int32(Status.OK)
    for condition, outcome in reversed(cases):
        status = jnp.where(condition, jnp.int32(outcome), status)
    return status


def screen(counts: Float[Array, "profiles days slots"], data: Residuals) -> Int[Array, ""]:
    """The status that the data alone decide; `OK` where a fit can be tried."""
    invalid = ((counts < 0) | (counts > _LARGEST_COUNT)).any()
    open_ = data.means > 0
    empty = (data.observed > 0).any() & ~open_.any()
    spare_days = jnp.maximum(jnp.where(open_, data.observed, 0).max(0) - 1, 0).sum()
    return first_that_holds((invalid, Status.INVALID), (empty, Status.EMPTY), (spare_days < 2, Status.SHORT))


def is_flat(data: Residuals) -> Array:
    """Whether the slot means differ by little more than their sampling error."""
    weight = data.counted / jnp.maximum(data.counted.sum(), 1)
    spread = (weight * (data.level - (weight * data.level).sum()) ** 2).sum()
    noise = data.squares / jnp.where(data.counted > 0, data.counted * data.observed * data.means, 1)
    return spread < 3 * (weight * noise).sum()
