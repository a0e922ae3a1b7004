"""The forecast of one series' mean handle times: a weekly profile, times a level modelled as that of the arrivals."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxstaff.forecasting.arrays import by_week, every_week, ratio
from jaxstaff.forecasting.calendar import WEEK, Calendar
from jaxstaff.forecasting.level import fit_level, predict_level

# The calls at which a slot's own mean counts as much as the broader one that it is shrunk towards.
_SLOT_CALLS, _WEEKDAY_CALLS = 30.0, 1000.0
_HALF_LIFE_DAYS = 180.0
# A day counts less in the profile once its mean is off by this factor.
_WILD = 1.5


def forecast_handle_times(
    counts: Float[Array, "days slots"], handle_times: Float[Array, "days slots"], calendar: Calendar
) -> Float[Array, "days_ahead slots"]:
    """The mean handle time of each slot ahead, in the unit given; NaN if the series has none.

    Args:
        counts: as for `forecast_arrivals`. They weigh the handle times.
        handle_times: each slot's mean; NaN where it is not known.
        calendar: those days, and the whole weeks ahead.
    """
    days, weeks = len(counts), len(counts) // WEEK
    known = (counts > 0) & (handle_times > 0)
    calls, times = jnp.where(known, counts, 0), jnp.where(known, handle_times, 1)
    # Work is counted in calls of a typical length, so that nothing depends on the unit.
    unit = jnp.exp(ratio((calls * jnp.log(times)).sum(), calls.sum()))
    work = calls * times / unit
    daily = ratio(work.sum(1), calls.sum(1), 1.0)
    discount = jnp.asarray(0.5 ** (np.arange(days)[::-1] / _HALF_LIFE_DAYS), work.dtype)
    weight = (discount * jnp.minimum(_WILD * jnp.minimum(daily, 1 / daily), 1) ** 2)[:, None]
    own_calls, own_work = by_week(weight * calls).sum(0), by_week(weight * work / daily[:, None]).sum(0)
    pooled = (own_work.sum(0, keepdims=True) + _SLOT_CALLS) / (own_calls.sum(0, keepdims=True) + _SLOT_CALLS)
    profile = (own_work + _WEEKDAY_CALLS * pooled) / (own_calls + _WEEKDAY_CALLS)

    # Work over its mean has about a Poisson count's variance, since handle times vary about as much as their mean.
    exposure = (calls * every_week(profile, days)).sum(1)
    level = fit_level(work.sum(1), exposure, (own_calls.sum(1) > 0).astype(work.dtype), calendar)
    ahead = np.arange(weeks, len(calendar.year_phase) // WEEK)
    factor, _ = predict_level(level, jnp.full(len(ahead), weeks - 1), jnp.asarray(ahead))
    return jnp.where(known.any(), unit * factor[..., None] * profile[None], jnp.nan).reshape(-1, counts.shape[1])
