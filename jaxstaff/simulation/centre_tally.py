"""Counting what became of a centre's calls, by type, group and slot."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.numerics.pytree import Real
from jaxstaff.simulation.routing import Calls
from jaxstaff.simulation.tally import Tally


class CentreTally(NamedTuple):
    """Sums for each slot, with the types or the groups on the axis before it. Times are in hours.

    Attributes:
        types: each type's tally, in which a retry is one more arrival. `all_busy`, `busy` and `staffed` are those of
            the groups that serve the type, so they do not add over types.
        retries: each type's arrivals that are retries.
        busy: the agent time in service, by group, type and slot. For chats it is the time that full agents would
            need for the work done, each chat's being spread evenly over its length.
        staffed: each group's agent time at work, with that of those who stay to finish.
    """

    types: Tally
    retries: Any
    busy: Any
    staffed: Any


def tally_calls(
    calls: Calls,
    serves: Bool[Array, "groups types"],
    agents: Int[Array, "groups slots"],
    slot: Array,
    within: Real,
    slowdown: Float[Array, " chats"] | None,
    *,
    probes: int,
) -> CentreTally:
    """The tally of `calls` over the slots of `agents`. The rest is as in `centre.Centre`."""
    (groups, types), slots, dtype = serves.shape, agents.shape[1], slot.dtype
    offered = calls.turn - calls.arrival
    left = jnp.zeros(len(offered), bool) if calls.patience is None else offered > calls.patience
    wait = offered if calls.patience is None else jnp.minimum(offered, calls.patience)
    stranded, call_type = jnp.isinf(wait), jnp.maximum(calls.call_type, 0)
    answered = ~left & (offered <= jnp.broadcast_to(within, types)[call_type])
    counted = (offered >= 0, offered > 0, answered, left, stranded, jnp.where(stranded, 0, wait), calls.attempt > 0)
    place = jnp.minimum(calls.arrival * (1 / slot) + 1e-10, slots).astype(jnp.int32)
    sums = jnp.zeros((types * (slots + 1), len(counted)), dtype)
    rows = jnp.stack([part.astype(dtype) for part in counted], 1)
    sums = sums.at[call_type * (slots + 1) + place].add(rows, mode="promise_in_bounds")
    *by_arrival, retries = jnp.moveaxis(sums.reshape(types, slots + 1, -1)[:, :-1], 2, 0)
    if not probes:
        unread = jnp.zeros((len(Tally._fields) - len(by_arrival), types, slots), dtype)
        return CentreTally(
            Tally(*by_arrival, *unread),
            retries,
            jnp.zeros((groups, types, slots), dtype),
            jnp.zeros((groups, slots), dtype),
        )

    def so_far(moments: Array, owner: Array, owners: int, weights: Any = 1) -> Array:
        """How many of each owner's `moments` have passed at each probe, and half a step after it."""
        cells = 2 * probes * slots
        cell = jnp.minimum(jnp.nan_to_num(moments, nan=jnp.inf) * (2 * probes / slot), cells).astype(jnp.int32)
        counts = jnp.zeros(owners * (cells + 1), jnp.result_type(weights))
        counts = counts.at[owner * (cells + 1) + cell].add(weights, mode="promise_in_bounds")
        return jnp.cumsum(counts.reshape(owners, -1)[:, :-1], 1).reshape(owners, slots, probes, 2).astype(dtype)

    def over_time(state: Array) -> Array:
        return slot * state.astype(dtype).mean(-1)

    def of_its_groups(state: Array) -> Array:
        return jnp.where(serves[:, :, None, None], state[:, None], 0).sum(0)

    def in_service(weights: Any = 1) -> tuple[Array, Array]:
        """The services that have started and those that have ended, by group and type."""
        moments = jnp.where(served, calls.turn, jnp.inf), calls.end
        started, ended = (so_far(own, pair, groups * types, weights).reshape(groups, *arrived.shape) for own in moments)
        return started, ended

    served, pair = calls.group >= 0, jnp.maximum(calls.group, 0) * types + call_type
    arrived, dequeued = (so_far(moments, call_type, types) for moments in (calls.arrival, calls.arrival + wait))
    started, ended = in_service()
    queued, busy, finished = (arrived - dequeued)[..., 0], (started - ended)[..., 0], ended[..., -1, 1].sum(0)
    present = (arrived - dequeued + started.sum(0))[..., -1, 1] - finished
    chats, taken = 1 if slowdown is None else len(slowdown), busy.sum(1)
    spare, staffed = chats * agents[..., None] - taken, jnp.maximum(agents[..., None], taken / chats)
    all_busy = of_its_groups(spare > 0) == 0
    crowded = (queued > 0) | (all_busy & (of_its_groups(spare) < 0))
    if slowdown is not None:
        pace = jnp.where(served & (calls.end > calls.turn), calls.service / (calls.end - calls.turn), 0)
        busy = jnp.where(busy > 0, jnp.subtract(*in_service(pace))[..., 0] * (slowdown[-1] / chats), 0)
    states = (jnp.ones_like(queued), all_busy, crowded, queued, of_its_groups(busy.sum(1)), of_its_groups(staffed))
    by_type = Tally._make([*by_arrival, *map(over_time, states), jnp.diff(finished, prepend=0), present])
    return CentreTally(by_type, retries, over_time(busy), over_time(staffed))
