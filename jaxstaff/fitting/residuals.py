"""What the likelihood needs of one series. Slots come first, since the recursion runs over them."""

import math
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float


class Residuals(NamedTuple):
    """Pearson residuals (count − mean)/√mean about each profile's slot means. Missing and closed are 0.

    Attributes:
        means: the mean count.
        observed: the number of days behind each mean.
        level: log(mean) less `centre`. Centring decorrelates α from the variance.
        centre: the log of the mean count that a typical arrival meets.
        squares: the sum of squared residuals over the days.
        counted: how many times the slot's log variance counts: once a day, less one under REML.
        seen: 1 where a slot is observed and open. With `scatter`, its days axis has length 1.
        values: the residuals, or None when `scatter` stands for them.
        scatter: the sum over days of their outer products.
        weights: those of the days, if any. The residuals are scaled by their square roots.
    """

    means: Float[Array, "slots profiles"]
    observed: Float[Array, "slots profiles"]
    level: Float[Array, "slots profiles"]
    centre: Float[Array, ""]
    squares: Float[Array, "slots profiles"]
    counted: Float[Array, "slots profiles"]
    seen: Float[Array, " slots #days profiles"]
    values: Float[Array, "slots days profiles"] | None
    scatter: Float[Array, "slots slots profiles"] | None
    weights: Float[Array, "days profiles"] | None

    @property
    def per_day(self) -> Float[Array, "slots profiles"]:
        """How many times each of the days in `seen` counts a slot's log variance."""
        days = self.observed if self.scatter is None else jnp.ones_like(self.observed)
        return self.counted / jnp.where(days > 0, days, 1)

    @property
    def constant(self) -> Float[Array, ""]:
        """The part of the negative log-likelihood that no parameter moves."""
        return (self.counted * (self.level + self.centre + math.log(2 * math.pi))).sum() / 2


def residuals(
    counts: Float[Array, "profiles days slots"],
    *,
    reml: bool,
    layout: Literal["scatter", "days"] = "days",
    weights: Float[Array, "profiles days"] | None = None,
) -> tuple[Residuals, Float[Array, "profiles days slots"]]:
    """Summarise `counts`, where NaN is missing, and return their residuals too.

    The layout `scatter` needs each day to be missing either wholly or not at all. `weights`
    count a day more or less than once, which gives its influence as a derivative.
    """
    present = ~jnp.isnan(counts)
    weight = present.astype(counts.dtype) * (1 if weights is None else weights[..., None])
    filled = jnp.where(present, counts, 0)
    observed = weight.sum(1)
    means = (weight * filled).sum(1) / jnp.where(observed > 0, observed, 1)
    open_ = means > 0
    safe = jnp.where(open_, means, 1)
    seen = present & open_[:, None]
    values = jnp.where(seen, (filled - means[:, None]) * lax.rsqrt(safe)[:, None], 0)
    share = means * observed
    centre = (share * jnp.log(safe)).sum() / jnp.where(open_.any(), share.sum(), 1)
    level = jnp.where(open_, jnp.log(safe) - centre, 0)
    counted = jnp.where(open_, jnp.maximum(observed - int(reml), 0), 0)
    if weights is not None:
        values = values * jnp.sqrt(weights)[..., None]
    scatter = jnp.matmul(values.mT, values, precision="highest") if layout == "scatter" else None
    data = Residuals(
        means=means.T,
        observed=observed.T,
        level=level.T,
        centre=centre,
        squares=(values**2).sum(1).T,
        counted=counted.T,
        seen=(seen if layout == "days" else open_[:, None]).astype(counts.dtype).T,
        values=None if layout == "scatter" else values.T,
        scatter=None if scatter is None else scatter.T,
        weights=None if weights is None else weights.T,
    )
    return data, values
