"""What a search asks of one series' likelihood, each by the fastest route."""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxstaff.fitting import adjoint, likelihood
from jaxstaff.fitting.blocks import Blocks
from jaxstaff.fitting.coordinates import Point
from jaxstaff.fitting.residuals import Residuals, residuals

Layout = Literal["scatter", "days", "both"]


class Objective(NamedTuple):
    """The loss of one series, whose days are in a scatter matrix, in blocks, or some in each.

    Attributes:
        data: the whole history.
        pooled: the days without gaps, as a scatter matrix, whose cost does not grow with their number.
        blocks: the other days.
    """

    data: Residuals
    pooled: Residuals | None
    blocks: Blocks | None

    @classmethod
    def of(cls, counts: Float[Array, "profiles days slots"], *, reml: bool, layout: Layout) -> "Objective":
        """The layout `scatter` pools all days, and so needs them complete; `days` pools none."""
        data, values = residuals(counts, reml=reml, layout="scatter" if layout == "scatter" else "days")
        if layout == "scatter":
            return cls(data, data, None)
        if layout == "days":
            return cls(data, None, Blocks.of(data))
        assert data.values is not None
        open_ = (data.means > 0)[:, None].astype(counts.dtype)
        complete = (data.seen == open_).all(0)
        kept = values * complete.T[..., None]
        pooled = data._replace(
            squares=(kept**2).sum(1).T,
            counted=data.per_day * complete.sum(0)[None],
            seen=open_,
            values=None,
            scatter=jnp.matmul(kept.mT, kept, precision="highest").T,
        )
        # The days with gaps go to the front, where they fill few blocks.
        gappy = data.seen.any(0) & ~complete
        order = jnp.argsort(~gappy, 0)[None]
        values, seen = (jnp.take_along_axis(part * gappy[None], order, 1) for part in (data.values, data.seen))
        return cls(data, pooled, Blocks.of(data._replace(values=values, seen=seen)))

    @jax.jit
    def loss_and_gradient(self, point: Point) -> tuple[Float[Array, ""], Point]:
        """The loss at `point`, and its gradient."""
        parts = [] if self.pooled is None else [likelihood.loss_and_gradient(point, self.pooled)]
        if self.blocks is not None:
            parts.append(adjoint.loss_and_gradient(point, self.data, self.blocks))
        return jax.tree.map(lambda *terms: sum(terms), *parts)

    def loss(self, point: Point) -> Float[Array, ""]:
        """The loss at `point`, in a form that has a first derivative."""
        fixed = lax.stop_gradient(point)
        value, gradient = self.loss_and_gradient(fixed)
        return value + (gradient * (point - fixed)).sum()

    def curvature(self, point: Point, gradient: Point, free: Bool[Array, " 3"], middle: Point) -> Float[Array, "3 3"]:
        """The Hessian on the `free` coordinates, from differences of the `gradient` at `point` towards `middle`.

        In float64 its relative error is about 1e-5, at a third of the exact one's cost.
        """
        steps = jnp.where(point < middle, 1, -1) * jnp.asarray(
            1e-5 if point.dtype == jnp.float64 else 3e-3, point.dtype
        )

        def row(axis: Array) -> Array:
            moved = point + jnp.where(jnp.arange(3) == axis, steps, 0)
            return lax.cond(free[axis], lambda: self.loss_and_gradient(moved)[1], lambda: gradient) - gradient

        rows = lax.map(row, jnp.arange(3)) / steps[:, None]
        return (rows + rows.T) / 2
