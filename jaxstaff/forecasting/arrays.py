"""Small array helpers that the forecast's parts share."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxstaff.forecasting.calendar import WEEK


def ratio(top: Array | float, bottom: Array, otherwise: Array | float = 0.0) -> Array:
    """`top / bottom`, and `otherwise` where there is nothing to divide by. Its gradient is finite there too."""
    some = bottom > 1e-12
    return jnp.where(some, top / jnp.where(some, bottom, 1), otherwise)


def by_week(days: Array) -> Array:
    """The first axis split into weeks and their seven days."""
    return days.reshape(len(days) // WEEK, WEEK, *days.shape[1:])


def every_week(week: Array, days: int) -> Array:
    """Seven days' values repeated over `days` days."""
    return jnp.tile(week, (days // WEEK, *(1,) * (week.ndim - 1)))


def delayed(values: Array, steps: int, length: int | None = None) -> Array:
    """`values` moved `steps` later along the first axis, or earlier if negative, among `length` zeros."""
    length = len(values) if length is None else length
    if steps >= length:
        return jnp.zeros((length, *values.shape[1:]), values.dtype)
    after = length - len(values) - steps
    return lax.pad(values, jnp.zeros((), values.dtype), [(steps, after, 0)] + [(0, 0, 0)] * (values.ndim - 1))


def window_sum(values: Array, reach: int) -> Array:
    """The sum over `reach` places either side, along the first axis."""
    rest = values.ndim - 1
    padding = [(reach, reach)] + [(0, 0)] * rest
    return lax.reduce_window(values, 0.0, lax.add, (2 * reach + 1, *(1,) * rest), (1,) * values.ndim, padding)


def solve(matrix: Float[Array, "n n"], vector: Float[Array, " n"]) -> Float[Array, " n"]:
    """The solution of a small positive definite system, by Gauss–Jordan elimination, which needs no LAPACK."""

    def eliminate(rows: Array, pivot: Array) -> tuple[Array, None]:
        row = rows[pivot] / rows[pivot, pivot]
        others = rows - jnp.outer(rows[:, pivot], row)
        return jnp.where(jnp.arange(len(rows))[:, None] == pivot, row[None], others), None

    return lax.scan(eliminate, jnp.column_stack([matrix, vector]), jnp.arange(len(vector)))[0][:, -1]
