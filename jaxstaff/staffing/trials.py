"""What a rule that rests on simulation may ask for, and the search that such rules share."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxstaff.simulation.tally import Tally
from jaxstaff.staffing.demand import Demand, Slots, Targets

_MOST_TRIALS = 30


class Past(NamedTuple):
    """The history, for a rule to be tried on.

    Attributes:
        demand: one day for each of the history's, with the rates that were known without it.
        days: which of the plan's days each one is.
    """

    demand: Demand
    days: Int[Array, " history"]


class Trials(Protocol):
    """Simulations of one series. Each call meets the same customers, so results differ only by the staff.

    Agents are real numbers, which the trial rounds as the plan will.

    Attributes:
        measure: what a delay target limits: a key of `simulation.tally.MEASURES`.
        prefer_history: whether a rule that can use either should tune on the history.
    """

    measure: str
    prefer_history: bool

    @property
    def past(self) -> Past: ...

    def on_model(self, agents: Slots) -> Tally:
        """The tally by slot on days drawn from the model."""
        ...

    def on_history(self, agents: Slots) -> Tally:
        """The tally by slot on the history, with `agents` for each of its days."""
        ...


def strain(tally: Tally, targets: Targets, axis: int | None = None, prior: float = 0.5) -> Array:
    """The log of the largest ratio of a measure to its limit, pooled over `axis`. Above 0 a target is missed.

    `prior` arrivals that fare badly are added, so that a quiet slot with no waiting has a finite strain.
    """
    arrived = tally.arrived.sum(axis)
    missed = {
        "delay_probability": tally.waited,
        "late": tally.arrived - tally.answered,
        "mean_wait": tally.wait,
        "abandonment": tally.abandoned,
    }
    ratios = [(missed[name].sum(axis) / limit + prior) / (arrived + prior) for name, limit in targets.limits.items()]
    return jnp.log(jnp.max(jnp.stack(ratios), 0))


def bracket(excess: Callable[[float], float], start: float, step: float, resolution: float) -> tuple[float, float]:
    """Levels at most `resolution` apart, where the falling step function `excess` is above 0 and then not.

    It is stochastic approximation with secant gains: common random numbers leave no noise to average out.
    If no crossing is found, both are the last level tried.
    """
    low, high, level = -math.inf, math.inf, start
    before, was = math.nan, math.nan
    for turn in range(_MOST_TRIALS):
        value = excess(level)
        low, high = (level, high) if value > 0 else (low, level)
        if high - low <= resolution:
            break
        move = value * (before - level) / (value - was) if value != was else math.nan
        before, was = level, value
        if math.isinf(high - low):
            reach = step * 2**turn
            level += math.copysign(
                min(1.1 * abs(move) + resolution / 2, 2 * reach) if move * value > 0 else reach, value or -1
            )
        else:
            # Step a little past the estimate, so that the bracket closes from both sides.
            level += move + math.copysign(resolution / 3, value or -1)
            level = level if low < level < high and turn % 4 != 3 else (low + high) / 2
    return (before, before) if math.isinf(high - low) else (low, high)
