"""Agents who hold several chats at once, each of which runs slower the more are open.

An agent's chats all run at one speed, so their ends are known until the agent takes another. Then they are worked
out again. A group of n agents is its first n desks; one who goes off duty finishes the chats that are open.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.numerics.lanes import at, larger, least
from jaxstaff.simulation.departures import Departures

# An agent's open chats and number are packed into one integer, whose least is the agent to choose.
_DESK_BITS = 20


class Chat(NamedTuple):
    """A chat that a `group` starts at the step `row`, with so much `work`. Unless `wanted`, nothing happens."""

    row: Int[Array, ""]
    group: Int[Array, ""]
    start: Float[Array, ""]
    work: Float[Array, ""]
    wanted: Bool[Array, ""]


class Closed(NamedTuple):
    """A chat whose `end` can change no more. `row` is the step that opened it, or −1 for no chat."""

    row: Int[Array, "..."]
    end: Float[Array, "..."]


class _Desk(NamedTuple):
    """One agent's part of the `Desks`."""

    group: Int[Array, ""]
    agent: Int[Array, ""]
    ends: Float[Array, " chats"]
    rows: Int[Array, " chats"]


class Desks(NamedTuple):
    """When each agent's latest chats end if no other comes, latest first, and the steps that opened them.

    The `latest` change is written in at the next step: XLA would copy an array that a step reads before it writes.
    """

    ends: Float[Array, "groups chats agents"]
    rows: Int[Array, "groups chats agents"]
    latest: _Desk

    @classmethod
    def empty(cls, groups: int, chats: int, agents: int, dtype: DTypeLike) -> "Desks":
        """Nobody has had a chat."""
        ends, rows = (jnp.full((groups, chats, agents), *fill) for fill in ((-jnp.inf, dtype), (-1, jnp.int32)))
        return cls(ends, rows, _Desk(jnp.int32(0), jnp.int32(0), ends[0, :, 0], rows[0, :, 0]))

    def opened(
        self, chat: Chat, agents: Array, slowdown: Float[Array, " chats"], departures: Departures, *, masked: bool
    ) -> tuple["Desks", Departures, Closed]:
        """Give `chat` to the least busy of its group's `agents`. Among equals it is the first.

        Returns the desks, the `departures` with that agent's put right, and the chat that made way. If `masked`,
        the work done does not depend on the data.
        """
        (_, chats, room), now, tables = self.ends.shape, chat.start, self._written()
        desk = jnp.arange(room, dtype=jnp.int32)
        load = sum((ends > now).astype(jnp.int32) for ends in at(tables[0], chat.group))
        chosen = least((jnp.where(desk < agents, load, chats) << _DESK_BITS) + desk) & (2**_DESK_BITS - 1)
        corner = (chat.group, jnp.int32(0), chosen)
        ends, rows = (
            lax.dynamic_slice(table, corner, (1, chats, 1), allow_negative_indices=False).ravel() for table in tables
        )

        left = _work_left(ends, now, slowdown)
        stays, is_new = left >= chat.work, _before(left, jnp.inf) >= chat.work
        new_rows = jnp.where(stays, rows, jnp.where(is_new, chat.row, _before(rows, -1)))
        left = jnp.where(stays, left, jnp.where(is_new, chat.work, _before(left, 0)))
        new_ends = jnp.where(left < 0, _before(ends, 0), _ends(left, now, slowdown))
        old, new = (jnp.where(chat.wanted & (own > now), own, -jnp.inf) for own in (ends, new_ends))
        departures = lax.fori_loop(
            0 if masked else jnp.int32(0),
            chats if masked else (new > now).sum(dtype=jnp.int32),
            lambda place, departures: departures.replaced(chat.group, at(old, place), at(new, place)),
            departures,
            unroll=masked,
        )
        latest = _Desk(
            chat.group, chosen, jnp.where(chat.wanted, new_ends, ends), jnp.where(chat.wanted, new_rows, rows)
        )
        return Desks(*tables, latest), departures, Closed(jnp.where(chat.wanted, rows[-1], -1), ends[-1])

    def ends_of(self, closed: Closed, steps: int) -> Float[Array, " steps"]:
        """The end of the chat that each step opened, from those `closed` on the way and those still here."""
        ends, rows = self._written()
        ends, rows = jnp.append(closed.end, ends), jnp.append(closed.row, rows)
        return jnp.full(steps, jnp.inf, ends.dtype).at[jnp.where(rows < 0, steps, rows)].set(ends, mode="drop")

    def _written(self) -> tuple[Array, Array]:
        corner = (self.latest.group, jnp.int32(0), self.latest.agent)
        write = partial(lax.dynamic_update_slice, start_indices=corner, allow_negative_indices=False)
        return write(self.ends, self.latest.ends[None, :, None]), write(self.rows, self.latest.rows[None, :, None])


def _work_left(ends: Float[Array, " chats"], now: Array, slowdown: Array) -> Float[Array, " chats"]:
    """The work left in each chat; −∞ for one that is over. Between the ends n − 1 and n, n chats are open."""
    clipped = larger(ends, now)
    return jnp.where(ends > now, _from_last((clipped - jnp.append(clipped[1:], now)) / slowdown), -jnp.inf)


def _ends(work: Float[Array, " chats"], now: Array, slowdown: Array) -> Float[Array, " chats"]:
    clipped = larger(work, 0)
    return now + _from_last((clipped - jnp.append(clipped[1:], 0)) * slowdown)


def _from_last(terms: Float[Array, " chats"]) -> Float[Array, " chats"]:
    sums = [terms[-1]]
    for term in terms[-2::-1]:
        sums.append(sums[-1] + term)
    return jnp.stack(sums[::-1])


def _before(values: Array, first: float) -> Array:
    return jnp.pad(values[:-1], (1, 0), constant_values=first)
