"""One replication of a staffed horizon, from a stream of arrivals to a tally by slot."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxstaff.models import Duration
from jaxstaff.numerics.pytree import Real
from jaxstaff.simulation.queue import Schedule, empty, serve
from jaxstaff.simulation.streams import Stream, by_customer
from jaxstaff.simulation.tally import Tally


class System(NamedTuple):
    """A service system over consecutive days, and one day more in which its last customers are served.

    Attributes:
        agents: the staff. Those of a day's last staffed slot stay until the customers who came in staffed
            slots have been served. Anyone who comes while there are none waits for the next.
        handling: each slot's mean service time over `service.mean`.
        slot, within: the slot length and the service level's time, in hours.
        grace: how long a day's queue may run on into the next. Whoever is still waiting then counts as having
            waited until then, and takes no agent.
    """

    agents: Int[Array, "days+1 slots"]
    handling: Float[Array, "days+1 slots"]
    slot: Real
    service: Duration
    patience: Duration | None
    within: Real
    grace: Real = jnp.inf


def schedule_of(system: System) -> Schedule:
    """The system's staff as a schedule, whose last slot goes on for ever."""
    agents = jnp.ravel(system.agents)
    place = jnp.arange(len(agents))
    latest = lax.cummax(jnp.where(agents > 0, place, 0))
    # After closing: no staffed slot is left today, or none has come yet.
    staffed = system.agents > 0
    shut = (jnp.cumsum(staffed[:, ::-1], 1)[:, ::-1] == 0) | (jnp.cumsum(staffed, 1) == 0)
    ends = ((place + 1) * jnp.asarray(system.slot, system.handling.dtype)).at[-1].set(jnp.inf)
    return Schedule(ends, agents, jnp.where(shut.ravel(), agents[latest], agents))


def run(
    key: Array, stream: Stream, system: System, *, block: int, room: int, probes: int, infinite: bool = False
) -> Tally:
    """Serve `stream` from an empty start, and tally each slot of the horizon.

    The time measures are read at `probes` evenly spaced instants in each slot, and are 0 without any. If
    `infinite`, everyone is served at once and the agents are only the level that is compared with.
    Systems given the same `key` meet the same customers.
    """
    dtype = system.handling.dtype
    slot = jnp.asarray(system.slot, dtype)
    slots = system.agents[:-1].size
    schedule, handling = schedule_of(system), jnp.ravel(system.handling)
    placing, serving, bearing = jax.random.split(key, 3)
    # Cell 2j of the fine grid ends at a probe, and cell 2j + 1 half a step later.
    cells = 2 * probes * slots

    def pass_block(state: tuple) -> tuple:
        first, source, carried, sums, events = state
        source, arrivals = stream.take(source, placing, first, block, slots * slot)
        place = jnp.minimum(arrivals * (1 / slot) + 1e-10, slots).astype(jnp.int32)
        services = by_customer(system.service.sample, serving, first, block) * handling[place]
        patience = None if system.patience is None else by_customer(system.patience.sample, bearing, first, block)
        starts = arrivals
        if not infinite:
            cutoff = (place // system.agents.shape[1] + 1) * system.agents.shape[1] * slot + system.grace
            longest = cutoff - arrivals if patience is None else jnp.minimum(patience, cutoff - arrivals)
            carried, starts = serve(carried, schedule, arrivals, services, longest, schedule.servers[place] > 0)
            starts = jnp.minimum(starts, cutoff)
        offered = starts - arrivals
        left = jnp.zeros(block, bool) if patience is None else offered > patience
        wait = offered if patience is None else jnp.minimum(offered, patience)
        stranded = jnp.isinf(wait)
        counted = (
            offered >= 0,
            offered > 0,
            ~left & (offered <= system.within),
            left,
            stranded,
            jnp.where(stranded, 0, wait),
        )
        sums = sums.at[place].add(jnp.stack([part.astype(dtype) for part in counted], 1), mode="drop")
        if probes:
            # Arriving, starting, giving up and finishing. Those past the horizon are dropped.
            never = jnp.full_like(starts, jnp.inf)
            moments = (arrivals, arrivals + wait, jnp.where(left, never, starts + services))
            cell = [
                jnp.minimum(jnp.nan_to_num(t, nan=jnp.inf) * (2 * probes / slot), cells).astype(jnp.int32)
                for t in moments
            ]
            for kind, index in zip((0 * place, 1 + left.astype(jnp.int32), 0 * place + 3), cell, strict=True):
                events = events.at[kind * (cells + 1) + index].add(1, mode="promise_in_bounds")
        return first + block, source, carried, sums, events

    total = stream.customers
    start = (
        0 * total,
        stream.begin(slot),
        empty(room, dtype),
        jnp.zeros((slots, 6), dtype),
        jnp.zeros(4 * (cells + 1), int),
    )
    *_, sums, events = lax.while_loop(lambda state: state[0] < total, pass_block, start)
    if not probes:
        return Tally(*sums.T, *jnp.zeros((len(Tally._fields) - 6, slots), dtype))
    so_far = jnp.cumsum(events.reshape(4, -1)[:, :-1], 1).reshape(4, slots, probes, 2).astype(dtype)
    return Tally(*sums.T, *_over_time(so_far, schedule.servers[:slots, None], slot, infinite))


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
