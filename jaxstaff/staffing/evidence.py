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

# The hedges tried, about the normal quantile of the strictest limit on the share who wait, or wait long.
_LADDER = (-2.8, -1.8, -1.1, -0.6, -0.15, 0.25, 0.7, 1.3, 2.2, 3.6)
# The formulas are evaluated for this many stretches of the day.
_STRETCHES = 12
# The curves' slopes are compared over this many standard deviations below the target, where Erlang C staffs.
_REACH = 0.8
_MOST_STRETCH = 2.0
# One day counts for at most this share of the misses that are due, or this many days' worth of them.
DAY_SHARE, DAY_WORTH = 0.25, 5.0
# One day's volume counts for at most this multiple of its forecast.
MOST_SURGE = 2.0
# The formulas are given the weight of this many days.
PRIOR_DAYS = 14.0
# The allowance for the correction's own error, in hedges over the root of the days.
_MARGIN = 0.45
# On the model's own days, chance explains a gap of this many deviations, or this many over the root of the days.
_LEAST_GAP, CHANCE_GAP = 0.12, 1.5
# The delay probability at which the curves are compared when no target limits the waiting.
_STAND_IN_DELAY = 0.2
_SHARES = ("delay_probability", "late")
_TINY = 1e-12


class Evidence(NamedTuple):
    """Past days, as they were foreseen and as they came.

    Attributes:
        counts: what came. NaN is not known.
        weights: how many days each one stands for: less for an old one, more for one of a sample, 0 for padding.
        bunching: how the arrivals fell within their slots.
        rates, rate_variance: the days' own forecasts, made without their counts, as in `Demand`. With None the
            days are whole repeats of the demand's own.
    """

    counts: Slots
    weights: Float[Array, " days"]
    bunching: Bunching = Bunching()
    rates: Slots | None = None
    rate_variance: Slots | None = None


class _Curves(NamedTuple):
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


def corrected(demand: Demand, evidence: Evidence, targets: Targets) -> Demand:
    """`demand` with the correction that `evidence` calls for. It is differentiable in all three arguments.

    A model has been fitted to the repeats of its own days, so there only a gap that chance does not explain is
    corrected, and then all of it. Against past forecasts every gap is corrected, the more so the more days there are.

    Args:
        demand: the days to plan. The past days share its model, service time and patience.
        evidence: the past days.
        targets: the correction makes the formulas right where these are just met.
    """
    found = _curves(*_foreseen(demand, evidence), evidence, targets)
    weights = evidence.weights * (found.expected > 0)
    # Each weight of 1 or more is that many days. Smaller ones give Kish's effective number.
    days = weights.sum() ** 2 / jnp.maximum(weights @ jnp.minimum(weights, 1), _TINY)
    gap = _gap(found, weights, days)
    if evidence.rates is None:
        # The error of a quantile grows as it moves into the tail.
        chance = CHANCE_GAP * (1 + 0.3 * found.hedges.mean() ** 2) / jnp.sqrt(jnp.maximum(days, _TINY))
        least = jnp.maximum(_LEAST_GAP, chance)
        share, margin, bias = jnp.clip(jnp.abs(gap.at_target) / least - 1, 0, 1), jnp.zeros_like(days), 0 * days
    else:
        share, bias = days / (days + PRIOR_DAYS), jnp.maximum(_volume(found, weights) - 1, 0)
        # A hedge that is estimated too low costs more service than one as much too high gains.
        margin = _MARGIN * found.hedges.mean() / jnp.sqrt(days + PRIOR_DAYS)
    share = jnp.where(weights @ found.arrived > 0, share, 0)
    stretch = 1 + share * (gap.stretch - 1)
    shift = share * (gap.at_target + margin) - (stretch - 1) * gap.hedge
    return replace(demand, correction=Correction(shift, stretch, volume=1 + share * bias))


def _foreseen(demand: Demand, evidence: Evidence) -> tuple[Demand, Queue]:
    """The demand of the past days as it was known without their counts, and its queue."""
    past = replace(demand, growth=1.0, correction=None, retried=None)
    if past.chats is not None:
        # The correction is in standard deviations, and carries over from a plain queue that fluctuates alike.
        past = past.slowed(past.settling)
    if evidence.rates is not None:
        past = replace(past, rates=evidence.rates, rate_variance=evidence.rate_variance, observed=None, handling=None)
        return past, mixed_queue(past)

    def repeated(values: Real) -> Real:
        return jnp.tile(values, (len(evidence.counts) // len(demand.rates), 1)) if jnp.ndim(values) == 2 else values

    by_slot = {name: getattr(demand, name) for name in ("rates", "rate_variance", "observed", "handling")}
    return replace(past, **jax.tree.map(repeated, by_slot)), jax.tree.map(repeated, mixed_queue(past))


def _curves(past: Demand, queue: Queue, evidence: Evidence, targets: Targets) -> _Curves:
    """What the formulas promise for the past days, and what those days would have got."""
    limits = _limits(targets, patient=past.patience is not None)
    shares = [limit for name, limit in limits.items() if name in _SHARES]
    strictest = jnp.min(jnp.array([0.5, *shares], queue.load.dtype))
    hedges = jnp.array(_LADDER, queue.load.dtype) - ndtri(strictest)

    def staffed(queue: Queue) -> Array:
        # Half an agent is the continuity correction, which keeps quiet slots level with busy ones.
        agents = jax.vmap(lambda hedge: queue.load + hedge * queue.deviation + 0.5)(hedges)
        return jnp.where(queue.load[None] > 0, jnp.maximum(agents, _TINY), 0)

    known = past.is_open & ~jnp.isnan(evidence.counts)
    arrived, expected = jnp.where(known, evidence.counts, 0), jnp.where(known, past.rates * past.slot, 0)
    got = replayed(realised(past, evidence.counts), staffed(queue), targets.within, evidence.bunching)
    typical, share = _typical(queue, expected * evidence.weights[:, None])
    by_hedge = jax.tree.map(lambda field: jnp.atleast_1d(field)[None], typical)
    said = by_hedge.performance(staffed(typical), targets.within)
    return _Curves(
        hedges,
        promised=jnp.stack([(getattr(said, name) * share[None]).sum(1) / limit for name, limit in limits.items()]),
        missed=jnp.stack([(getattr(got, name) * arrived[None]).sum(2) / limit for name, limit in limits.items()]),
        arrived=arrived.sum(1),
        expected=expected.sum(1),
    )


def _limits(targets: Targets, *, patient: bool) -> dict[str, Real]:
    """The limits on measures that the formulas can give. Without patience that is the share who wait, or wait long."""
    limits = {name: at for name, at in targets.limits.items() if patient or name in _SHARES}
    if "delay_probability" not in limits:
        return limits or {"delay_probability": _STAND_IN_DELAY}
    none_is_set = jnp.isinf(jnp.array(list(limits.values()))).all()
    return limits | {"delay_probability": jnp.where(none_is_set, _STAND_IN_DELAY, limits["delay_probability"])}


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


def _gap(found: _Curves, weights: Float[Array, " days"], days: Array) -> _Gap:
    # A storm cannot be staffed for, and must not set the hedge of the calm weeks after it.
    counted = weights * jnp.minimum(MOST_SURGE * found.expected / jnp.maximum(found.arrived, _TINY), 1)
    total = jnp.maximum(counted @ found.arrived, _TINY)
    due = total * jnp.maximum(found.promised, 1)
    most = due * jnp.maximum(DAY_SHARE, DAY_WORTH / jnp.maximum(days, _TINY))
    missed = jnp.minimum(found.missed * counted[None, None], most[..., None] * jnp.maximum(weights, 1)[None, None])
    promised, delivered = (
        jnp.log(jnp.maximum(ratios.max(0), _TINY)) for ratios in (found.promised, missed.sum(2) / total)
    )

    def hedge_for(curve: Array, level: Real) -> Array:
        return jnp.interp(-level, -curve, found.hedges)

    asked, needed = hedge_for(promised, 0.0), hedge_for(delivered, 0.0)
    lower = jnp.interp(asked - _REACH, found.hedges, promised)
    # Off the ladder's ends there are no slopes to compare.
    on_ladder = jnp.minimum(asked, needed) - _REACH > found.hedges[0]
    on_ladder &= jnp.maximum(asked, needed) < found.hedges[-1]
    stretch = jnp.where(on_ladder, (needed - hedge_for(delivered, lower)) / _REACH, 1)
    return _Gap(asked, needed - asked, jnp.clip(stretch, 1 / _MOST_STRETCH, _MOST_STRETCH))


def _volume(found: _Curves, weights: Float[Array, " days"]) -> Array:
    """The real arrivals over the foreseen."""
    bounded = jnp.clip(found.arrived, found.expected / MOST_SURGE, found.expected * MOST_SURGE)
    return weights @ bounded / jnp.maximum(weights @ found.expected, _TINY)
