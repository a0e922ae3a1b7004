"""The level of each day: a state-space model of its logarithm, with variances fitted by likelihood.

Each step of the optimiser is one pass forward and one back. The same pass says which days were unusual and where
the level or a weekday jumped. Each gets its own variance, so a storm teaches nothing and a new level is soon learnt.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.forecasting import kalman
from jaxstaff.forecasting.arrays import by_week, delayed, ratio
from jaxstaff.forecasting.calendar import WEEK, Calendar
from jaxstaff.forecasting.kalman import LEVEL, Observations, Smoothed, State, Variances
from jaxstaff.forecasting.scoring import STEPS, Belief, Estimate, improve
from jaxstaff.forecasting.terms import FIRST_WEEKDAY, PRIORS, Design, design

# In standard deviations: a day beyond the first is unusual, and a lasting change beyond the second is a jump.
_UNUSUAL, _JUMP = 2.5, 4.0
# The states that may jump: the level and the weekdays. A change is a jump only once this many days have shown it.
_JUMPING = np.array([LEVEL, *range(FIRST_WEEKDAY, FIRST_WEEKDAY + WEEK)])
_LASTING = np.array([6, *[3] * WEEK])
# Counts well below this are used as they are, and those well above it through their logarithm.
_FEW = 3.0
_LEAST_EXPECTED = 0.05
_LEAST_SCATTER = 0.01
# A lognormal mean grows without bound with its variance, and a day's arrivals do not.
_WIDEST = 0.5


class Level(NamedTuple):
    """A fitted model of the log of each day's total over its exposure.

    Attributes:
        design: its terms.
        variances: the fitted variances, in the order of `terms.PRIORS`.
        states: the state at the end of each week, given the days up to then.
        left_out: each day's mean factor, given all the other days.
        left_out_variance: each weekday's typical variance of its logarithm, with the day's noise.
        trust: each day's weight: 1, less for an unusual day, and 0 for one not seen.
    """

    design: Design
    variances: Float[Array, " variances"]
    states: State
    left_out: Float[Array, " days"]
    left_out_variance: Float[Array, " 7"]
    trust: Float[Array, " days"]


class _Search(NamedTuple):
    """What the optimiser carries. `centre` and `doubt` are the mean and variance of a day's log level without it."""

    estimate: Estimate
    states: State
    centre: Float[Array, " days"]
    doubt: Float[Array, " days"]
    unusual: Float[Array, " days"]
    jumps: Float[Array, "days 8"]


def fit_level(
    totals: Float[Array, " days"], exposure: Float[Array, " days"], volumes: Float[Array, " 7"], calendar: Calendar
) -> Level:
    """Fit the level of one series.

    Args:
        totals: each day's count, taken to be Poisson about its exposure times its level.
        exposure: the count that a level of 1 would give; 0 on a day not seen.
        volumes: the usual arrivals on the first seven days' weekdays.
        calendar: these days and those ahead.
    """
    days, seen = len(totals), exposure > 0
    exposure = jnp.where(seen, exposure, 1)
    rough = jnp.where(seen, jnp.log((totals + _FEW) / (exposure + _FEW)), 0)
    model = design(calendar, volumes, rough, seen)
    offset, loadings = model.offset[:days], model.loadings[:days]
    begun = jnp.cumsum(seen) > 0
    first, later = begun & ~delayed(begun, 1), delayed(begun, 1)
    shows = seen[:, None] & (loadings[:, _JUMPING] > 0)
    may_jump = shows & (jnp.cumsum(shows, 0) > 1) & (lax.cumsum(shows.astype(int), reverse=True) >= _LASTING[None])
    prior = _prior(rough, seen)

    def fitted_variances(log_variances: Array) -> Variances:
        variances = jnp.exp(log_variances)[None]
        start, shocks = (model.start * variances).sum(1), (model.shocks * variances).sum(1)
        return Variances(jnp.outer(first, start) + jnp.outer(later, shocks), (model.noise[:days] * variances).sum(1))

    def step(search: _Search, _: None) -> tuple[_Search, None]:
        values, sampling = _linearised(totals, exposure, search.centre)
        shocks, noise = fitted_variances(search.estimate.logs)
        shocks = (shocks + jnp.outer(first, model.fixed_start)).at[:, _JUMPING].add(search.jumps)
        observed = Observations(values - offset, seen, loadings)
        variances = Variances(shocks, noise + sampling + search.unusual)
        states, innovations = kalman.run_filter(model.decay, observed, variances, every=WEEK)
        smoothed = kalman.smooth(model.decay, loadings, innovations)

        residual = ratio(smoothed.score.noise, smoothed.information.noise)
        spread = jnp.maximum(ratio(1.0, smoothed.information.noise, 1.0) - search.unusual, 1e-8)
        # A Poisson count with a small mean has a long upper tail, which is no storm.
        limit = _UNUSUAL + jnp.sqrt(sampling)
        following = _Search(
            estimate=improve(fitted_variances, search.estimate, smoothed, prior),
            states=states,
            centre=jnp.where(seen, values - residual, 0),
            doubt=jnp.maximum(spread - sampling, 0),
            unusual=jnp.maximum((residual / limit) ** 2 - spread, 0),
            jumps=_jumps(smoothed, search.jumps, may_jump),
        )
        return following, None

    zero, size = jnp.zeros_like(rough), len(model.decay)
    unknown = State(jnp.zeros((days // WEEK, size), zero.dtype), jnp.zeros((days // WEEK, size, size), zero.dtype))
    start = _Search(Estimate.start(prior), unknown, zero, zero, zero, jnp.zeros(shows.shape, zero.dtype))
    search, _ = lax.scan(step, start, length=STEPS)
    usual = search.doubt + _linearised(totals, exposure, search.centre)[1]
    trust = seen * usual / (usual + search.unusual)
    # The harmonic mean passes over holidays and the first days, whose doubt is large.
    typical = ratio(by_week(trust).sum(0), by_week(trust / jnp.maximum(search.doubt, 1e-6)).sum(0))
    return Level(
        design=model,
        variances=jnp.exp(search.estimate.logs),
        states=search.states,
        left_out=_mean_factor(search.centre, search.doubt),
        left_out_variance=typical,
        trust=trust,
    )


def predict_level(
    level: Level, origins: Int[Array, " weeks"], targets: Int[Array, " weeks"]
) -> tuple[Float[Array, "weeks 7"], Float[Array, "weeks 7"]]:
    """Each day's mean factor and its log's variance, in the weeks `targets`, from the ends of the weeks `origins`."""
    model, variances = level.design, level.variances[None]
    shocks, noise = (model.shocks * variances).sum(1), (model.noise * variances).sum(1)
    leads = WEEK * (targets - origins - 1)[:, None] + jnp.arange(1, WEEK + 1)[None]
    states = jax.tree.map(lambda part: part[origins], level.states)
    mean, variance = jax.vmap(kalman.project, (None, None, 0, 0, 0))(
        model.decay, shocks, states, by_week(model.loadings)[targets], leads.astype(shocks.dtype)
    )
    variance = jnp.maximum(variance, 0) + by_week(noise)[targets]
    return _mean_factor(mean + by_week(model.offset)[targets], variance), jnp.minimum(variance, _WIDEST)


def _mean_factor(log_mean: Array, variance: Array) -> Array:
    return jnp.exp(log_mean + jnp.minimum(variance, _WIDEST) / 2)


def _linearised(totals: Array, exposure: Array, centre: Array) -> tuple[Array, Array]:
    """A nearly unbiased observation of the log level, expanded about `centre`, and its Poisson variance."""
    expected = jnp.maximum(exposure * jnp.exp(centre), _LEAST_EXPECTED)
    padded = expected + _FEW
    departure = padded / expected * jnp.log((totals + _FEW) / padded) + 1 / (2 * padded)
    return jnp.log(expected / exposure) + departure, 1 / expected


def _prior(values: Array, seen: Bool[Array, " days"]) -> Belief:
    """The prior of the log variances, scaled to the series by its changes from week to week."""
    paired = seen & delayed(seen, WEEK)
    roots = ((values - delayed(values, WEEK)) ** 2 + 1e-6) ** 0.25
    # The mean square root is robust without a sort. For a normal change its square is 0.956 of a day's deviation.
    scatter = ratio((paired * roots).sum(), paired.sum(), 0.3) ** 2 / 0.956
    medians, widths, relative, starts = jnp.asarray(list(PRIORS.values()), values.dtype).T
    mean = 2 * (jnp.log(medians) + relative * jnp.log(jnp.maximum(scatter, _LEAST_SCATTER)))
    return Belief(mean, widths**-2, mean + 2 * jnp.log(starts))


def _jumps(smoothed: Smoothed, jumps: Array, allowed: Array) -> Array:
    """The variance of each jump that the days show more clearly than any other within a week."""
    score, information = smoothed.score.shocks[:, _JUMPING], smoothed.information.shocks[:, _JUMPING]
    size, spread = ratio(score, information), jnp.maximum(ratio(1.0, information, 1.0) - jumps, 1e-8)
    evidence = lax.stop_gradient(jnp.where(allowed, size**2 / spread, 0))
    clearest = evidence >= lax.reduce_window(evidence.max(1), -jnp.inf, lax.max, (2 * WEEK + 1,), (1,), "SAME")[:, None]
    return jnp.where(clearest & allowed, jnp.maximum(size**2 - _JUMP**2 * spread, 0), 0)
