"""The retries that a history holds, which must be netted out before a staffing's own are added."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.numerics.pytree import Real

Slots = Float[Array, "days slots"]
# A normal load passes the agents with the chance 1 − exp(−this × its mean excess in deviations), within 0.03.
_EXCESS_TO_CHANCE = 1.75


class Retried(NamedTuple):
    """Callers who abandon and call again.

    Attributes:
        share: of those who abandon.
        after: the hours from abandoning to calling again.
        abandonment: by slot, the share that abandoned in the history behind the rates.
    """

    share: Real
    after: Real
    abandonment: Slots

    def delayed(self, values: Slots, slot: Real, closed: int) -> Slots:
        """`values` moved on by the time to a retry. Between days lie `closed` slots, and what falls there is lost."""
        days, slots = values.shape
        timeline, lag = jnp.pad(values, ((0, 0), (0, closed))).ravel(), jnp.asarray(self.after / slot)
        whole = jnp.floor(lag).astype(jnp.int32)
        moved = (1 - (lag - whole)) * jnp.roll(timeline, whole) + (lag - whole) * jnp.roll(timeline, whole + 1)
        return moved.reshape(days, -1)[:, :slots]

    def fresh_share(self, arrivals: Slots, slot: Real, closed: int) -> Slots:
        """The share of each slot's `arrivals` that are first attempts."""
        held = self.delayed(arrivals * self.abandonment, slot, closed) / jnp.where(arrivals > 0, arrivals, jnp.inf)
        return 1 - self.share * jnp.minimum(held, 1)

    def marginal(self, load: Slots, deviation: Slots) -> Float[Array, ""]:
        """The share of a busy spell's extra arrivals that abandoned, which is far above that of all arrivals.

        So retries bunch in busy spells, and fresh calls vary less than the history does. `load` and `deviation` are
        the mean and the standard deviation of the number in service.
        """
        excess = self.abandonment * load / jnp.where(deviation > 0, deviation, 1)
        by_slot = jnp.maximum(-jnp.expm1(-_EXCESS_TO_CHANCE * excess), self.abandonment)
        return (by_slot * load).sum() / jnp.maximum(load.sum(), 1e-12)
