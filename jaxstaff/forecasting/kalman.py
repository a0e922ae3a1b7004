"""A Kalman filter and smoother for one observation a day, in O(states²) a day and with no factorisation.

    state[t] = T·state[t−1] + shock[t]        observation[t] = loading[t]·state[t] + noise[t]

T is diagonal, except that state 1, the slope, is added to state 0, the level. The state is 0 before the first day,
so the first shock is its prior. The backward pass is de Jong's (1989), as in chapter 4 of Durbin and Koopman.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

LEVEL, SLOPE = 0, 1


class Variances(NamedTuple):
    """One number for each day's shock to each state, and one for each day's noise."""

    shocks: Float[Array, "days states"]
    noise: Float[Array, " days"]


class Observations(NamedTuple):
    """The observed `values`, which count only where `seen`, and their `loadings` on the states."""

    values: Float[Array, " days"]
    seen: Bool[Array, " days"]
    loadings: Float[Array, "days states"]


class State(NamedTuple):
    """The mean and covariance of the state, given the days so far."""

    mean: Float[Array, "*weeks states"]
    covariance: Float[Array, "*weeks states states"]


class Innovations(NamedTuple):
    """Each day's one-step `error`, its `precision` (0 on a day not seen), and the filter's `gain`."""

    error: Float[Array, " days"]
    precision: Float[Array, " days"]
    gain: Float[Array, "days states"]


class Smoothed(NamedTuple):
    """What all the other days say of each shock and noise.

    `score / information` estimates the disturbance without its own prior, and the derivative of the
    log-likelihood in its variance is ½(score² − information).
    """

    score: Variances
    information: Variances


def _advance(values: Array, decay: Array, axis: int, *, transposed: bool = False) -> Array:
    """T, or its transpose, applied along `axis`."""
    source, target = (LEVEL, SLOPE) if transposed else (SLOPE, LEVEL)
    others = [other for other in range(values.ndim) if other != axis]
    receives = jnp.expand_dims(jnp.arange(len(decay)) == target, others)
    return jnp.expand_dims(decay, others) * values + jnp.where(receives, lax.index_in_dim(values, source, axis), 0)


def _step(decay: Array, state: State, day: tuple[Observations, Variances]) -> tuple[State, Innovations]:
    (value, seen, loading), (shocks, noise) = day
    mean = _advance(state.mean, decay, 0)
    covariance = _advance(_advance(state.covariance, decay, 0), decay, 1) + jnp.diag(shocks)
    shared = (covariance * loading[:, None]).sum(0)
    precision = jnp.where(seen, 1 / ((loading * shared).sum() + noise), 0)
    error = jnp.where(seen, value - (loading * mean).sum(), 0)
    gain = shared * precision
    after = State(mean + gain * error, covariance - jnp.outer(shared, shared) * precision)
    return after, Innovations(error, precision, gain)


def _nothing(decay: Array) -> State:
    return State(jnp.zeros_like(decay), jnp.zeros_like(jnp.outer(decay, decay)))


def run_filter(
    decay: Float[Array, " states"], observed: Observations, variances: Variances, *, every: int | None = None
) -> tuple[State, Innovations]:
    """The forward pass: the state after every so many days, given the days up to then, and each day's innovation.

    Args:
        decay: the diagonal of T.
        observed: the days.
        variances: those of their shocks and noise.
        every: a divisor of the number of days. Default: all of them, which gives the last state only.
    """

    def stretch(state: State, days: tuple[Observations, Variances]) -> tuple[State, tuple[State, Innovations]]:
        state, found = lax.scan(partial(_step, decay), state, days)
        return state, (state, found)

    length = every or len(observed.values)
    stretches = jax.tree.map(lambda part: part.reshape(-1, length, *part.shape[1:]), (observed, variances))
    states, found = lax.scan(stretch, _nothing(decay), stretches)[1]
    return states, jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:]), found)


def log_likelihood(found: Innovations) -> Float[Array, ""]:
    """The Gaussian log-likelihood of the days seen."""
    seen = found.precision > 0
    logs = jnp.log(jnp.where(seen, found.precision / (2 * math.pi), 1))
    return (logs - found.precision * found.error**2).sum() / 2


def smooth(decay: Float[Array, " states"], loadings: Float[Array, "days states"], found: Innovations) -> Smoothed:
    """The backward pass. It gives the likelihood's gradient and every leave-one-out residual at once."""

    def step(later: State, day: tuple[Array, Innovations]) -> tuple[State, Smoothed]:
        loading, (error, precision, gain) = day
        score = _advance(later.mean, decay, 0, transposed=True)
        information = _advance(_advance(later.covariance, decay, 0, transposed=True), decay, 1, transposed=True)
        pulled = (information * gain[:, None]).sum(0)
        own_score = precision * error - (gain * score).sum()
        own_information = precision + (gain * pulled).sum()
        score += loading * own_score
        half = own_information / 2 * loading - pulled
        diagonal = jnp.diagonal(information) + 2 * loading * half
        information += jnp.outer(loading, half) + jnp.outer(half, loading)
        return State(score, information), Smoothed(Variances(score, own_score), Variances(diagonal, own_information))

    return lax.scan(step, _nothing(decay), (loadings, found), reverse=True)[1]


def project(
    decay: Float[Array, " states"],
    shocks: Float[Array, " states"],
    state: State,
    loadings: Float[Array, "days states"],
    leads: Float[Array, " days"],
) -> tuple[Float[Array, " days"], Float[Array, " days"]]:
    """The mean and variance of loading·state, `leads` days after `state`, under the same `shocks` every day."""
    rate = -jnp.log(decay)[None]

    def geometric(rate: Array) -> Array:
        """Σ exp(−rate·j) over j below the lead."""
        safe = jnp.where(rate > 0, rate, 1)
        return jnp.where(rate > 0, jnp.expm1(-safe * leads[:, None]) / jnp.expm1(-safe), leads[:, None])

    once, twice = geometric(rate), geometric(2 * rate)
    on_level = loadings[:, LEVEL]
    weights = (loadings * jnp.exp(-rate * leads[:, None])).at[:, SLOPE].add(on_level * once[:, SLOPE])
    known = (jnp.matmul(weights, state.covariance, precision="highest") * weights).sum(1)
    climb = jnp.maximum(leads - 2 * once[:, SLOPE] + twice[:, SLOPE], 0) / (1 - decay[SLOPE]) ** 2
    coming = (loadings**2 * twice * shocks[None]).sum(1) + on_level**2 * climb * shocks[SLOPE]
    return (weights * state.mean[None]).sum(1), known + coming
