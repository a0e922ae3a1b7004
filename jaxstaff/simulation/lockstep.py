"""The queue of `queue.py` for an accelerator, where thousands of lanes must take the same steps.

A lane keeps its latest departures sorted, latest first, so that with n servers a service can start at the n-th of
them. Each step either admits the next customer or moves to the next period, and no step holds a loop. A step costs
in proportion to the servers, which is why a CPU keeps the calendar.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.numerics.lanes import at
from jaxstaff.simulation.queue import Schedule

# Past this many servers, an accelerator is estimated to be slower than a CPU.
MOST_SERVERS = 2048
# Steps that are compiled as one, so that they share their launches.
UNROLLED = 4
# The name of the steps in profiles and in the compiled program.
SCOPE = "queue_steps"
# The host is asked this often, in a stretch of average length, whether all lanes have finished.
_ROUNDS_A_STRETCH = 4


class Line(NamedTuple):
    """Customers in order of arrival. The fields are the arguments of `queue.serve`."""

    arrivals: Float[Array, " customers"]
    services: Float[Array, " customers"]
    patience: Float[Array, " customers"] | None = None
    entitled: Bool[Array, " customers"] | None = None


class _Lane(NamedTuple):
    """The next customer, the earliest time and period in which they can start, and the departures, latest first."""

    customer: Int[Array, ""]
    clock: Float[Array, ""]
    period: Int[Array, ""]
    departures: Float[Array, " room"]


def serve(schedule: Schedule, line: Line, *, room: int) -> Float[Array, " customers"]:
    """When a server is first free for each customer of `line`, as `queue.serve` finds it from an empty start.

    It always takes customers + periods steps. `room` is at least the most services that can be in progress.
    """
    customers = len(line.arrivals)
    idle = _idle(room, line)
    _, served, starts = _advance(idle, jnp.int32(customers), schedule, line, customers + len(schedule.ends))
    return jnp.full_like(line.arrivals, jnp.inf).at[served].set(starts, mode="drop")


def serve_in_stretches(
    schedule: Schedule, line: Line, cuts: Int[Array, " stretches+1"], *, room: int
) -> Float[Array, " customers"]:
    """`serve`, with a lane for each stretch of customers between two `cuts`. After the last, starts are infinite.

    Every lane begins with an empty queue. When the lane before it finishes and leaves another, it begins again with
    that one. The first lane is right at once and each puts the next right, so the result is exact for any cuts.
    Days with a quiet night between them take one pass, and days that run into each other usually two. A queue that
    never empties takes a pass for each stretch.
    """
    firsts, ends = cuts[:-1].astype(jnp.int32), cuts[1:].astype(jnp.int32)
    steps = -(-(len(line.arrivals) + len(schedule.ends)) // (len(firsts) * _ROUNDS_A_STRETCH))
    advance = jax.vmap(lambda lane, end: _advance(lane, end, schedule, line, steps))
    take_over = jax.vmap(lambda lane, first: _taken_over(lane, first, schedule, line))

    def one_round(state: _Progress) -> _Progress:
        lanes, served, starts = advance(state.lanes, ends)
        before = jax.tree.map(lambda field: jnp.roll(field, 1, 0), lanes)
        handed = take_over(before, firsts)
        differs = (handed.clock != state.began.clock) | (handed.departures != state.began.departures).any(1)
        again = differs & (before.customer == firsts) & (jnp.arange(len(firsts)) > 0)
        return _Progress(
            unfinished=(again | (lanes.customer < ends)).any(),
            lanes=_either(again, handed, lanes),
            began=_either(again, handed, state.began),
            starts=state.starts.at[served].set(starts, mode="drop"),
        )

    empty = jax.vmap(lambda first: _taken_over(_idle(room, line), first, schedule, line))(firsts)
    start = _Progress(jnp.array(True), empty, empty, jnp.full_like(line.arrivals, jnp.inf))
    return lax.while_loop(lambda state: state.unfinished, one_round, start).starts


class _Progress(NamedTuple):
    """Each stretch's lane now and as it last `began`, and the starts found so far."""

    unfinished: Bool[Array, ""]
    lanes: _Lane
    began: _Lane
    starts: Float[Array, " customers"]


@jax.vmap
def _either(first: Array, one: _Lane, other: _Lane) -> _Lane:
    return jax.tree.map(lambda own, others: jnp.where(first, own, others), one, other)


def _idle(room: int, line: Line) -> _Lane:
    never = jnp.array(-jnp.inf, line.arrivals.dtype)
    return _Lane(jnp.int32(0), never, jnp.int32(0), jnp.full(max(room, 1), never))


def _taken_over(lane: _Lane, first: Array, schedule: Schedule, line: Line) -> _Lane:
    """`lane`'s queue as customer `first` finds it. What is over by then is forgotten, so equal queues look equal."""
    clock = jnp.maximum(lane.clock, line.arrivals.at[first].get(mode="fill", fill_value=jnp.inf))
    period = jnp.searchsorted(schedule.ends[:-1], clock, side="right", method="compare_all").astype(jnp.int32)
    return _Lane(first, clock, period, jnp.where(lane.departures > clock, lane.departures, -jnp.inf))


def _advance(lane: _Lane, end: Array, schedule: Schedule, line: Line, steps: int) -> tuple[_Lane, Array, Array]:
    """The lane after `steps` steps, stopping before customer `end`; and each step's customer and their start.

    A step that admits nobody names a customer past the last.
    """
    customers, room = len(line.arrivals), len(lane.departures)

    def step(lane: _Lane, _: None) -> tuple[_Lane, tuple[Array, Array]]:
        own = jax.tree.map(lambda field: at(field, jnp.minimum(lane.customer, customers - 1)), line)
        servers, closing = at(schedule.servers, lane.period), at(schedule.ends, lane.period)
        if own.entitled is not None:
            servers = jnp.where(own.entitled, at(schedule.overtime, lane.period), servers)
        free = at(lane.departures, jnp.clip(servers - 1, 0, room - 1))
        free = jnp.where(servers < 1, jnp.inf, jnp.where(servers > room, -jnp.inf, free))
        start = jnp.maximum(jnp.maximum(lane.clock, own.arrivals), free)
        working, in_period = lane.customer < end, (start < closing) | (closing == jnp.inf)
        admits, moves = working & in_period, working & ~in_period
        departure = start + own.services
        holds = admits & (departure > start)
        if own.patience is not None:
            holds &= start - own.arrivals <= own.patience
        following = _Lane(
            lane.customer + admits,
            jnp.where(working, jnp.minimum(start, closing), lane.clock),
            lane.period + moves,
            _inserted(lane.departures, jnp.where(holds, departure, -jnp.inf)),
        )
        return following, (jnp.where(admits, lane.customer, customers), start)

    with jax.named_scope(SCOPE):
        lane, (served, starts) = lax.scan(step, lane, length=steps + -steps % UNROLLED, unroll=UNROLLED)
    return lane, served, starts


def _inserted(departures: Float[Array, " room"], time: Array) -> Float[Array, " room"]:
    """`departures` with `time` in its place, and without the earliest."""
    later = jnp.pad(departures[:-1], (1, 0), constant_values=jnp.inf)
    return jnp.maximum(departures, jnp.minimum(later, time))
