"""The forecast of one series' arrivals: a level for each day, times a shape."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.forecasting.arrays import by_week, every_week, ratio
from jaxstaff.forecasting.calendar import WEEK, Calendar
from jaxstaff.forecasting.level import fit_level, predict_level
from jaxstaff.forecasting.shape import forecast_shares

PAST_WEEKS = 26
# A past forecast counts once it had this many weeks of history.
_FEWEST_WEEKS = 2
# A day whose weight falls below this is left out of the moving mean.
_TRUSTED = 0.5
# Slots are closed once they have been empty for this many weeks, in which they should have had this many arrivals.
_CLOSED_WEEKS, _CLOSED_ARRIVALS = 4, 7.0
# A day without arrivals is an outage if it usually has this many.
_EMPTY_DAY = 20.0
# An event on more than this share of the last weeks' days, such as a school term, is part of the ordinary.
_COMMON = 0.25


class Prediction(NamedTuple):
    """Expected counts and their uncertainty.

    Attributes:
        mean: the expected count; 0 in a closed slot.
        error: the variance of the forecast's own error, relative to the squared mean. It is common to the day's
            slots, and comes on top of the variation about the moving mean.
    """

    mean: Float[Array, "days slots"]
    error: Float[Array, " days"]


class Arrivals(NamedTuple):
    """A forecast, and how the same method did on the history's last `PAST_WEEKS` weeks, or all if it has fewer.

    Attributes:
        ahead: the days after the history.
        past: those last weeks, each forecast from the days before an earlier origin. NaN where there were too
            few. Only the fitted variances and weights, and the verdicts on unusual days, come from the whole history.
        moving_mean: the expected counts of those weeks, given the days about them. Arrival models are fitted
            about it. NaN on special and unusual days, and in the history's first week.
        trust: the weight of each of those days: 1, less for an unusual one, and 0 for one not seen.
    """

    ahead: Prediction
    past: Prediction
    moving_mean: Float[Array, "past_days slots"]
    trust: Float[Array, " past_days"]


def forecast_arrivals(
    counts: Float[Array, "days slots"], calendar: Calendar, lead: Int[Array, ""] | int = 0
) -> Arrivals:
    """Forecast one series. `jax.vmap` makes it a batch, and the cost is linear in the days.

    Args:
        counts: whole weeks of consecutive days that end at the origin, whatever its weekday. NaN is missing, and
            missing days in front change nothing, so histories of different lengths can share one compiled shape.
        calendar: those days, and the whole weeks ahead that are wanted.
        lead: the whole weeks between each past forecast's origin and the week that it forecasts.
    """
    counts = jnp.asarray(counts, jnp.result_type(counts, float))
    days, all_days = len(counts), len(calendar.year_phase)
    weeks = days // WEEK
    special = _special_days(counts, calendar)
    usual = _usual_counts(counts, special)
    volumes = usual.sum(1)
    totals, exposure = jnp.nansum(counts, 1), (every_week(usual, days) * ~jnp.isnan(counts)).sum(1)
    outage = (totals == 0) & (exposure > _EMPTY_DAY) & ~special
    level = fit_level(totals, jnp.where(outage, 0, exposure), volumes, calendar)

    past, ahead = np.arange(max(weeks - PAST_WEEKS, 0), weeks), np.arange(weeks, all_days // WEEK)
    past_origins = past - 1 - lead
    origins = jnp.concatenate([jnp.maximum(past_origins, 0), np.full(len(ahead), weeks - 1)])
    targets = np.concatenate([past, ahead])
    factor, variance = predict_level(level, origins, jnp.asarray(targets))
    # The moving mean takes its shape from the week before.
    shares, _, trust = forecast_shares(
        counts,
        usual,
        level.trust,
        special,
        calendar,
        jnp.concatenate([origins, np.maximum(past - 1, 0)]),
        jnp.concatenate([targets, past]),
    )
    mean = (factor * volumes[None])[..., None] * shares[: len(targets)]
    # The variation about the moving mean holds the error of a day's level given its neighbours already.
    error = jnp.expm1(jnp.maximum(variance - level.left_out_variance[None], 0))

    # Each weekday counts from its own first day, since until then it could only borrow another's shape.
    behind = jnp.cumsum(by_week(level.trust) > 0, 0)
    enough = (behind >= _FEWEST_WEEKS) | (volumes[None] == 0) & (behind >= _FEWEST_WEEKS).any(1, keepdims=True)
    known = (past_origins >= 0)[:, None] & enough[origins[: len(past)]]
    trust = by_week(trust)[past[0] :]
    ordinary = (trust >= _TRUSTED) & ~by_week(special)[past[0] :] & (behind[past[0] :] > 1)
    moving = (by_week(level.left_out)[past[0] :] * volumes[None])[..., None] * shares[len(targets) :]
    open_ = _open_slots(by_week(counts), ~jnp.isnan(by_week(counts)).all((1, 2)), mean[len(past)])

    def daily(weekly: Array) -> Array:
        return weekly.reshape(-1, *weekly.shape[2:])

    return Arrivals(
        ahead=Prediction(daily(mean[len(past) :] * open_[None]), daily(error[len(past) :])),
        past=Prediction(
            daily(jnp.where(known[..., None], mean[: len(past)], jnp.nan)),
            daily(jnp.where(known, error[: len(past)], jnp.nan)),
        ),
        moving_mean=daily(jnp.where(ordinary[..., None], moving, jnp.nan)),
        trust=daily(trust),
    )


def _special_days(counts: Array, calendar: Calendar) -> Bool[Array, " days"]:
    """The history's holidays, and the days of its events but the common ones."""
    events, lately = jnp.asarray(calendar.events[: len(counts)]), slice(-WEEK * PAST_WEEKS, None)
    seen = ~jnp.isnan(counts[lately]).all(1, keepdims=True)
    rare = (events[lately] & seen).sum(0, keepdims=True) <= _COMMON * seen.sum()
    return jnp.any(calendar.holidays[: len(counts)], 1) | (events & rare).any(1)


def _usual_counts(counts: Float[Array, "days slots"], special: Bool[Array, " days"]) -> Float[Array, "7 slots"]:
    """The mean count of each weekday and slot, in which `special` days count for little."""
    weight = by_week(~jnp.isnan(counts) * jnp.where(special, 0.02, 1).astype(counts.dtype)[:, None])
    return ratio((weight * by_week(jnp.nan_to_num(counts))).sum(0), weight.sum(0))


def _open_slots(counts: Array, observed: Array, mean: Array) -> Bool[Array, "7 slots"]:
    """False where a weekday's slot has lately been missing, or empty for longer than chance explains."""
    from_end = jnp.cumsum(observed[::-1])[::-1]
    since = jnp.where(counts > 0, from_end[:, None, None] - 1, observed.sum()).min(0)
    idle = since >= jnp.minimum(_CLOSED_WEEKS, observed.sum())
    lately = observed & (from_end <= _CLOSED_WEEKS)
    missing = (jnp.isnan(counts) | ~lately[:, None, None]).all(0)
    # The empty slots at either end of a day are judged together, since each alone may expect little.
    lost = since * mean
    ends = jnp.stack([jnp.cumsum(~idle, 1) == 0, jnp.cumsum(~idle[:, ::-1], 1)[:, ::-1] == 0])
    shut_ends = (ends & ((ends * lost[None]).sum(2, keepdims=True) > _CLOSED_ARRIVALS)).any(0)
    return ~(missing | shut_ends | idle & (lost > _CLOSED_ARRIVALS))
