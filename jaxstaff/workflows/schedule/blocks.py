"""Parting a schedule into runs of days that do not bear on each other, which are far quicker to solve apart."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from jaxstaff.workflows.schedule.patterns import Pattern
from jaxstaff.workflows.schedule.program import Indices
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.timeline import Timeline


class Block(NamedTuple):
    """Some `patterns`, and the `slots` of the days that they work."""

    patterns: list[Pattern]
    slots: Indices


def blocks_of(patterns: list[Pattern], shifts: Shifts, timeline: Timeline, *, by_week: bool) -> list[Block]:
    """The blocks, in order of time. Nights and tours join days, and `by_week` joins all of a week."""
    joined = np.eye(timeline.days, dtype=bool)
    slot_days = timeline.slots // timeline.ticks_a_day
    joined[slot_days[:, 0], slot_days[:, -1]] = True
    for pattern in patterns:
        for day in pattern.days:
            span = timeline.span(day, pattern.start, shifts.kinds[pattern.shift].length)
            shared = span if shifts.seats is not None else span[timeline.is_open[span]]
            joined[pattern.days[0], day] = True
            joined[day, shared // timeline.ticks_a_day] = True
    if by_week:
        weeks = np.array([timeline.week(day) for day in range(timeline.days)])
        joined |= weeks[:, None] == weeks
    _, labels = connected_components(joined, directed=False)
    grouped: dict[int, list[Pattern]] = {}
    for pattern in patterns:
        grouped.setdefault(labels[pattern.days[0]], []).append(pattern)
    return [Block(grouped[label], np.flatnonzero(labels[slot_days[:, 0]] == label)) for label in sorted(grouped)]
