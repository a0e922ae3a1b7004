"""Which slots of a quiet series are open, although some happened to have no arrivals.

A run of empty slots is closed if chance would hardly have put all the arrivals around it and none inside. With m
arrivals around it, and a share p of the expected arrivals inside, that chance is (1 − p)^m.
"""

import numpy as np
from numpy.typing import NDArray

from jaxstaff.workflows.base.arrays import Floats, ratio

Mask = NDArray[np.bool_]

# A day has two ends and many stretches between, so it takes more evidence to close one of those.
_CHANCE_AT_END, _CHANCE_WITHIN = 3e-3, 1e-4
# The slots on each side of a run that are taken to have its rate.
_NEIGHBOURS = 6


def open_slots(sums: Floats, days: Floats) -> Mask:
    """The open slots, given the `sums` of arrivals over so many `days`, all of shape (series, weekdays, slots)."""
    seen = days > 0
    by_time = _open_times(sums.sum(1), days.sum(1))
    expected = days * ratio(sums.sum(1), days.sum(1), 0)[:, None]
    by_day, expected_by_day = sums.sum(2), expected.sum(2)

    # The weekdays without any arrival are judged together, as a weekend is closed together.
    idle = by_day == 0
    share = ratio((expected_by_day * idle).sum(1), expected_by_day.sum(1), 0)
    closed_days = idle & ((1 - share) ** by_day.sum(1) < _CHANCE_AT_END)[:, None]

    first, end = _runs(sums == 0)
    running = _running(expected)
    before, through = _at(running, first), _at(running, end)
    inside = np.minimum(ratio(through - before, expected_by_day[..., None], 0), 1)
    at_end = (before == 0) | (through == running[..., -1:])
    closed = (1 - inside) ** by_day[..., None] < np.where(at_end, _CHANCE_AT_END, _CHANCE_WITHIN)
    return (sums > 0) | (seen & by_time[:, None] & ~closed_days[..., None] & ~closed)


def _open_times(sums: Floats, days: Floats) -> Mask:
    """The times of day that are open on any weekday, from arrays of shape (series, slots)."""
    first, end = _runs(sums == 0)
    slots = sums.shape[1]
    left, right = np.maximum(first - _NEIGHBOURS, 0), np.minimum(end + _NEIGHBOURS, slots)
    arrivals, exposure = _running(sums), _running(days)
    inside = ratio(_at(exposure, end) - _at(exposure, first), _at(exposure, right) - _at(exposure, left), 1)
    chance = (1 - inside) ** (_at(arrivals, right) - _at(arrivals, left))
    return (sums > 0) | (chance >= np.where((first == 0) | (end == slots), _CHANCE_AT_END, _CHANCE_WITHIN))


def _runs(empty: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each empty slot, the first slot of its run and the one after the last. For any other, an empty range."""
    place, slots = np.arange(empty.shape[-1]), empty.shape[-1]
    first = np.maximum.accumulate(np.where(empty, 0, place + 1), -1)
    end = np.minimum.accumulate(np.where(empty, slots, place)[..., ::-1], -1)[..., ::-1]
    return np.minimum(first, end), end


def _running(values: Floats) -> Floats:
    """The sum before each slot, and after the last."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(values, -1)], -1)


def _at(running: Floats, places: NDArray[np.intp]) -> Floats:
    return np.take_along_axis(running, places, -1)
