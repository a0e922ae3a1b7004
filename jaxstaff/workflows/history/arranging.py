"""A history in the shape that the fitting kernels take: by series, plan day, repeat and slot."""

import math

import numpy as np
from numpy.typing import NDArray

from jaxstaff.fitting.drift import Calendar
from jaxstaff.runtime.chunks import padded_length
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats

# A CPU device takes an array that starts on such a boundary without copying it.
_ALIGNMENT = 64


def day_numbers(counts: Counts) -> NDArray[np.int64]:
    """Each day's number in the calendar. Undated days follow one another."""
    return np.arange(counts.values.shape[1]) if counts.dates is None else counts.dates.astype(np.int64)


def calendar_of(counts: Counts, day: NDArray[np.intp], days: int) -> Calendar:
    """Where `by_profile` puts each of the history's days. Its length is that of the padded arrangement."""
    size = days * _repeats(day)
    place = np.cumsum(day[:, None] == np.arange(days), 0)[np.arange(len(day)), day] - 1
    padded = (np.pad(part, (0, size - len(day)), constant_values=size) for part in (day, place, day_numbers(counts)))
    return Calendar(*padded)  # type: ignore[arg-type]


def by_profile(values: Floats, day: NDArray[np.intp], days: int, dtype: np.dtype) -> Floats:
    """(series, history days, slots) as (series, plan days, repeats, slots), padded with missing days."""
    shape = (len(values), days, _repeats(day), values.shape[2])
    memory = np.empty(math.prod(shape) * dtype.itemsize + _ALIGNMENT, np.uint8)
    arranged = np.ndarray(shape, dtype, memory.data, -memory.ctypes.data % _ALIGNMENT)
    for place in range(days):
        chosen = values if days == 1 else values[:, day == place]
        arranged[:, place, : chosen.shape[1]], arranged[:, place, chosen.shape[1] :] = chosen, np.nan
    return arranged


def has_gaps(values: Floats, day: NDArray[np.intp], days: int) -> NDArray[np.bool_]:
    """Which series lack an open slot on a day that they otherwise have."""
    missing = np.isnan(values)
    gappy = np.zeros(len(values), bool)
    if missing.any():
        positive = values > 0
        for place in range(days):
            lacking = missing[:, day == place]
            partly = (lacking & ~lacking.all(2, keepdims=True)).any(1)
            gappy |= (partly & positive[:, day == place].any(1)).any(1)  # type: ignore[call-overload]
    return gappy


def _repeats(day: NDArray[np.intp]) -> int:
    return padded_length(np.bincount(day).max())
