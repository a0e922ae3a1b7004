"""Callers who abandon and call again.

A retry is filed only when its earlier attempt's turn comes, which may be after the retry's own arrival. Nothing is
lost by that: it stands behind that attempt, so no agent could have taken it sooner.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.numerics.lanes import at, put
from jaxstaff.numerics.pytree import Real

# A prime, so that one caller's attempts do not meet the same variate twice.
STRIDE = 1009


class Retries(NamedTuple):
    """The variates of retries, which `variate` picks by caller and attempt, so that all staffings meet the same.

    Attributes:
        delays: from abandoning to calling again; infinite for one who gives up.
        patience: that of a retry, for each type. With None a caller keeps that of the first attempt.
        is_open, slot: a retry is made only in an open slot. They begin at time 0, and all after the last are closed.
    """

    delays: Float[Array, " delays"]
    patience: Float[Array, "types variates"] | None
    is_open: Bool[Array, " slots"]
    slot: Real

    def after(self, leaving: Array, caller: Array, attempt: Array) -> Array:
        """When a caller who abandons an `attempt` at the time `leaving` calls again; infinite if never."""
        again, slots = leaving + variate(self.delays, caller, attempt), len(self.is_open)
        place = jnp.clip(again * (1 / self.slot) + 1e-10, 0, slots).astype(jnp.int32)
        return jnp.where((place < slots) & at(self.is_open, jnp.minimum(place, slots - 1)), again, jnp.inf)


def variate(pool: Array, caller: Array, attempt: Array, *row: Array) -> Array:
    """Entry (caller + `STRIDE` × attempt) of a `row` of `pool`, counting round and round."""
    place = (caller + STRIDE * attempt).astype(jnp.uint32) % jnp.uint32(pool.shape[-1])
    return at(pool, *row, place.astype(jnp.int32))


class Attempts(NamedTuple):
    """Retries that are still to have their turn. An infinite `arrival` is none."""

    arrival: Float[Array, "..."]
    caller: Int[Array, "..."]
    attempt: Int[Array, "..."]


class Orbit(NamedTuple):
    """The retries that have not had their turn.

    Attributes:
        rows: those of each type in a row, earliest first.
        heads: the rows' first entries. A step that read them from the rows would make XLA copy those.
        spilled: whether a retry has found no room.
    """

    rows: Attempts
    heads: Attempts
    spilled: Bool[Array, ""]

    @classmethod
    def empty(cls, types: int, room: int, dtype: DTypeLike) -> "Orbit":
        """Nobody is to call again."""
        nobody = jnp.zeros((types, room), jnp.int32)
        rows = Attempts(jnp.full((types, room), jnp.inf, dtype), nobody, nobody)
        return cls(rows, _heads(rows), jnp.array(False))

    def first(self, call_type: Array) -> Attempts:
        """A type's earliest retry."""
        return Attempts(*(at(field, call_type) for field in self.heads))

    def changed(self, call_type: Array, leaves: Array, new: Attempts, *, masked: bool) -> "Orbit":
        """Without the type's first retry if it `leaves`, and with the `new` one.

        Unless `masked`, the work is skipped when there is none.
        """

        def change(orbit: Orbit) -> Orbit:
            own = [
                jnp.where(leaves, jnp.pad(row[1:], (0, 1), constant_values=fill), row)
                for row, fill in zip((at(field, call_type) for field in orbit.rows), (jnp.inf, 0, 0), strict=True)
            ]
            stays = own[0] <= new.arrival
            is_new = jnp.pad(stays[:-1], (1, 0), constant_values=True)
            rows = Attempts(
                *(
                    put(field, call_type, jnp.where(stays, row, jnp.where(is_new, value, jnp.pad(row[:-1], (1, 0)))))
                    for field, row, value in zip(orbit.rows, own, new, strict=True)
                )
            )
            return Orbit(rows, _heads(rows), orbit.spilled | ((new.arrival < jnp.inf) & (own[0][-1] < jnp.inf)))

        if masked:
            return change(self)
        # A loop of at most one turn updates its arrays in place, where a `cond` would copy them.
        wanted = leaves | (new.arrival < jnp.inf)
        return lax.while_loop(lambda both: both[0], lambda both: (jnp.array(False), change(both[1])), (wanted, self))[1]


def _heads(rows: Attempts) -> Attempts:
    return Attempts(*(field[:, 0] for field in rows))
