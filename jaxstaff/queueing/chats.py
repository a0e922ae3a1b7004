"""Agents who hold several chats at once, and slow down as they do.

While all are full, the queue is Erlang's. So only one term of `queueing.erlang` changes: I, the weight of the states
in which an arrival finds room. Loads are in full agents, and times in units of that between a full agent's completions.

If the chats were always spread evenly, their number would be a birth-death chain whose death rate is linear between
the states in which all agents hold equally many. Up to the first such state I is an incomplete gamma function. Each
later stretch is summed by the Euler-Maclaurin formula, which serves a real number of agents and a death rate that
rises, stays level or falls. A chat stays with its agent, however, so some agents fall behind the rest, and the
team finishes fewer: see `_stragglers`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics.elementary import expm1, log, log1p
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.quadrature import gauss_legendre, remaining_weights
from jaxstaff.numerics.special import log_incomplete_gamma

_NODES = 20
# Fitted to the exact chain of least-busy routing, for 2 to 80 agents.
_CROWDING = 1.5
# The number of chats is taken to settle in at most this many of a full agent's handle times.
_SLOWEST = 4.0


class Chats(NamedTuple):
    """How many chats an agent holds, and what that does to each. A chat goes to the least busy agent.

    Attributes:
        concurrency: the most that one agent holds.
        slowdown: the factors on the service time, the last with all of them open. The first also holds for fewer.
    """

    concurrency: Real
    slowdown: tuple[Real, ...]

    @classmethod
    def of(cls, slowdown: Sequence[float]) -> "Chats":
        """The chats with these factors for one, two, ... open. With equal factors the formulas are exactly Erlang's."""
        first = next((place for place, factor in enumerate(slowdown) if factor != slowdown[0]), len(slowdown))
        return cls(float(len(slowdown)), tuple(map(float, slowdown[first - 1 :])))

    @property
    def capacity(self) -> Real:
        """The erlangs that a full agent carries."""
        return self.concurrency / self.slowdown[-1]

    @property
    def lone(self) -> Real:
        """The speed of a chat that is alone, over that of a full agent."""
        return 1 / (self.slowdown[0] * self.capacity)

    def settling(self, load: Array) -> Array:
        """The factor on the service time of a plain queue that fluctuates as these chats do about a full team.

        Near full, one chat fewer hardly lowers the rate of completions, so the number open wanders far and slowly.
        """
        load = jnp.maximum(load, 1e-3)
        steady = jnp.exp(log_incomplete_gamma(*(load * self.concurrency,) * 2)[1]) * self.concurrency
        slowed = jnp.exp(jnp.minimum(log_room(load, load, self), 30))
        # At this load sI + ⅓ grows as the root of that factor.
        return self.slowdown[-1] * jnp.clip(((load * slowed + 1 / 3) / (load * steady + 1 / 3)) ** 2, 1, _SLOWEST)


@jax.jit
def log_room(agents: Array, load: Array, chats: Chats) -> Array:
    """log I: the weight of the states with room over that of the first full one, and over the agents. Elementwise."""
    rank = max(agents.ndim, load.ndim)

    def ranked(value: Real) -> Array:
        array = jnp.asarray(value, load.dtype)
        return array[(None,) * (rank - array.ndim)]

    s, a, most, *factors = map(ranked, (agents, load, chats.concurrency, *chats.slowdown))
    chats, first = Chats(most, tuple(factors)), most - (len(factors) - 1)
    total = log(s * first) + log_incomplete_gamma(s * first, a / chats.lone)[1]
    if len(factors) == 1:
        return total - log(s)
    speeds = [(first + more) / (factor * chats.capacity) for more, factor in enumerate(factors)]
    s, *speeds = jnp.broadcast_arrays(s, speeds[0] - chats.lone, *speeds)
    by_level = jnp.stack(speeds)
    within, across = _stretches(s[None], a[None], by_level[:-2], by_level[1:-1], by_level[2:])
    for level in range(len(factors) - 1):
        total = jnp.logaddexp(within[level], across[level] + total)
    return total - log(s)


def _stretches(s: Array, a: Array, behind: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The log weights, over that of its top state, of each stretch's other states and of the lowest of them.

    In a stretch s chats end, and each takes one agent from the speed `high` to `low`. `behind` is the speed with one
    chat fewer again.
    """
    nodes, weights = gauss_legendre(_NODES, a.dtype, leading=a.ndim)
    # A large team's weight lies within a few √s states of the top, so the nodes crowd there.
    span = log1p(jnp.sqrt(s))[None]
    depth = expm1(span * nodes) / expm1(span)
    step = span * jnp.exp(span * nodes) / expm1(span)
    speed = high[None] + (low - high)[None] * depth
    bend = 2 * low - behind - high
    slope = log(speed) - bend[None] * _stragglers(s[None], depth * low[None] / speed) / (s[None] * speed)
    whole = (weights * step * slope).sum(0)
    rest = jnp.tensordot(jnp.asarray(remaining_weights(_NODES), a.dtype), step * slope, 1, precision="highest")
    curvature, scale = (high - low) / (12 * jnp.maximum(s, 1)), log(s / a)

    heights = s[None] * (whole[None] - rest + depth * scale[None]) + curvature[None] * (1 / high[None] + 1 / speed)
    terms = heights + _log_sum_over_integral(slope + scale[None]) + log(weights * step)
    within = jax.nn.logsumexp(terms, 0) + log(s) + (scale + log(high)) / 2
    return within, s * (whole + scale) + log(high / low) / 2 + curvature * (1 / high - 1 / low)


def _stragglers(s: Array, strain: Array) -> Array:
    """The mean number of agents who are two chats short of the busiest.

    They get the next arrivals, so they are like the customers of one server whose utilisation is `strain`. Where
    that reaches 1, their number is of the order of √s.
    """
    return jnp.maximum(s - 1, 0) * strain / (s * jnp.maximum(1 - strain, 0) + _CROWDING * jnp.sqrt(s))


def _log_sum_over_integral(slope: Array) -> Array:
    """log((b/2)/sinh(b/2)): a sum of exp(bx) over whole x, relative to its integral between the midpoints."""
    flat = jnp.abs(slope) < 0.01
    size = jnp.where(flat, 1, jnp.abs(slope))
    return jnp.where(flat, -(slope**2) / 24, log(size / -expm1(-size)) - size / 2)
