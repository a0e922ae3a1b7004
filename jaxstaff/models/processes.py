"""Stationary arrival processes of rate 1, to be run on the clock Λ(t) of a profile (He, Liu and Whitt, section 2).

Unlike the doubly stochastic models, they can vary less than Poisson's, as appointments do.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxstaff.models.durations import Duration
from jaxstaff.numerics.platforms import by_platform
from jaxstaff.numerics.pytree import Carry, pytree
from jaxstaff.numerics.roots import falling_root


class UnitProcess(ABC):
    """A stationary counting process N of rate 1."""

    @property
    @abstractmethod
    def scv(self) -> Array:
        """The variability parameter c²: the limit of Var N(t)/t. Poisson's is 1."""

    @abstractmethod
    def sample(self, key: Array, count: int) -> Float[Array, " count"]:
        """The first `count` arrival times."""


@pytree
class Renewal(UnitProcess):
    """Independent gaps with the shape of `gap`, whatever its mean."""

    gap: Duration

    @property
    def scv(self) -> Array:
        return self.gap.scv

    def sample(self, key: Array, count: int) -> Float[Array, " count"]:
        first, rest = jax.random.split(key)
        gap = self.gap.with_mean(jnp.ones((), jnp.result_type(self.gap.mean, float)))
        # The first gap has the equilibrium law, whose distribution function is the limited mean.
        share = jax.random.uniform(first, (), jnp.result_type(gap.mean))
        start = falling_root(lambda t, share: share - gap.limited_mean(t), (share,), share, share + 1, 0 * share)
        return jnp.cumsum(gap.sample(rest, (count,)).at[0].set(start))


@pytree
class MarkovModulated(UnitProcess):
    """Poisson arrivals at the `rates` of the states of an irreducible chain with this `generator`.

    Time is rescaled so that the mean rate is 1.
    """

    generator: Float[Array, "states states"]
    rates: Float[Array, " states"]

    @property
    def _stationary(self) -> Float[Array, " states"]:
        return jnp.linalg.solve((jnp.asarray(self.generator) + 1).T, jnp.ones_like(self.rates))

    @property
    def scv(self) -> Array:
        """1 + 2 Σ π(λ − λ̄)x / λ̄, where x solves Poisson's equation −Qx = λ − λ̄."""
        share = self._stationary
        excess = self.rates - share @ self.rates
        return 1 + 2 * (share * excess) @ jnp.linalg.solve(share[None] - self.generator, excess) / (share @ self.rates)

    def sample(self, key: Array, count: int) -> Float[Array, " count"]:
        # A state's own entry is an arrival, and each other entry a move.
        states, share = len(self.rates), self._stationary
        events = jnp.cumsum(jnp.where(jnp.eye(states, dtype=bool), jnp.diag(self.rates), self.generator), 1)

        def event(walk: Carry) -> Carry:
            key, state, time, _ = walk
            key, draw = jax.random.split(key)
            wait, which = jax.random.uniform(draw, (2,), events.dtype)
            after = (events[state] <= which * events[state, -1]).sum(dtype=state.dtype)
            return key, after, time - jnp.log1p(-wait) / events[state, -1], after == state

        def arrival(walk: Carry, _: None) -> tuple[Carry, Array]:
            walk = lax.while_loop(
                lambda walk: ~walk[3] & jnp.isfinite(walk[2]), event, (*walk[:3], jnp.zeros((), bool))
            )
            return walk, walk[2]

        first, rest = jax.random.split(key)
        start = (rest, jax.random.choice(first, states, p=share), jnp.zeros((), events.dtype), jnp.zeros((), bool))
        times = by_platform(lambda: lax.scan(arrival, start, length=count)[1], lambda: _in_rounds(event, start, count))
        return times * (share @ self.rates)


def _in_rounds(event: Callable[[Carry], Carry], start: Carry, count: int) -> Float[Array, " count"]:
    """The first `count` arrivals of a walk, from rounds of `count` events, so that no loop waits on one arrival."""

    def step(walk: Carry, _: None) -> tuple[Carry, tuple[Array, Array]]:
        walk = event(walk)
        time, arrived = walk[2:]
        return walk, (time, arrived | ~jnp.isfinite(time))

    def one_round(state: Carry) -> Carry:
        walk, found, times = state
        walk, (moments, arrived) = lax.scan(step, walk, length=count)
        place = jnp.where(arrived, found + jnp.cumsum(arrived, dtype=found.dtype) - 1, count)
        return walk, found + arrived.sum(dtype=found.dtype), times.at[place].set(moments, mode="drop")

    empty = jnp.zeros(count, start[2].dtype)
    return lax.while_loop(lambda state: state[1] < count, one_round, (start, jnp.int32(0), empty))[2]
