"""A forecast's past days as `staffing.evidence.Evidence`, with the series on the first axis of every array."""

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import units
from jaxstaff.staffing.evidence import Evidence
from jaxstaff.staffing.hindsight import Bunching
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.forecast.hindcast import Hindcast
from jaxstaff.workflows.forecast.result import Forecast

# A weekly plan is checked on this many days of each weekday, or of its one day, so its cost and its compiled shape
# do not follow the history's length.
_WEEKDAY_SAMPLE, _DAY_SAMPLE = 9, 63
# A dated plan is checked on this many past days, whose weight halves in this many.
_PAST_DAYS, HALF_LIFE = 112, 28
# Bunching is measured on parts of at least this many seconds.
_SHORTEST_PART = 300


def weekly_evidence(forecast: Forecast, history: Counts, left_out: NDArray[np.bool_]) -> Evidence:
    """An even sample of the history's days, by how busy they were, without those `left_out`.

    A mean of n days is closer to them than to a new day, so each residual is widened by √((n + 1)/(n − 1)).
    """
    assert forecast.observed is not None
    grid, values = forecast.grid, history.values
    day, days = grid.day_of(history.dates, values.shape[1]), len(grid.days)
    size = _DAY_SAMPLE if days == 1 else _WEEKDAY_SAMPLE
    counts = np.full((len(values), size, days, grid.slots), np.nan)
    weights = np.zeros(counts.shape[:3])
    for place in np.unique(day).tolist():
        means, observed = forecast.rates[:, place, None] * grid.slot, forecast.observed[:, place, None]
        own = values[:, day == place]
        own = np.where(left_out[:, day == place, None] | np.isinf(own), np.nan, own)
        residuals = (own - means) * np.sqrt(ratio(observed + 1, observed - 1))
        # Each weekday samples other ranks, so that together they reach the busiest days.
        picked, weights[:, :, place] = _even_sample(residuals, size, offset=(place + 0.5) / days)
        counts[:, :, place] = np.maximum(means + np.take_along_axis(residuals, picked[..., None], 1), 0)
    by_day, bunching = (len(values), size * days), bunching_of(history, about_shape=True)
    return Evidence(counts.reshape(*by_day, -1), weights.reshape(by_day), bunching)  # type: ignore[arg-type]


def dated_evidence(past: Hindcast, bunching: Bunching) -> Evidence:
    """The last forecasts of each series, the newest weighing most."""

    def last(values: Floats) -> Floats:
        """Padded in front, so that every history has the same compiled shape."""
        widths = [(0, 0)] * values.ndim
        widths[1] = (max(_PAST_DAYS - values.shape[1], 0), 0)
        return np.pad(values[:, -_PAST_DAYS:].astype(np.float64), widths, constant_values=np.nan)

    counts, rates = last(past.counts), np.nan_to_num(last(past.expected)) / past.grid.slot
    variance = np.broadcast_to(np.nan_to_num(last(past.rate_variance))[..., None], rates.shape)
    weights = np.broadcast_to(0.5 ** (np.arange(_PAST_DAYS)[::-1] / HALF_LIFE), rates.shape[:2])
    return Evidence(counts, weights, bunching, rates, variance)  # type: ignore[arg-type]


def _even_sample(residuals: Floats, size: int, offset: float) -> tuple[NDArray[np.intp], Floats]:
    """`size` days at evenly spaced ranks of their excess, and how many days each stands for."""
    known = ~np.isnan(residuals).all(2)
    excess = np.where(known, (np.fmax(residuals, 0) ** 2).sum(2), np.inf)
    count, place = known.sum(1, keepdims=True), np.arange(size)[None]
    stride = np.maximum(count / size, 1)
    ranks = np.minimum((place + offset) * stride, known.shape[1] - 1).astype(np.intp)
    return np.take_along_axis(np.argsort(excess, 1, kind="stable"), ranks, 1), stride * (place < count)


def bunching_of(history: Counts, *, about_shape: bool = False) -> Bunching:
    """How each series' arrivals fall within their slots, where the data are finer than those.

    `about_shape` leaves out the unevenness that a slot has every day, which a weekly plan leaves to `--sipp`.
    """
    parts, ones = history._parts, np.ones(len(history.series))
    dispersion: Floats = ones
    hours = history.interval / units.HOUR
    if parts is not None:
        fine = parts.shape[3]
        most = max(history.interval // _SHORTEST_PART, 2)
        count = max((count for count in range(2, most + 1) if fine % count == 0), default=fine)
        parts = parts.reshape(*parts.shape[:3], count, -1).sum(4) if count < fine else parts
        parts = np.where(np.isnan(parts).any(3, keepdims=True), 0, parts)
        totals = parts.sum(3)
        squares, arrivals = _scatter(parts).sum(1), totals.sum(1)
        if about_shape:
            typical = ratio((totals**2).sum(1), arrivals, 0)
            squares, arrivals = squares - _scatter(parts.sum(1)) * ratio(typical, arrivals, 0), arrivals - typical
        dispersion, hours = ratio(squares.sum(1), arrivals.sum(1) * (1 - 1 / count), 1), hours / count
    return Bunching(dispersion, hours * ones)  # type: ignore[arg-type]


def _scatter(parts: Floats) -> Floats:
    """The sum of squares about the mean, along the last axis."""
    return np.einsum("...p,...p->...", parts, parts) - parts.sum(-1) ** 2 / parts.shape[-1]
