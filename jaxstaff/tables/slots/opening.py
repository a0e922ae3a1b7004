"""Opening hours that the user gives."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.account import plural
from jaxstaff.tables.calendars import weekday_numbers
from jaxstaff.tables.counts import Counts, weekdays

_MINUTES = 1440
_FEWEST_DAYS = 3
_HOURS = re.compile(r"(\d{1,2}(?::\d\d)?)\s*[-–]\s*(\d{1,2}(?::\d\d)?)")


def opening_minutes(hours: Any) -> NDArray[np.bool_]:
    """Which minutes of each weekday are open, of shape (7, 1440), from `mon-fri 08:00-20:00, sat 09:00-13:00`.

    Hours without days belong to the days before them, or else to all. Hours that pass midnight run into the next day.
    """
    text = ",".join(hours) if isinstance(hours, list | tuple) else str(hours)
    week = np.zeros(7 * _MINUTES, bool)
    days, read_to = list(range(7)), 0
    for match in _HOURS.finditer(text):
        if named := text[read_to : match.start()].strip(" ,;:"):
            days = weekday_numbers(re.sub(r"\s*-\s*", "-", named), "--open")
        first, end = (units.time_of_day(part, "--open") // 60 for part in match.groups())
        for day in days:
            week[(day * _MINUTES + first + np.arange((end - first - 1) % _MINUTES + 1)) % len(week)] = True
        read_to = match.end()
    if not week.any() or text[read_to:].strip(" ,;"):
        raise InputError(f"--open {text!r} is not understood; write it like mon-fri 08:00-20:00, sat 09:00-13:00.")
    return week.reshape(7, _MINUTES)


def within_hours(counts: Counts, hours: Any) -> Counts:
    """The counts on a grid that runs from the earliest opening to the latest closing. A slot partly open is open."""
    assert counts.dates is not None
    minutes, step = opening_minutes(hours), counts.interval // 60
    lag = counts.start // 60 % step
    slot_open = np.pad(minutes[:, lag:], ((0, 0), (0, lag))).reshape(7, -1, step).max(2)
    if not slot_open[weekdays(counts.dates)].any():
        raise InputError(f"The history has no day on which --open {hours} is open.")
    total = np.nansum(counts.values)
    counts = counts._select(days=slot_open.any(1)[weekdays(counts.dates)])
    assert counts.dates is not None
    first, last = np.flatnonzero(slot_open.any(0))[[0, -1]]
    slot_open = slot_open[:, first : last + 1]
    closed = ~slot_open[weekdays(counts.dates)]
    source = np.arange(first, last + 1) - counts.start // counts.interval
    held = (source >= 0) & (source < counts.values.shape[2])
    no_day = np.isnan(counts.values).all(2)

    def moved(array: Any, fill: float) -> Any:
        if array is None:
            return None
        result = np.full((*array.shape[:2], len(source), *array.shape[3:]), fill)
        result[:, :, held] = array[:, :, source[held]]
        # One profile for all days must not average a closed Saturday afternoon in.
        result[:, closed] = fill if counts.profile == "weekday" else np.nan
        result[no_day] = np.nan
        return result

    values = moved(counts.values, 0.0)
    if (unlisted := _never_listed(values, counts) & ~closed & ~no_day[..., None]).any():
        values[unlisted] = 0
        names = notices.some([counts.series[row] for row in np.flatnonzero(unlisted.any((1, 2)))])
        notices.warn(
            f"Some times inside --open never have data for series {names}. They are taken to have no arrivals, "
            "and get the least staff."
        )
    if not np.nansum(values) > 0:
        raise InputError(f"No arrival falls within --open {hours}. If the times are in UTC, give --timezone.")
    if (outside := total - np.nansum(values)) >= 0.5:
        notices.warn(f"--open left out {plural(outside, 'arrival')} of {total:,.0f}, outside the opening hours.")
    return replace(
        counts,
        values=values,
        start=(lag + int(first) * step) * 60,
        _handle_time=moved(counts._handle_time, np.nan),
        _parts=moved(counts._parts, 0.0),
        _open=slot_open,
    )


def _never_listed(values: NDArray[np.floating], counts: Counts) -> NDArray[np.bool_]:
    """The slots that a series lacks on all its days, or on all of one weekday, too often for a gap."""
    assert counts.dates is not None
    day = weekdays(counts.dates) if counts.profile == "weekday" else np.zeros(len(counts.dates), int)
    found = np.zeros(values.shape, bool)
    for alike in (day >= 0, *(day == own for own in np.unique(day))):
        known = ~np.isnan(values[:, alike])
        found[:, alike] |= (~known.any(1) & (known.any(2).sum(1, keepdims=True) >= _FEWEST_DAYS))[:, None]
    return found
