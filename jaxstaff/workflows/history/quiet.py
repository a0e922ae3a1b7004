"""Rates of a quiet series, which borrow strength across slots and weekdays.

The mean of a few small counts is mostly noise. It is shrunk towards its weekday's level times its time of day's rate,
and that rate towards its neighbours', each by empirical Bayes: a count S with the prior mean E, and a gamma prior of
shape k on their ratio, has the posterior mean E (S + k) / (E + k). The spread of the counts about E gives k.
"""

from typing import NamedTuple

import numpy as np

from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.history.opening import Mask, open_slots

# A slot that can expect this many arrivals in all, or has had twice as many, keeps its own mean.
ENOUGH = 20
# Slots and weekdays are taken to differ from their priors by at least this coefficient of variation.
_LEAST_VARIATION = 0.15
# The distances, in slots, over which a neighbour's weight may fall by e.
_REACHES = (0.7, 2.0, 6.0, 20.0)
# Under this share of the peak rate, arrivals are strays outside the working day, and open no other slot.
_STRAY = 0.04
_SERIES_AT_ONCE = 512


class Borrowed(NamedTuple):
    """Each slot's mean count, and the number of days whose plain mean would be as precise."""

    means: Floats
    days: Floats


class _Shrunk(NamedTuple):
    """A posterior mean over the prior mean, and the prior's shape, which is its worth in arrivals."""

    factor: Floats
    strength: Floats


def borrow_strength(means: Floats, days: Floats, given: Mask | None = None) -> Borrowed:
    """Better means where the counts are low. A series keeps its total, and a busy slot its own mean.

    Args:
        means: the mean counts, of shape (series, weekdays, slots).
        days: the number of days behind each.
        given: the open slots, if they are known.
    """
    sums = means * days
    scant = (sums < ENOUGH) & (sums > 0 if given is None else given)
    rows = np.flatnonzero(
        scant.any((1, 2)) & (sums >= 0).all((1, 2)) & np.isfinite(sums).all((1, 2)) & sums.any((1, 2))
    )
    if not len(rows):
        return Borrowed(means, days)
    result = Borrowed(means.astype(np.float64), days.astype(np.float64))
    for chunk in np.split(rows, range(_SERIES_AT_ONCE, len(rows), _SERIES_AT_ONCE)):
        found = _borrow(result.means[chunk], result.days[chunk], None if given is None else given[chunk])
        result.means[chunk], result.days[chunk] = found
    return result


def _borrow(plain: Floats, days: Floats, given: Mask | None) -> Borrowed:
    sums = plain * days
    is_open = open_slots(sums, days) if given is None else given & days.any(2, keepdims=True)
    exposure = days * is_open
    by_time, time_exposure = sums.sum(1), exposure.sum(1)
    neighbours = _from_neighbours(by_time, time_exposure)
    time = _shrink(by_time, neighbours * time_exposure, time_exposure > 0, (1,))
    time_rate = neighbours * time.factor
    by_day, day_expected = sums.sum(2), (exposure * time_rate[:, None]).sum(2)
    day = _shrink(by_day, day_expected, day_expected > 0, (1,))
    prior = day.factor[..., None] * time_rate[:, None]

    quiet = is_open & (prior * days < ENOUGH) & (sums < 2 * ENOUGH)
    if given is None:
        quiet &= prior >= _STRAY * prior.max((1, 2), keepdims=True)
    slot = _shrink(sums, prior * days, quiet, (1, 2))
    means = prior * slot.factor
    # Slots that are open and never had an arrival share half of one.
    own, smoothed = ((values * quiet).sum((1, 2), keepdims=True) for values in (sums, means * days))
    means *= ratio(np.maximum(own, 0.5), smoothed, 1)

    prior_variance = (1 / (by_time + time.strength))[:, None] + (1 / (by_day + day.strength))[..., None]
    weight = slot.strength / (prior * days + slot.strength)
    variance = 1 / (sums + slot.strength) + weight**2 * prior_variance + 1 / sums.sum((1, 2), keepdims=True)
    worth = np.maximum(ratio(np.ones(1), variance * means, 0), np.maximum(days, 1))
    return Borrowed(np.where(quiet, means, plain), np.where(quiet, worth, days))


def _from_neighbours(sums: Floats, days: Floats) -> Floats:
    """Each time of day's rate as the other times predict it, at the reach that predicts best."""
    distance = np.abs(np.subtract.outer(*[np.arange(sums.shape[1])] * 2))
    overall = ratio(sums.sum(1, keepdims=True), days.sum(1, keepdims=True), 0)
    best, best_score = np.zeros_like(sums), np.full((len(sums), 1), -np.inf)
    for reach in _REACHES:
        weights = np.exp(-np.minimum(distance / reach, 200)) * (distance > 0)
        # A tenth of an arrival at the overall rate keeps a stretch of empty slots above zero.
        rates = (sums @ weights + 0.1) / (days @ weights + 0.1 / overall)
        score = (sums * np.log(rates) - days * rates).sum(1, keepdims=True)
        best, best_score = np.where(score > best_score, rates, best), np.maximum(score, best_score)
    return best


def _shrink(sums: Floats, expected: Floats, among: Mask, axes: tuple[int, ...]) -> _Shrunk:
    """Shrink `sums` towards `expected`. The prior's variance is their excess over Poisson's, in the cells `among`."""
    # A prior far above the count, as at night beside the morning's rush, is lowered to what the count allows.
    allowed = np.minimum(expected, sums + 3 * np.sqrt(sums) + 3)
    excess = (((sums - expected) ** 2 - sums) / (expected + 1) * among).sum(axes, keepdims=True)
    scale = (expected**2 / (expected + 1) * among).sum(axes, keepdims=True)
    strength = 1 / np.maximum(ratio(excess, scale, 0), _LEAST_VARIATION**2)
    return _Shrunk(ratio(allowed, expected, 1) * (sums + strength) / (allowed + strength), strength)
