"""Counting what became of simulated customers, slot by slot."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int

from jaxstaff.numerics.pytree import Real
from jaxstaff.simulation.tally import Tally

_SUMS = Tally._fields.index("time")
# Arriving, starting, giving up and finishing.
_EVENTS = 4


class Customers(NamedTuple):
    """Customers in order of arrival. Times are in hours, and infinite `arrivals` are padding.

    Attributes:
        place: the slot of each one's arrival.
        cutoff: when each one's wait is ended, if nothing has ended it before.
    """

    arrivals: Float[Array, " customers"]
    place: Int[Array, " customers"]
    services: Float[Array, " customers"]
    patience: Float[Array, " customers"] | None
    cutoff: Float[Array, " customers"]


class Counters(NamedTuple):
    """Running counts, from which a `Tally` follows.

    Attributes:
        sums: the fields of a `Tally` that count customers.
        events: how often each kind of event fell in each cell of a fine grid, flattened. Cell 2j ends at a probe
            and cell 2j + 1 half a step later. One more cell takes what is past the horizon.
    """

    sums: Float[Array, "slots 6"]
    events: Int[Array, " 4*(cells+1)"]

    @classmethod
    def zero(cls, slots: int, probes: int, dtype: DTypeLike) -> "Counters":
        """Nothing counted yet, with `probes` instants in each of `slots`."""
        return cls(jnp.zeros((slots, _SUMS), dtype), jnp.zeros(_EVENTS * (2 * probes * slots + 1), int))

    @property
    def _cells(self) -> int:
        return len(self.events) // _EVENTS - 1

    def add(self, customers: Customers, starts: Float[Array, " customers"], slot: Array, within: Real) -> "Counters":
        """Count `customers`, for whom a server is first free at `starts`. `within` is the service level's time."""
        arrivals, place, services, patience, _ = customers
        offered = starts - arrivals
        left = jnp.zeros(len(arrivals), bool) if patience is None else offered > patience
        wait = offered if patience is None else jnp.minimum(offered, patience)
        stranded = jnp.isinf(wait)
        answered = ~left & (offered <= within)
        counted = (offered >= 0, offered > 0, answered, left, stranded, jnp.where(stranded, 0, wait))
        sums = self.sums.at[place].add(jnp.stack([part.astype(slot.dtype) for part in counted], 1), mode="drop")
        events, cells = self.events, self._cells
        if cells:
            kinds = (0 * place, 1 + left.astype(jnp.int32), 0 * place + 3)
            moments = (arrivals, arrivals + wait, jnp.where(left, jnp.inf, starts + services))
            for kind, moment in zip(kinds, moments, strict=True):
                cell = jnp.minimum(jnp.nan_to_num(moment, nan=jnp.inf) * (cells // len(sums) / slot), cells)
                events = events.at[kind * (cells + 1) + cell.astype(jnp.int32)].add(1, mode="promise_in_bounds")
        return Counters(sums, events)

    def tally(self, agents: Int[Array, " slots"], slot: Array, infinite: bool) -> Tally:
        """The tally at these `agents`. If `infinite`, they are only the level that is compared with."""
        slots = len(self.sums)
        if not self._cells:
            return Tally(*self.sums.T, *jnp.zeros((len(Tally._fields) - _SUMS, slots), slot.dtype))
        so_far = jnp.cumsum(self.events.reshape(_EVENTS, -1)[:, :-1], 1).reshape(_EVENTS, slots, -1, 2)
        return Tally(*self.sums.T, *_over_time(so_far.astype(slot.dtype), agents[:, None], slot, infinite))


def _over_time(
    so_far: Float[Array, "4 slots probes 2"], agents: Array, slot: Array, infinite: bool
) -> tuple[Array, ...]:
    arrived, started, gave_up, finished = so_far[..., 0]
    queued, busy = arrived - started - gave_up, started - finished
    present = queued + busy
    # Agents who stay to finish a service are at work.
    staffed = agents + 0 * busy if infinite else jnp.maximum(agents, busy)
    states = (jnp.ones_like(busy), present >= agents, present > agents, queued, busy, staffed)
    last = so_far[:, :, -1, 1]
    served = jnp.diff(last[3], prepend=0)
    return *(slot * state.astype(slot.dtype).mean(1) for state in states), served, last[0] - last[2] - last[3]
