"""The terms whose sum is the log of a day's level, and the prior of each one's variance.

A term that the history cannot support keeps its prior and adds next to nothing, which is how one model serves four
weeks and ten years.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxstaff.forecasting.arrays import by_week, delayed, every_week, ratio, window_sum
from jaxstaff.forecasting.calendar import SEASONED_WEEKS, WEEK, YEAR, Calendar


class Prior(NamedTuple):
    """A log-normal prior for a standard deviation.

    Attributes:
        median: its median; if `relative`, as a multiple of the series' own day-to-day scatter.
        width: the standard deviation of the log of the variance.
        start: where the search begins, as a multiple of the median. From far above it, a term that the data clearly
            show survives, and any other fades.
    """

    median: float
    width: float = 1.5
    relative: bool = True
    start: float = 1.0


PRIORS = {
    "noise": Prior(0.6),
    "quiet day noise": Prior(0.6),
    "holiday noise": Prior(0.1, relative=False),
    "near holiday noise": Prior(0.7),
    "event noise": Prior(0.1, relative=False),
    "days": Prior(0.5),
    "weeks": Prior(0.4),
    "level": Prior(0.06),
    # The trend is a steady growth in a year. The slope is a growth in a day, which comes and goes.
    "trend": Prior(0.01, 2.5, relative=False, start=70.0),
    "slope": Prior(0.002, 2.5),
    "working days": Prior(0.4, 2.0),
    "weekday": Prior(0.015),
    "month": Prior(0.12, 2.0),
    "turn of month": Prior(0.4, 2.0),
    "year": Prior(0.4, 2.0),
    "holiday": Prior(0.15, 2.0, relative=False),
    "event": Prior(0.4, relative=False),
}
# The state of the first weekday. The other six follow it.
FIRST_WEEKDAY = 2
_MONTH_HARMONICS, _YEAR_HARMONICS = 4, 4
# The history that the annual terms need. With less they would only mimic a trend.
_ANNUAL_DAYS = 385
_ECHO_YEARS, _ECHO_WEEKS = 4, 4
# Earlier years' departure on a date is expected again if it is this many times its standard error and a usual day's.
_AGREED = 3.0
# A weekday with at least this share of a typical day's arrivals is a working day.
_WORKING = 0.75
# Before any holiday is seen, one is expected to fall this far towards the quietest weekday.
_HOLIDAY_FALL = 0.5
# The days in which the passing terms fade.
_DAYS_MEMORY, _WEEKS_MEMORY, _WORKING_MEMORY, _SLOPE_MEMORY = 2.0, 14.0, 60.0, 365.0


class Term(NamedTuple):
    """States that share a variance.

    Attributes:
        loadings: each day's loading on each of them.
        variance: the name in `PRIORS` of the variance to fit, if any. For a term with a finite `memory` it is the
            stationary variance; for a `walk`, that of a day's step; otherwise that of a constant coefficient.
        memory: the days in which a shock fades to 1/e.
        start: a fixed standard deviation on the first day.
    """

    loadings: Float[Array, "days states"]
    variance: str | None = None
    memory: float = math.inf
    walk: bool = False
    start: float = 0.0


class Design(NamedTuple):
    """The terms as a state-space model whose variances are linear in those of `PRIORS`.

    Attributes:
        offset: the prior mean of each day's log level.
        loadings: each day's loading on each state.
        decay: the share of each state that lasts a day.
        fixed_start: the part of the first day's state variances that is not fitted.
        start: the weight of each fitted variance in them.
        shocks: its weight in each later day's shocks.
        noise: its weight in each day's noise.
    """

    offset: Float[Array, " days"]
    loadings: Float[Array, "days states"]
    decay: Float[Array, " states"]
    fixed_start: Float[Array, " states"]
    start: Float[Array, "states variances"]
    shocks: Float[Array, "states variances"]
    noise: Float[Array, "days variances"]


def design(
    calendar: Calendar, volumes: Float[Array, " 7"], values: Float[Array, " history"], seen: Bool[Array, " history"]
) -> Design:
    """The model for one series.

    Args:
        calendar: the days of the history and those ahead.
        volumes: the usual arrivals on the first seven days' weekdays; 0 where closed.
        values: the history's log levels, from which earlier years' departures are taken.
        seen: which of them are known.
    """
    days, dtype = len(calendar.year_phase), values.dtype
    one = jnp.ones((days, 1), dtype)
    typical = ratio((volumes**2).sum(), volumes.sum(), 1.0)
    share = jnp.minimum(volumes / typical, 1)
    logs = jnp.log(jnp.where(volumes > 0, share, 1))
    busy, above_quietest = every_week(share, days), every_week(logs - logs.min(), days)
    holiday, event = jnp.any(calendar.holidays, 1), jnp.any(calendar.events, 1)
    working = (busy >= _WORKING) & ~holiday
    day_off = holiday & (busy >= _WORKING)
    after, before = _next_working(day_off, working), _next_working(day_off[::-1], working[::-1])[::-1]
    month_starts = jnp.asarray(calendar.month_phase == 0)
    first = _next_working(month_starts, working)
    last = _next_working(delayed(month_starts, -1)[::-1], working[::-1])[::-1]

    def columns(*parts: Array) -> Array:
        return jnp.stack(parts, 1).astype(dtype)

    terms = [
        Term(one, "level", walk=True, start=1.0),
        Term(0 * one, "slope", memory=_SLOPE_MEMORY),
        Term(every_week(jnp.eye(WEEK, dtype=dtype), days), "weekday", walk=True, start=0.5),
        Term(columns((jnp.arange(days) - len(values)) / YEAR), "trend"),
        Term(one, "days", memory=_DAYS_MEMORY),
        Term(one, "weeks", memory=_WEEKS_MEMORY),
        Term(columns(busy >= _WORKING), "working days", memory=_WORKING_MEMORY),
        Term(_harmonics(calendar.month_phase, _MONTH_HARMONICS, 0.5).astype(dtype), "month"),
        Term(columns(first, _next_working(delayed(first, 1), working), last), "turn of month"),
    ]
    offset = -_HOLIDAY_FALL * holiday * above_quietest
    if len(values) >= WEEK * SEASONED_WEEKS:
        span = (jnp.cumsum(seen) > 0).sum()
        supported = span >= _ANNUAL_DAYS
        ordinary = (span >= WEEK * SEASONED_WEEKS) & seen & ~(holiday | event)[: len(seen)]
        echoes = _echoes(values, ordinary, jnp.asarray(calendar.year_length))
        offset += 0.8 * echoes.recurring * ~holiday
        terms += [
            Term(supported * _harmonics(calendar.year_phase, _YEAR_HARMONICS, 1.0).astype(dtype), "year"),
            Term(jnp.column_stack(echoes) * ~holiday[:, None], start=0.3),
        ]
    if calendar.holidays.shape[1]:
        bridge = after & before | working & _between_days_off(day_off, working)
        terms += [
            Term(columns(holiday * busy), start=0.3),
            Term(columns(holiday * above_quietest), start=0.3),
            Term(columns(after, before, bridge), start=0.07),
            Term(_shared_out(calendar.holidays, dtype) * busy[:, None], "holiday"),
        ]
    if calendar.events.shape[1]:
        terms.append(Term(jnp.asarray(calendar.events, dtype), "event"))
    noises = {
        "noise": one[:, 0],
        "quiet day noise": -every_week(logs, days),
        "holiday noise": holiday,
        "near holiday noise": (delayed(holiday, 1) | delayed(holiday, -1) | after | before) & ~holiday,
        "event noise": event,
    }
    noise = columns(*noises.values()) @ jnp.asarray([_only(name) for name in noises], dtype)
    return _assemble(terms, offset, noise)


def _only(variance: str | None) -> np.ndarray:
    return np.array([name == variance for name in PRIORS], float)


def _assemble(terms: list[Term], offset: Array, noise: Array) -> Design:
    states = [term for term in terms for _ in range(term.loadings.shape[1])]
    decay = np.exp([-1 / term.memory for term in states])
    walks = np.array([term.walk for term in states])
    weights = np.array([_only(term.variance) for term in states])
    return Design(
        offset=offset,
        loadings=jnp.concatenate([term.loadings for term in terms], 1),
        decay=jnp.asarray(decay, noise.dtype),
        fixed_start=jnp.asarray([term.start**2 for term in states], noise.dtype),
        start=jnp.asarray(weights * ~walks[:, None], noise.dtype),
        shocks=jnp.asarray(weights * np.where(walks, 1, 1 - decay**2)[:, None], noise.dtype),
        noise=noise,
    )


def _harmonics(phase: Array | np.ndarray, count: int, fading: float) -> Array:
    """Sines and cosines of a cycle, with the k-th pair scaled by k^−fading."""
    order = np.arange(1, count + 1)[None]
    angle = 2 * math.pi * phase[:, None] * order
    return jnp.concatenate([jnp.cos(angle) * order**-fading, jnp.sin(angle) * order**-fading], 1)


def _shared_out(holidays: Array | np.ndarray, dtype: np.dtype) -> Array:
    """Two holidays on one date do not add up."""
    marks = jnp.asarray(holidays, dtype)
    return marks / jnp.maximum(marks.sum(1, keepdims=True), 1)


def _next_working(marked: Array, working: Array) -> Array:
    """The first working day on or after each marked day."""
    day = jnp.arange(1, len(marked) + 1)
    latest_mark, latest_work = lax.cummax(jnp.stack([day * marked, day * delayed(working, 1)]), 1)
    return working & (latest_mark > 0) & (latest_mark >= latest_work)


def _between_days_off(day_off: Array, working: Array) -> Array:
    """Days with a holiday on one side and no work on the other."""
    return delayed(day_off, 1) & ~delayed(working, -1) | delayed(day_off, -1) & ~delayed(working, 1)


class _Echoes(NamedTuple):
    """How earlier years departed from their surrounding weeks.

    Attributes:
        means: their mean on this date, on this weekday, and in this week.
        recurring: the first or second of those, where the years clearly agree, as on a holiday that nobody listed.
    """

    means: Float[Array, "days 3"]
    recurring: Float[Array, " days"]


def _echoes(values: Array, ordinary: Array, year_length: Array) -> _Echoes:
    known, weekly = by_week(ordinary.astype(values.dtype)), by_week(jnp.where(ordinary, values, 0))
    around = ratio(window_sum(weekly, _ECHO_WEEKS), window_sum(known, _ECHO_WEEKS))
    departures = ((weekly - around) * known).ravel()
    moments = jnp.stack([known.ravel(), departures, departures**2], 1)
    usual = ratio(jnp.abs(departures).sum(), known.sum()) ** 2

    def earlier(places: list[Array]) -> Array:
        return moments.at[jnp.stack(places)].get(mode="fill", fill_value=0, wrap_negative_indices=False).sum(0)

    def agreed(sums: Array) -> Array:
        count, mean, square = sums[:, 0], ratio(sums[:, 1], sums[:, 0]), ratio(sums[:, 2], sums[:, 0])
        variance = ratio(square - mean**2, count - 1) + usual
        return (count > 1) * mean * jnp.maximum(1 - ratio(_AGREED**2 * variance, mean**2, 1.0), 0)

    day = jnp.arange(len(year_length))
    same_dates = [day]
    for _ in range(_ECHO_YEARS):
        same_dates.append(same_dates[-1] - year_length[jnp.maximum(same_dates[-1], 0)])
    dates = earlier(same_dates[1:])
    weekdays = earlier([day - WEEK * round(YEAR * (year + 1) / WEEK) for year in range(_ECHO_YEARS)])
    week = window_sum(dates, WEEK // 2)
    means = [dates[:, 1] / (dates[:, 0] + 1), weekdays[:, 1] / (weekdays[:, 0] + 1), week[:, 1] / (week[:, 0] + WEEK)]
    by_date, by_weekday = agreed(dates), agreed(weekdays)
    return _Echoes(jnp.stack(means, 1), jnp.where(jnp.abs(by_date) > jnp.abs(by_weekday), by_date, by_weekday))
