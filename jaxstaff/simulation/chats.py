"""Agents who hold several chats at once, each of which runs slower the more are open.

An agent's chats all run at one speed, so their ends are known until the agent takes another. Then they are worked
out again. A group of n agents is its first n desks; one who goes off duty finishes the chats that are open.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.numerics.lanes import at
from jaxstaff.simulation.lockstep import inserted


class Closed(NamedTuple):
    """A chat whose `end` can change no more. `row` is the step that opened it, or −1 for no chat."""

    row: Int[Array, "..."]
    end: Float[Array, "..."]


class Desks(NamedTuple):
    """When each agent's latest chats end if no other comes, latest first, and the steps that opened them."""

    ends: Float[Array, "groups chats agents"]
    rows: Int[Array, "groups chats agents"]

    @classmethod
    def empty(cls, groups: int, chats: int, agents: int, dtype: DTypeLike) -> "Desks":
        """Nobody has had a chat."""
        return cls(jnp.full((groups, chats, agents), -jnp.inf, dtype), jnp.full((groups, chats, agents), -1, jnp.int32))

    def opened(
        self,
        departures: Float[Array, " places"],
        group: Array,
        agents: Array,
        slowdown: Float[Array, " chats"],
        row: Array,
        now: Array,
        work: Array,
        wanted: Bool[Array, ""],
    ) -> tuple["Desks", Float[Array, " places"], Closed]:
        """Give a chat to the least busy of a group's `agents`, if `wanted`. Among equals it is the first.

        Returns the desks, the group's sorted `departures` with that agent's put right, and the chat that made way.
        """
        _, chats, room = self.ends.shape
        desk = jnp.arange(room, dtype=jnp.int32)
        load = sum((ends > now).astype(jnp.int32) for ends in at(self.ends, group))
        chosen = (jnp.where(desk < agents, load, chats) * room + desk).min() % room
        corner = (group, jnp.int32(0), chosen)
        ends, rows = (
            lax.dynamic_slice(field, corner, (1, chats, 1), allow_negative_indices=False).ravel() for field in self
        )

        left = _work_left(ends, now, slowdown)
        new_rows = jnp.where(left >= work, rows, jnp.where(_before(left, jnp.inf) >= work, row, _before(rows, -1)))
        left = inserted(left, work)
        new_ends = jnp.where(left < 0, _before(ends, jnp.inf), _ends(left, now, slowdown))
        for end in ends[:-1]:
            departures = _removed(departures, jnp.where(wanted & (end > now), end, -jnp.inf))
        for end in new_ends:
            departures = inserted(departures, jnp.where(wanted & (end > now), end, -jnp.inf))
        desks = (
            lax.dynamic_update_slice(
                field, jnp.where(wanted, new, old)[None, :, None], corner, allow_negative_indices=False
            )
            for field, new, old in zip(self, (new_ends, new_rows), (ends, rows), strict=True)
        )
        return Desks(*desks), departures, Closed(jnp.where(wanted, rows[-1], -1), ends[-1])

    def ends_of(self, closed: Closed, steps: int) -> Float[Array, " steps"]:
        """The end of the chat that each step opened, from those `closed` on the way and those still here."""
        rows, ends = jnp.append(closed.row, self.rows), jnp.append(closed.end, self.ends)
        return jnp.full(steps, jnp.inf, ends.dtype).at[jnp.where(rows < 0, steps, rows)].set(ends, mode="drop")


def _work_left(ends: Float[Array, " chats"], now: Array, slowdown: Array) -> Float[Array, " chats"]:
    """The work left in each chat; −∞ for one that is over. Between the ends n − 1 and n, n chats are open."""
    clipped = jnp.maximum(ends, now)
    return jnp.where(ends > now, _from_last((clipped - jnp.append(clipped[1:], now)) / slowdown), -jnp.inf)


def _ends(work: Float[Array, " chats"], now: Array, slowdown: Array) -> Float[Array, " chats"]:
    clipped = jnp.maximum(work, 0)
    return now + _from_last((clipped - jnp.append(clipped[1:], 0)) * slowdown)


def _from_last(terms: Float[Array, " chats"]) -> Float[Array, " chats"]:
    sums = [terms[-1]]
    for term in terms[-2::-1]:
        sums.append(sums[-1] + term)
    return jnp.stack(sums[::-1])


def _before(values: Array, first: float) -> Array:
    return jnp.pad(values[:-1], (1, 0), constant_values=first)


def _removed(departures: Float[Array, " places"], time: Array) -> Float[Array, " places"]:
    return jnp.where(departures > time, departures, jnp.pad(departures[1:], (0, 1), constant_values=-jnp.inf))
