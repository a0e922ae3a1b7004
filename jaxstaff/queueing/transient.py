"""Erlang A through a day whose slots pass their queues on: a closed-form stand-in for replaying customers.

Within a slot the queue is taken to be steady, but a waiting customer also leaves it at the rate of one a slot,
and arrives again in the next. That is one implicit Euler step of the queue's law. It keeps an overloaded slot
finite, conserves its backlog, and tends to Erlang's formulas as slots grow long.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.special import fast_log
from jaxstaff.queueing.erlang import Performance

# Past this many standard deviations of overload, everyone waits.
_DEEPEST = 8.0
_LEAST_LOAD, _FEWEST_AGENTS = 1e-9, 0.05
# The share of a day that is run twice when its last queue passes to its first slot.
_WARM_UP = 0.25
# A least-squares fit of the rational function in `_mills`.
_A, _B, _D = 8.97916, 4.5131116, 10.8254792
_C = _A * math.sqrt(math.pi / 2)


def transient_erlang(
    agents: Float[Array, "slots ..."],
    load: Float[Array, "slots ..."],
    peakedness: Float[Array, "slots ..."],
    slot: Float[Array, "slots ..."],
    patience: Float[Array, "slots ..."] | None = None,
    within: Real = 0.0,
    *,
    scv: Real = 1.0,
    wraps: bool = False,
) -> Performance:
    """The measures of the arrivals in each slot of independent days. Times are in mean service times.

    Args:
        agents: real numbers. A slot with none is closed, and drops the queue that it is passed.
        load: the offered load, averaged over the slot.
        peakedness: the variance over the mean of the number in service, if nobody waited.
        slot: the slot's length.
        patience: its mean, or None if nobody abandons.
        within: the time in which an answer counts.
        scv: the squared coefficient of variation of the service time.
        wraps: whether the queue at the end of a day passes to its own start.
    """
    leaving = jnp.zeros_like(slot) if patience is None else 1 / patience
    by_slot = jnp.broadcast_arrays(agents, jnp.maximum(load, _LEAST_LOAD), peakedness, 1 / slot, leaving, within)

    def step(passed: Array, place: Array) -> tuple[Array, Performance]:
        staff, own, z, passing, leaving, within = (values[place] for values in by_slot)
        delay, outlasting, length = _steady(staff, own + passed, z, passing + leaving, within, (1 + scv) / 2)
        if patience is None:
            found = Performance(delay, outlasting, length / jnp.minimum(own + passed, staff + _LEAST_LOAD), 0 * delay)
        else:
            wait = length / (own + passed)
            # Some who would have been answered in time leave first. They would have waited about half of it.
            late = outlasting - (delay - outlasting) * jnp.expm1(-leaving * within / 2)
            found = Performance(delay, late, wait, leaving * wait)
        return jnp.where(staff > 0, passing * length, 0), found

    slots = len(agents)
    warm_up = math.ceil(_WARM_UP * slots) if wraps else 0
    _, found = lax.scan(step, jnp.zeros_like(by_slot[0][0]), jnp.arange(slots + warm_up) % slots)
    return jax.tree.map(lambda measure: jnp.roll(measure[warm_up:], warm_up, 0), found)


def _steady(
    agents: Array, load: Array, peakedness: Array, leaving: Array, within: Array, variability: Real
) -> tuple[Array, Array, Array]:
    """Erlang A's delay probability, its chance of an offered wait past `within`, and its mean queue length.

    Hayward's scaling by the peakedness gives an equivalent Poisson system. The two incomplete gamma integrals of
    `queueing.erlang` become Mills ratios by the Wilson-Hilferty cube root. `variability` multiplies the variance of
    the queue's steps while all agents are busy.
    """
    s = jnp.maximum((agents - (peakedness - 1) / 2) / peakedness, _FEWEST_AGENTS)
    root, cube_root = jnp.sqrt(s), jnp.exp(fast_log(load / (peakedness * s)) / 3)
    spare, bend = 3 * root * (1 - cube_root), (1 + cube_root + cube_root**2) / 3
    pull = jnp.sqrt(leaving * variability)
    edge = spare / pull
    waiting = _mills(edge)
    total = _mills(-spare) * (1 + 1 / (12 * s)) + waiting / pull
    delay = jnp.minimum((waiting / pull + (2 + cube_root) / (9 * bend * root)) / total, 1)
    length = peakedness * root * bend * (1 - edge * waiting) / (total * leaving)
    # The offered wait of those who wait is normal, cut off at 0.
    start, end = (jnp.maximum(x, -_DEEPEST) for x in (edge, edge + within * root * pull / variability))
    return delay, delay * _mills(end) / waiting * jnp.exp((start**2 - end**2) / 2), length


def _mills(x: Array) -> Array:
    """Φ(−x)/φ(x) within 0.05%, held constant below −8. It is exact at 0, and in two terms as x grows."""
    size = jnp.where(x < 0, jnp.minimum(-x, _DEEPEST), x)
    right = 1 / (size + (_A + size * (_B + size)) / (_C + size * (_D + size * (_B + size))))
    return jnp.where(x < 0, math.sqrt(2 * math.pi) * jnp.exp(jnp.minimum(size, _DEEPEST) ** 2 / 2) - right, right)
