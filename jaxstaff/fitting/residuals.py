"""What the likelihood needs of a history.

Kernels here keep the series on the last axes, where a CPU vectorises the recursion over slots. The same
code serves one series, with no such axis.
"""

import math
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

Layout = Literal["scatter", "complete", "gaps"]


class Residuals(NamedTuple):
    """Pearson residuals (count − mean)/√mean about each profile's slot means. Missing and closed are 0.

    Attributes:
        means: the mean count.
        observed: the number of days behind each mean.
        level: log(mean) less `centre`. Centring decorrelates α from the variance.
        centre: the log of the mean count that a typical arrival meets.
        squares: the sum of squared residuals over the days.
        counted: how many times the slot's log variance counts: once a day, less one under REML.
        seen: 1 where a slot is observed and open. Its days axis has length 1 unless there are gaps.
        values: the residuals, or None when `scatter` stands for them.
        scatter: the sum over days of their outer products.
        weights: those of the days, if any. The residuals are scaled by their square roots.
    """

    means: Float[Array, "slots profiles *series"]
    observed: Float[Array, "slots profiles *series"]
    level: Float[Array, "slots profiles *series"]
    centre: Float[Array, "*series"]
    squares: Float[Array, "slots profiles *series"]
    counted: Float[Array, "slots profiles *series"]
    seen: Float[Array, " slots #days profiles *series"]
    values: Float[Array, "slots days profiles *series"] | None
    scatter: Float[Array, "slots slots profiles *series"] | None
    weights: Float[Array, "days profiles *series"] | None

    @property
    def per_day(self) -> Float[Array, "slots profiles *series"]:
        """How many times each of the days in `seen` counts a slot's log variance."""
        days = self.observed if self.seen.shape[1] > 1 else jnp.ones_like(self.observed)
        return self.counted / jnp.where(days > 0, days, 1)

    @property
    def constant(self) -> Float[Array, "*series"]:
        """The part of the negative log-likelihood that no parameter moves."""
        return (self.counted * (self.level + self.centre[None, None] + math.log(2 * math.pi))).sum((0, 1)) / 2


def residuals(
    counts: Float[Array, "*series profiles days slots"],
    *,
    reml: bool,
    layout: Layout = "gaps",
    weights: Float[Array, "*series profiles days"] | None = None,
) -> tuple[Residuals, Float[Array, "*series profiles days slots"]]:
    """Summarise `counts`, where NaN is missing, and return their residuals too.

    The layouts `scatter` and `complete` need each day to be missing either wholly or not at all. `weights`
    count a day more or less than once, which gives its influence as a derivative.
    """
    present = ~jnp.isnan(counts)
    weight = present.astype(counts.dtype) * (1 if weights is None else weights[..., None])
    filled = jnp.where(present, counts, 0)
    observed = weight.sum(-2)
    means = (weight * filled).sum(-2) / jnp.where(observed > 0, observed, 1)
    open_ = means > 0
    safe = jnp.where(open_, means, 1)
    seen = present & open_[..., None, :]
    values = jnp.where(seen, (filled - means[..., None, :]) * (safe**-0.5)[..., None, :], 0)
    share = means * observed
    centre = (share * jnp.log(safe)).sum((-2, -1)) / jnp.where(open_.any((-2, -1)), share.sum((-2, -1)), 1)
    level = jnp.where(open_, jnp.log(safe) - centre[..., None, None], 0)
    counted = jnp.where(open_, jnp.maximum(observed - int(reml), 0), 0)
    if weights is not None:
        values = values * jnp.sqrt(weights)[..., None]

    def last(array: Array, axes: int) -> Array:
        lead = array.ndim - axes
        return array.transpose(*reversed(range(lead, array.ndim)), *range(lead))

    scatter = jnp.matmul(values.mT, values, precision="highest") if layout == "scatter" else None
    data = Residuals(
        means=last(means, 2),
        observed=last(observed, 2),
        level=last(level, 2),
        centre=centre,
        squares=last((values**2).sum(-2) if scatter is None else jnp.diagonal(scatter, 0, -2, -1), 2),
        counted=last(counted, 2),
        seen=last((seen if layout == "gaps" else open_[..., None, :]).astype(counts.dtype), 3),
        values=None if layout == "scatter" else last(values, 3),
        scatter=None if scatter is None else last(scatter, 3),
        weights=None if weights is None else last(weights, 2),
    )
    return data, values
