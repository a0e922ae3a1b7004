"""One replication of a staffed horizon, from a stream of arrivals to a tally by slot."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxstaff.models import Duration
from jaxstaff.numerics.pytree import Carry, Real
from jaxstaff.simulation import lockstep
from jaxstaff.simulation.counters import Counters, Customers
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

    Args:
        key: systems given the same one meet the same customers.
        stream: the arrivals.
        system: the staff and the durations.
        block: the customers that are held at once, a multiple of `streams.TILE`.
        room: at least the most agents.
        probes: the evenly spaced instants in each slot at which the time measures are read. They are 0 without any.
        infinite: everyone is served at once, and the agents are only the level that is compared with.
    """
    schedule, keys = schedule_of(system), _Keys(*jax.random.split(key, 3))
    slot, slots = _slot(system), system.agents[:-1].size

    def pass_block(state: Carry) -> Carry:
        first, source, carried, counters = state
        source, arrivals = stream.take(source, keys.arrivals, first, block, slots * slot)
        customers, starts = _customers(system, keys, first, arrivals), arrivals
        if not infinite:
            carried, starts = serve(carried, schedule, *_line(customers, schedule))
            starts = jnp.minimum(starts, customers.cutoff)
        return first + block, source, carried, counters.add(customers, starts, slot, system.within)

    total = stream.customers
    start = (0 * total, stream.begin(slot), empty(room, slot.dtype), Counters.zero(slots, probes, slot.dtype))
    *_, counters = lax.while_loop(lambda state: state[0] < total, pass_block, start)
    return counters.tally(schedule.servers[:slots], slot, infinite)


def run_in_lockstep(
    key: Array, stream: Stream, system: System, *, length: int, room: int, probes: int, infinite: bool = False
) -> Tally:
    """`run` for an accelerator: the same customers, made and counted all at once, and served a day to a lane.

    `length` is at least the stream's customers, and a multiple of `streams.TILE`. The rest is as for `run`.
    """
    schedule, keys = schedule_of(system), _Keys(*jax.random.split(key, 3))
    slot, (days, slots_a_day) = _slot(system), system.agents[:-1].shape
    slots = days * slots_a_day
    starts = arrivals = stream.whole(keys.arrivals, length, slots * slot)
    customers = _customers(system, keys, jnp.int32(0), arrivals)
    if not infinite:
        mornings = (jnp.arange(days + 1) * slots_a_day * slot).at[0].set(-jnp.inf).at[-1].set(jnp.inf)
        cuts = jnp.searchsorted(arrivals, mornings, method="scan_unrolled")
        starts = lockstep.serve_in_stretches(schedule, _line(customers, schedule), cuts, room=room)
        starts = jnp.minimum(starts, customers.cutoff)
    counters = Counters.zero(slots, probes, slot.dtype).add(customers, starts, slot, system.within)
    return counters.tally(schedule.servers[:slots], slot, infinite)


class _Keys(NamedTuple):
    arrivals: Array
    services: Array
    patience: Array


def _slot(system: System) -> Array:
    return jnp.asarray(system.slot, system.handling.dtype)


def _customers(system: System, keys: _Keys, first: Array, arrivals: Array) -> Customers:
    """Those who come at `arrivals`, of whom the first has the number `first`."""
    slot, slots_a_day, count = _slot(system), system.agents.shape[1], len(arrivals)
    place = jnp.minimum(arrivals * (1 / slot) + 1e-10, system.agents[:-1].size).astype(jnp.int32)
    services = by_customer(system.service.sample, keys.services, first, count) * jnp.ravel(system.handling)[place]
    patience = None if system.patience is None else by_customer(system.patience.sample, keys.patience, first, count)
    cutoff = (place // slots_a_day + 1) * slots_a_day * slot + system.grace
    return Customers(arrivals, place, services, patience, cutoff)


def _line(customers: Customers, schedule: Schedule) -> lockstep.Line:
    longest = customers.cutoff - customers.arrivals
    if customers.patience is not None:
        longest = jnp.minimum(customers.patience, longest)
    return lockstep.Line(customers.arrivals, customers.services, longest, schedule.servers[customers.place] > 0)
