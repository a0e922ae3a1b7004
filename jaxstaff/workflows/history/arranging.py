"""A history in the shape that the fitting kernels take: by series, plan day, repeat and slot."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxstaff.fitting.drift import Calendar
from jaxstaff.runtime.chunks import padded_length
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats

# A CPU device takes an array that starts on such a boundary without copying it.
_ALIGNMENT = 64
# The standard shape holds seven years of half-hours or hours.
_WEEK, _STANDARD_SLOTS, _STANDARD_CELLS = 7, 48, 7 * 384 * 48


class Shape(NamedTuple):
    """The size of one series' arrangement. What the history does not fill is missing."""

    days: int
    repeats: int
    slots: int

    @classmethod
    def snug(cls, day: NDArray[np.intp], days: int, slots: int) -> "Shape":
        """With little padding, for a history whose days belong to these of the `days` of a plan."""
        return cls(days, padded_length(np.bincount(day).max()), slots)

    def standard(self) -> "Shape":
        """A larger shape that most histories share, and so their compiled kernels too."""
        days, slots = (
            1 if self.days == 1 else max(self.days, _WEEK),
            -(-self.slots // _STANDARD_SLOTS) * _STANDARD_SLOTS,
        )
        repeats = max(_STANDARD_CELLS // (days * slots), 1)
        while repeats < self.repeats:
            repeats *= 2
        return Shape(days, repeats, slots)


def day_numbers(counts: Counts) -> NDArray[np.int64]:
    """Each day's number in the calendar. Undated days follow one another."""
    return np.arange(counts.values.shape[1]) if counts.dates is None else counts.dates.astype(np.int64)


def calendar_of(counts: Counts, day: NDArray[np.intp], days: int, shape: Shape | None = None) -> Calendar:
    """Where `by_profile` puts each of the history's days. Its length is that of the padded arrangement."""
    shape = shape or Shape.snug(day, days, counts.values.shape[2])
    size = shape.days * shape.repeats
    place = np.cumsum(day[:, None] == np.arange(days), 0)[np.arange(len(day)), day] - 1
    padded = (np.pad(part, (0, size - len(day)), constant_values=size) for part in (day, place, day_numbers(counts)))
    return Calendar(*padded)  # type: ignore[arg-type]


def by_profile(values: Floats, day: NDArray[np.intp], days: int, dtype: np.dtype, shape: Shape | None = None) -> Floats:
    """(series, history days, slots) as (series, plan days, repeats, slots), padded to `shape` with missing counts."""
    slots = values.shape[2]
    size = (len(values), *(shape or Shape.snug(day, days, slots)))
    memory = np.empty(math.prod(size) * dtype.itemsize + _ALIGNMENT, np.uint8)
    arranged = np.ndarray(size, dtype, memory.data, -memory.ctypes.data % _ALIGNMENT)
    arranged[:, days:], arranged[..., slots:] = np.nan, np.nan
    for place in range(days):
        chosen = values if days == 1 else values[:, day == place]
        arranged[:, place, : chosen.shape[1], :slots], arranged[:, place, chosen.shape[1] :] = chosen, np.nan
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
