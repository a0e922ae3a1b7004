"""The hedge answers to evidence: how far the mixed-Erlang formulas were off on a series' own past days.

The past days are staffed at each of a ladder of hedges, in standard deviations above their forecast load. One curve
is the service that the formulas promise along the ladder, and the other what the real counts would have got. The
distance between the two, where they cross the target, is the correction. No root is sought and no customer is drawn.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Float

from jaxstaff.numerics.pytree import Real
from jaxstaff.staffing.demand import Correction, Demand, Slots, Targets
from jaxstaff.staffing.hindsight import Bunching, realised, replayed
from jaxstaff.staffing.inversion import Queue, mixed_queue

# The hedges tried, about the normal quantile of the strictest share.
_LADDER = (-2.6, -1.7, -1.1, -0.6, -0.2, 0.2, 0.6, 1.1, 1.7, 2.6)
# The formulas are evaluated for this many stretches of the day.
_STRETCHES = 12
# The curves' slopes are compared over this many standard deviations below the target, where Erlang C staffs.
_REACH = 0.8
_MOST_STRETCH = 2.0
# One day counts for at most this share of the misses that are due, or this many days' worth of them.
_DAY_SHARE, _DAY_WORTH = 0.15, 3.0
# One day's volume counts for at most this multiple of its forecast.
_MOST_SURGE = 2.0
# The formulas are given the weight of this many days.
_PRIOR_DAYS = 14.0
# A strict test ignores a gap below this many standard deviations, or this many over the root of the days.
_LEAST_GAP, _CHANCE_GAP = 0.12, 1.8
# The delay probability at which the curves are compared when no target limits the waiting.
_STAND_IN_DELAY = 0.2
_TINY = 1e-12


class Evidence(NamedTuple):
    """Past days, as they were foreseen and as they came.

    Attributes:
        past: the demand that was foreseen for them without their own counts.
        counts: what came. NaN is not known.
        weights: how many days each one stands for: less for an old one, more for one of a sample, 0 for padding.
        bunching: how the arrivals fell within their slots.
    """

    past: Demand
    counts: Slots
    weights: Float[Array, " days"]
    bunching: Bunching = Bunching()


class Curves(NamedTuple):
    """The ratio of each measure to its limit, summed over arrivals, at each hedge of the ladder.

    Attributes:
        promised: by the formulas, for one arrival.
        missed: on each day's real counts.
        arrived, expected: each day's real and foreseen arrivals, in the slots that are known.
    """

    hedges: Float[Array, " ladder"]
    promised: Float[Array, "limits ladder"]
    missed: Float[Array, "limits ladder days"]
    arrived: Float[Array, " days"]
    expected: Float[Array, " days"]


def corrected(demand: Demand, evidence: Evidence, targets: Targets, *, strict: bool = False) -> Demand:
    """`demand` with the correction that `evidence` calls for. It is differentiable in all three arguments.

    Args:
        demand: the days to plan. Its model, service time and patience replace those of the past days.
        evidence: the past days.
        targets: the correction makes the formulas right where these are just met.
        strict: correct only a gap that chance does not explain, and then all of it. Otherwise every gap is
            corrected in part, and the more so the more days there are.
    """
    past = replace(evidence.past, model=demand.model, service=demand.service, patience=demand.patience)
    found = curves(evidence._replace(past=past), targets)
    weights = evidence.weights * (found.expected > 0)
    full, days = _gap(found, weights), weights.sum()
    if strict:
        least = jnp.maximum(_LEAST_GAP, _CHANCE_GAP / jnp.sqrt(jnp.maximum(days, _TINY)))
        share = jnp.clip(jnp.abs(full.at_target) / least - 1, 0, 1)
    else:
        share = days / (days + _PRIOR_DAYS)
    share = jnp.where(weights @ found.arrived > 0, share, 0)
    stretch = 1 + share * (full.stretch - 1)
    return replace(
        demand,
        correction=Correction(
            shift=share * full.at_target - (stretch - 1) * full.hedge,
            stretch=stretch,
            volume=1.0 + 0 * share if strict else 1 + share * (_volume(found, weights) - 1),
        ),
    )


def curves(evidence: Evidence, targets: Targets) -> Curves:
    """What the formulas promise for the past days, and what those days would have got."""
    past = evidence.past
    limits = _limits(targets, patient=past.patience is not None)
    queue = mixed_queue(replace(past, correction=None))
    shares = [limit for name, limit in limits.items() if name != "mean_wait"]
    strictest = jnp.min(jnp.array([0.5, *shares], queue.load.dtype))
    hedges = jnp.array(_LADDER, queue.load.dtype) - ndtri(strictest)

    def staffed(queue: Queue) -> Array:
        # Half an agent is the continuity correction, which keeps quiet slots level with busy ones.
        agents = jax.vmap(lambda hedge: queue.load + hedge * queue.deviation + 0.5)(hedges)
        return jnp.where(queue.load[None] > 0, jnp.maximum(agents, _TINY), 0)

    known = past.is_open & ~jnp.isnan(evidence.counts)
    arrived, expected = jnp.where(known, evidence.counts, 0), jnp.where(known, past.growth * past.rates * past.slot, 0)
    got = replayed(realised(past, evidence.counts), staffed(queue), targets.within, evidence.bunching)
    typical, share = _typical(queue, expected * evidence.weights[:, None])
    said = jax.vmap(lambda agents: typical.performance(agents, targets.within))(staffed(typical))
    return Curves(
        hedges,
        promised=jnp.stack([(getattr(said, name) * share[None]).sum(1) / limit for name, limit in limits.items()]),
        missed=jnp.stack([(getattr(got, name) * arrived[None]).sum(2) / limit for name, limit in limits.items()]),
        arrived=arrived.sum(1),
        expected=expected.sum(1),
    )


def _limits(targets: Targets, *, patient: bool) -> dict[str, Real]:
    """The limits on measures that the formulas can give. Without patience that is the share who wait, or wait long."""
    limits = {name: at for name, at in targets.limits.items() if patient or name in ("delay_probability", "late")}
    return limits or {"delay_probability": _STAND_IN_DELAY}


def _typical(queue: Queue, arrivals: Slots) -> tuple[Queue, Float[Array, " stretches"]]:
    """The slot that an arrival typically meets in each stretch of the day, and each stretch's share of the arrivals."""
    slots = arrivals.shape[1]
    stretch = jnp.asarray(np.eye(_STRETCHES)[np.arange(slots) * _STRETCHES // slots], arrivals.dtype)

    def summed(values: Slots) -> Array:
        return (values.sum(0)[:, None] * stretch).sum(0)

    total = summed(arrivals)

    def geometric_mean(values: Slots) -> Array:
        logs = jnp.log(jnp.where(arrivals > 0, values, 1))
        return jnp.exp(summed(arrivals * logs) / jnp.maximum(total, _TINY))

    load = geometric_mean(queue.load)
    variance = load * (geometric_mean(queue.deviation**2 / jnp.where(arrivals > 0, queue.load, 1)) - 1)
    typical = Queue(load, variance, geometric_mean(jnp.asarray(queue.service)), queue.patience)
    return typical, total / jnp.maximum(total.sum(), _TINY)


class _Gap(NamedTuple):
    """In standard deviations: the `hedge` that the formulas ask for, and how much more the target took."""

    hedge: Array
    at_target: Array
    stretch: Array


def _gap(found: Curves, weights: Float[Array, " days"]) -> _Gap:
    # A storm cannot be staffed for, and must not set the hedge of the calm weeks after it.
    counted = weights * jnp.minimum(_MOST_SURGE * found.expected / jnp.maximum(found.arrived, _TINY), 1)
    total = jnp.maximum(counted @ found.arrived, _TINY)
    due = total * jnp.maximum(found.promised, 1)
    most = due * jnp.maximum(_DAY_SHARE, _DAY_WORTH / jnp.maximum(weights.sum(), _TINY))
    missed = jnp.minimum(found.missed * counted[None, None], most[..., None] * jnp.maximum(weights, 1)[None, None])
    promised, delivered = (
        jnp.log(jnp.maximum(ratios.max(0), _TINY)) for ratios in (found.promised, missed.sum(2) / total)
    )

    def hedge_for(curve: Array, level: Real) -> Array:
        return jnp.interp(-level, -curve, found.hedges)

    asked, needed = hedge_for(promised, 0.0), hedge_for(delivered, 0.0)
    lower = jnp.interp(asked - _REACH, found.hedges, promised)
    stretch = (needed - hedge_for(delivered, lower)) / _REACH
    return _Gap(asked, needed - asked, jnp.clip(stretch, 1 / _MOST_STRETCH, _MOST_STRETCH))


def _volume(found: Curves, weights: Float[Array, " days"]) -> Array:
    """The real arrivals over the foreseen."""
    bounded = jnp.clip(found.arrived, found.expected / _MOST_SURGE, found.expected * _MOST_SURGE)
    return weights @ bounded / jnp.maximum(weights @ found.expected, _TINY)
