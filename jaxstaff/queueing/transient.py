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

from jaxstaff.numerics.elementary import fast_log
from jaxstaff.numerics.lanes import at, whole_vectors
from jaxstaff.numerics.pytree import Carry, Real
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
    given = [
        jnp.asarray(part) for part in (agents, jnp.maximum(load, _LEAST_LOAD), peakedness, 1 / slot, leaving, within)
    ]
    shape = jnp.broadcast_shapes(*(part.shape for part in given))
    slots, widths = shape[0], [(0, 0)] * len(shape)
    if len(shape) > 1:
        widths[-1] = (0, whole_vectors(shape[-1]) - shape[-1])

    def padded(part: Array) -> Array:
        """The axes between the first and the last are not broadcast, so what they share is computed once."""
        own = jnp.broadcast_shapes(part.shape, (slots, *[1] * (len(shape) - 2), *shape[1:][-1:]))
        return jnp.pad(jnp.broadcast_to(part, own), widths, constant_values=1)

    by_slot = [padded(part) for part in given]

    def step(state: Carry, place: Array) -> tuple[Carry, Performance]:
        passed, before = state
        staff, own, z, passing, leaving, within = (at(values, place) for values in by_slot)
        delay, outlasting, length = _steady(staff, own + passed, z, passing + leaving, within, (1 + scv) / 2)
        if patience is None:
            found = Performance(delay, outlasting, length / jnp.minimum(own + passed, staff + _LEAST_LOAD), 0 * delay)
        else:
            wait = length / (own + passed)
            # Some who would have been answered in time leave first. They would have waited about half of it.
            late = outlasting - (delay - outlasting) * jnp.expm1(-leaving * within / 2)
            found = Performance(delay, late, wait, leaving * wait)
        # The measures leave a step late: fused into the write of a scan's output, they would not be vectorised.
        return (jnp.where(staff > 0, passing * length, 0), found), before

    warm_up = math.ceil(_WARM_UP * slots) if wraps else 0
    zero = jnp.zeros(jnp.broadcast_shapes(*(part.shape[1:] for part in by_slot)), by_slot[1].dtype)
    _, found = lax.scan(step, (zero, Performance(*[zero] * 4)), jnp.arange(slots + warm_up + 1) % slots)
    real = tuple(slice(length) for length in shape)
    return jax.tree.map(lambda measure: jnp.roll(measure[warm_up + 1 :][real], warm_up, 0), found)


def _steady(
    agents: Array, load: Array, peakedness: Array, leaving: Array, within: Array, variability: Real
) -> tuple[Array, Array, Array]:
    """Erlang A's delay probability, its chance of an offered wait past `within`, and its mean queue length.

    Hayward's scaling by the peakedness gives an equivalent Poisson system. The two incomplete gamma integrals of
    `queueing.erlang` become Mills ratios by the Wilson-Hilferty cube root. `variability` multiplies the variance of
    the queue's steps while all agents are busy.
    """
    # A division takes as long as ten products, so each divisor is inverted once.
    per_z, pull = 1 / peakedness, jnp.sqrt(leaving * variability)
    root = jnp.sqrt(jnp.maximum((agents - (peakedness - 1) / 2) * per_z, _FEWEST_AGENTS))
    per_root, per_pull = 1 / root, 1 / pull
    cube_root = jnp.exp(fast_log(load * per_z * per_root**2) * (1 / 3))
    spare, bend = 3 * root * (1 - cube_root), (1 + cube_root + cube_root**2) * (1 / 3)
    edge = spare * per_pull
    waiting = _mills(edge)
    per_total = 1 / (_mills(-spare) * (1 + per_root**2 * (1 / 12)) + waiting * per_pull)
    delay = jnp.minimum((waiting * per_pull + (2 + cube_root) * per_root / (9 * bend)) * per_total, 1)
    length = peakedness * root * bend * (1 - edge * waiting) * per_total * (1 / leaving)
    # The offered wait of those who wait is normal, cut off at 0.
    start, end = (jnp.maximum(x, -_DEEPEST) for x in (edge, edge + root * (within * pull / variability)))
    beyond = _mills_right(jnp.abs(end)) * jnp.exp((start**2 - end**2) / 2)
    return delay, delay * jnp.where(end < 0, _inverse_density(edge) - beyond, beyond) / waiting, length


def _mills(x: Array) -> Array:
    """Φ(−x)/φ(x) within 0.05%, held constant below −8."""
    right = _mills_right(jnp.where(x < 0, jnp.minimum(-x, _DEEPEST), x))
    return jnp.where(x < 0, _inverse_density(x) - right, right)


def _mills_right(x: Array) -> Array:
    """`_mills` for x ≥ 0. It is exact at 0, and in two terms as x grows."""
    cubic = _C + x * (_D + x * (_B + x))
    return cubic / (x * cubic + _A + x * (_B + x))


def _inverse_density(x: Array) -> Array:
    """1/φ(x), held constant beyond ±8."""
    return math.sqrt(2 * math.pi) * jnp.exp(jnp.minimum(x * x, _DEEPEST**2) / 2)
