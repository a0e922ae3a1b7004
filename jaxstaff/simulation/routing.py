"""Calls of several types, served by groups of agents, exact in continuous time.

An arrival takes the first group that serves it and has a free agent, and a freed agent takes the longest-waiting call
that it serves. Both rules say one thing: of each type's oldest call and each group that serves it, the pair that can
start soonest goes next, with ties to the older call and then to the earlier group. So a step either settles one call
or moves to the next period, and no step is spent on an arrival, a departure or an abandonment. A call whose turn
comes after its patience has ended is found then to have left.

A CPU and an accelerator take the same steps. The CPU stops at the last call, and the accelerator counts them in
advance. A step's cost grows with the types times the groups, and with the agents of a group.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.numerics.compiling import native
from jaxstaff.numerics.lanes import at, larger, least, put, smaller
from jaxstaff.numerics.platforms import by_platform
from jaxstaff.numerics.pytree import Carry, Real
from jaxstaff.simulation.chats import Chat, Desks
from jaxstaff.simulation.departures import Departures
from jaxstaff.simulation.retries import Attempts, Orbit, Retries, variate


class Callers(NamedTuple):
    """First attempts, type after type. Each type's `arrivals` ascend, and end with at least one that is infinite.

    Attributes:
        firsts: where each type's callers begin.
        services: the work that each brings, at whichever attempt is answered.
        patience: how long each will wait. None is for ever.
        retries: what those who abandon do next. None is nothing.
        lots: uniform variates. With them an arrival takes a random free agent, and not the first group's.
    """

    firsts: Int[Array, " types"]
    arrivals: Float[Array, " callers"]
    services: Float[Array, " callers"]
    patience: Float[Array, " callers"] | None = None
    retries: Retries | None = None
    lots: Float[Array, " callers"] | None = None


class Rota(NamedTuple):
    """Who works when, and on what. A service in progress always finishes, and counts against the group's agents.

    Attributes:
        ends: when each period ends, ascending; the last is infinite.
        agents: each group's agents in each period; 0 is allowed.
        accepts: a group takes those calls of a type that came before this time: ∞ for all, and −∞ for none.
        day, grace: whoever still waits `grace` after the end of the `day` of their arrival is cut off. They take no
            agent and do not call again.
    """

    ends: Float[Array, " periods"]
    agents: Int[Array, "periods groups"]
    accepts: Float[Array, "periods types groups"]
    day: Real = 24.0
    grace: Real = jnp.inf


class Room(NamedTuple):
    """The kernel's static capacities.

    Attributes:
        agents: the most agents of one group.
        retries: the most retries in all, beyond the padding of the callers.
        orbit: the most retries of one type that are due or waiting at once.
    """

    agents: int
    retries: int = 0
    orbit: int = 1


class Overflow(NamedTuple):
    """Which fields of the `Room` were too small. If any was, the results are void."""

    agents: Bool[Array, ""]
    retries: Bool[Array, ""]
    orbit: Bool[Array, ""]


class Calls(NamedTuple):
    """Every attempt, in the order of their turns. Rows with an infinite `arrival` are padding, and may lie anywhere.

    Attributes:
        caller: the position in `Callers`.
        attempt: 0 for the first, 1 for the first retry, and so on.
        turn: when an agent was first free for it, or it was cut off; infinite if never. It abandoned if that is more
            than `patience` after its arrival.
        group: the group that served it, or −1.
        end: when its service ended; infinite if it had none.
    """

    caller: Int[Array, " calls"]
    attempt: Int[Array, " calls"]
    call_type: Int[Array, " calls"]
    arrival: Float[Array, " calls"]
    service: Float[Array, " calls"]
    patience: Float[Array, " calls"] | None
    turn: Float[Array, " calls"]
    group: Int[Array, " calls"]
    end: Float[Array, " calls"]


class _State(NamedTuple):
    """The centre between two steps.

    Attributes:
        clock, period: the earliest time at which the next service can start, and its period.
        following: each type's first caller who has not had a turn.
        oldest: the arrival of each type's first call that has not, which may be a retry.
        free: when each group next has a free place, at this period's agents.
    """

    step: Int[Array, ""]
    clock: Float[Array, ""]
    period: Int[Array, ""]
    following: Int[Array, " types"]
    oldest: Float[Array, " types"]
    departures: Departures
    free: Float[Array, " groups"]
    desks: Desks | None
    orbit: Orbit | None


def route(
    callers: Callers, rota: Rota, slowdown: Float[Array, " chats"] | None = None, *, room: Room
) -> tuple[Calls, Overflow]:
    """What becomes of `callers` from an empty start. Times are in any one unit.

    Args:
        callers: the customers.
        rota: the agents.
        slowdown: makes the calls chats, of which an agent holds as many as it has entries. All of an agent's chats
            take `slowdown[n - 1]` times as long while n are open. A chat goes to its group's least busy agent.
        room: the capacities.
    """
    rota = rota._replace(agents=jnp.asarray(rota.agents, jnp.int32))
    given: tuple[Callers, Rota, Array | None] = jax.tree.map(jnp.asarray, (callers, rota, slowdown))
    steps = len(callers.arrivals) + len(rota.ends) + (0 if callers.retries is None else room.retries)

    def until_done() -> Carry:
        start, step = _empty(*given, room), partial(_step, *given, masked=False)

        def advance(both: Carry) -> Carry:
            state, row = step(both[0])
            return state, jax.tree.map(lambda column, value: put(column, both[0].step, value), both[1], row)

        def unfinished(both: Carry) -> Array:
            return (both[0].step < steps) & (least(both[0].oldest) < jnp.inf)

        row = jax.eval_shape(step, start)[1]
        blank = jax.tree.map(lambda one: jnp.full(steps, -1 if one.dtype == jnp.int32 else jnp.inf, one.dtype), row)
        return lax.while_loop(unfinished, advance, (start, blank))

    def counted() -> Carry:
        return lax.scan(lambda state, _: _step(*given, state, masked=True), _empty(*given, room), length=steps)

    last, (calls, closed) = by_platform(lambda: native(until_done), counted)
    if last.desks is not None:
        calls = calls._replace(end=last.desks.ends_of(closed, steps))
    spilled = jnp.array(False) if last.orbit is None else last.orbit.spilled
    return calls, Overflow(rota.agents.max() > room.agents, (last.oldest < jnp.inf).any(), spilled)


def _empty(callers: Callers, rota: Rota, slowdown: Array | None, room: Room) -> _State:
    (_, types, groups), dtype = rota.accepts.shape, callers.arrivals.dtype
    chats = 1 if slowdown is None else len(slowdown)
    departures, firsts = Departures.empty(groups, room.agents * chats, dtype), callers.firsts.astype(jnp.int32)
    return _State(
        step=jnp.int32(0),
        clock=jnp.array(-jnp.inf, dtype),
        period=jnp.int32(0),
        following=firsts,
        oldest=callers.arrivals[firsts],
        departures=departures,
        free=departures.free(rota.agents[0] * chats),
        desks=None if slowdown is None else Desks.empty(groups, chats, room.agents, dtype),
        orbit=None if callers.retries is None else Orbit.empty(types, room.orbit, dtype),
    )


def _step(callers: Callers, rota: Rota, slowdown: Array | None, state: _State, *, masked: bool) -> tuple[_State, Carry]:
    """The next state, and the row of `Calls` with the chat that it closed. If `masked`, the step holds no branch."""
    chats = 1 if slowdown is None else len(slowdown)
    closing, agents = at(rota.ends, state.period), at(rota.agents, state.period)
    start, arrival, call_type, able = _next_pair(state, at(rota.accepts, state.period))
    moves = (start >= closing) & (closing < jnp.inf)
    settles = ~moves & (arrival < jnp.inf)

    fresh = at(state.following, call_type)
    caller, attempt, patience = fresh, jnp.int32(0), None if callers.patience is None else at(callers.patience, fresh)
    if state.orbit is not None and callers.retries is not None and callers.patience is not None:
        is_retry = arrival < at(callers.arrivals, fresh)
        retry = state.orbit.first(call_type)
        caller, attempt = jnp.where(is_retry, retry.caller, fresh), jnp.where(is_retry, retry.attempt, 0)
        if callers.retries.patience is None:
            patience = at(callers.patience, caller)
        else:
            anew = variate(callers.retries.patience, caller, attempt, call_type)
            patience = jnp.where(is_retry, anew, at(callers.patience, fresh))

    cutoff = (jnp.floor(arrival * (1 / rota.day) + 1e-12) + 1) * rota.day + rota.grace
    turn = smaller(start, cutoff)
    abandons = jnp.array(False) if patience is None else settles & (turn - arrival > patience)
    served = settles & ~abandons & (start <= cutoff) & (start < jnp.inf)
    if callers.lots is None:
        group = _first(able)
    else:
        idle = jnp.where(able, agents * chats - state.departures.busy(start), 0)
        group = _drawn(idle, variate(callers.lots, caller, attempt))

    service, period = at(callers.services, caller), state.period + moves
    if state.desks is None or slowdown is None:
        desks, closed = None, None
        departures = state.departures.inserted(group, jnp.where(served, start + service, -jnp.inf))
    else:
        chat = Chat(state.step, group, start, service, served)
        desks, departures, closed = state.desks.opened(
            chat, at(agents, group), slowdown, state.departures, masked=masked
        )

    taken = settles & (attempt == 0)
    upcoming, orbit = at(callers.arrivals, fresh + taken), state.orbit
    if orbit is not None and callers.retries is not None and patience is not None:
        again = callers.retries.after(jnp.where(abandons, arrival + patience, jnp.inf), caller, attempt)
        orbit = orbit.changed(call_type, settles & ~taken, Attempts(again, caller, attempt + 1), masked=masked)
        upcoming = smaller(upcoming, orbit.first(call_type).arrival)

    is_own = jnp.arange(len(state.oldest)) == call_type
    following = _State(
        step=state.step + 1,
        clock=smaller(start, closing),
        period=period,
        following=state.following + (is_own & taken),
        oldest=jnp.where(is_own, upcoming, state.oldest),
        departures=departures,
        free=departures.free(at(rota.agents, period) * chats),
        desks=desks,
        orbit=orbit,
    )
    arrival, end = jnp.where(settles, arrival, jnp.inf), jnp.where(served, start + service, jnp.inf)
    row = Calls(caller, attempt, call_type, arrival, service, patience, turn, jnp.where(served, group, -1), end)
    return following, (row, closed)


def _next_pair(state: _State, accepts: Float[Array, "types groups"]) -> tuple[Array, Array, Array, Array]:
    """The next start; the arrival and type of the call that it is for; and which groups could take that call then."""
    free = jnp.where(state.oldest[:, None] < accepts, state.free[None], jnp.inf)
    starts = larger(larger(state.oldest, state.clock), least(free))
    start = least(starts)
    arrivals = jnp.where(starts == start, state.oldest, jnp.inf)
    arrival = least(arrivals)
    call_type = _first(arrivals == arrival)
    return start, arrival, call_type, at(free, call_type) <= start


def _first(marked: Bool[Array, " n"]) -> Array:
    """The first place that is marked; the last if none is."""
    return jnp.where(marked, jnp.arange(len(marked), dtype=jnp.int32), len(marked) - 1).min()


def _drawn(weights: Int[Array, " n"], lot: Array) -> Array:
    """A place with a chance in proportion to its weight, for a uniform `lot`."""
    place = jnp.arange(len(weights))
    so_far = jnp.where(place[None] <= place[:, None], weights[None], 0).sum(1)
    return _first(so_far > lot * so_far[-1])
