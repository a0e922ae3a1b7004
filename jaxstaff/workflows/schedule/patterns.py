"""The ways in which one person can work: a shift on one day, or a tour of several."""

from collections.abc import Iterator
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from jaxstaff.workflows.schedule.requirement import Mask, Requirement
from jaxstaff.workflows.schedule.shifts import Shift, Shifts, Week
from jaxstaff.workflows.schedule.timeline import EVE, Timeline


class Duty(NamedTuple):
    """A shift, by its position in the file, from `start` seconds after midnight on a day of the timeline."""

    shift: int
    day: int
    start: int


class Pattern(NamedTuple):
    """A shift from one `start` on each of `days`. `is_tour` says that it is someone's whole week."""

    shift: int
    start: int
    days: tuple[int, ...]
    is_tour: bool

    @property
    def duties(self) -> list[Duty]:
        return [Duty(self.shift, day, self.start) for day in self.days]


class _Rank(IntEnum):
    """How well a duty suits the opening hours, from best to worst."""

    SUITS = 0
    RUNS_PAST_CLOSING = 1
    STARTS_BEFORE_OPENING = 2
    CLOSED = 3


def patterns_for(requirement: Requirement, shifts: Shifts, timeline: Timeline) -> list[Pattern]:
    """Every pattern worth choosing from.

    A shift with `starts` may take any of them. One without keeps inside the opening hours, and no shift starts before
    a dated requirement does, except to reach a time that nothing else can.
    """
    ranked: dict[_Rank, list[Pattern]] = {rank: [] for rank in _Rank}
    for place, shift in enumerate(shifts.kinds):
        starts = shift.starts(requirement.grid.interval, requirement.grid.start)
        for rank, pattern in _ranked(place, shift, _ranks(shift, starts, timeline), timeline):
            ranked[rank].append(pattern)
    needed = np.zeros(timeline.ticks, bool)
    needed[timeline.slots[requirement.agents.ravel() > 0]] = True
    workable = [shift.workable(timeline.tick) for shift in shifts.kinds]

    def reaches(pattern: Pattern, ticks: Mask) -> bool:
        length = shifts.kinds[pattern.shift].length
        spans = (timeline.span(day, pattern.start, length) for day in pattern.days)
        return any(ticks[span[workable[pattern.shift]]].any() for span in spans)

    chosen = ranked[_Rank.SUITS]
    for rank in (_Rank.RUNS_PAST_CLOSING, _Rank.STARTS_BEFORE_OPENING):
        missed = needed & ~reached(chosen, shifts, timeline)
        if missed.any():
            chosen += [pattern for pattern in ranked[rank] if reaches(pattern, missed)]
    return chosen


def duties_of(patterns: list[Pattern]) -> list[Duty]:
    """Each duty of these patterns once, by shift, day and start."""
    return sorted({duty for pattern in patterns for duty in pattern.duties})


def reached(patterns: list[Pattern], shifts: Shifts, timeline: Timeline) -> Mask:
    """The ticks in which someone on one of these patterns can be working."""
    workable = [shift.workable(timeline.tick) for shift in shifts.kinds]
    ticks = np.zeros(timeline.ticks, bool)
    for duty in duties_of(patterns):
        span = timeline.span(duty.day, duty.start, shifts.kinds[duty.shift].length)
        ticks[span[workable[duty.shift]]] = True
    return ticks


def _ranks(shift: Shift, starts: list[int], timeline: Timeline) -> dict[int, dict[int, _Rank]]:
    """By start and day, the rank of each duty that the shift's days allow."""
    hours = timeline.is_open.copy()
    if timeline.dates is not None:
        # What is open at the end of the last day does not close because the requirement stops.
        hours[-timeline.ticks_a_day :] = hours[-timeline.ticks_a_day - 1]
    ranks: dict[int, dict[int, _Rank]] = {start: {} for start in starts}
    for day in range(timeline.working_days.stop):
        if timeline.weekdays is not None and timeline.weekdays[day] not in shift.days:
            continue
        for start, span in zip(starts, timeline.span(day, np.array(starts), shift.length), strict=True):
            if not timeline.is_open[span].any():
                ranks[start][day] = _Rank.CLOSED
            elif timeline.week(day) != EVE and (shift.windows is not None or hours[span].all()):
                ranks[start][day] = _Rank.SUITS
            else:
                ranks[start][day] = _Rank.RUNS_PAST_CLOSING if hours[span[0]] else _Rank.STARTS_BEFORE_OPENING
    return ranks


def _ranked(
    place: int, shift: Shift, ranks: dict[int, dict[int, _Rank]], timeline: Timeline
) -> Iterator[tuple[_Rank, Pattern]]:
    """The patterns of one shift, each with the worst rank of its duties."""
    for start, by_day in ranks.items():
        for day, rank in by_day.items():
            if shift.week is None or timeline.week(day) == EVE:
                yield rank, Pattern(place, start, (day,), is_tour=False)
    if shift.week is None:
        return
    for week in sorted({timeline.week(day) for day in timeline.working_days}):
        for start, days in _tours(shift, shift.week, week, ranks, timeline):
            yield max(ranks[start][day] for day in days), Pattern(place, start, days, is_tour=True)


def _tours(
    shift: Shift, rule: Week, week: int, ranks: dict[int, dict[int, _Rank]], timeline: Timeline
) -> list[tuple[int, tuple[int, ...]]]:
    """The start and the days of each tour in one week.

    A closed day is not worked, so only the tours that lose the fewest days to closing are kept. Where the
    requirement begins or ends in mid-week, a tour's other days count as worked if such weekdays are open.
    """
    assert timeline.weekdays is not None, "a day that stands for all is written out before it meets tours"
    days = {timeline.weekdays[day]: day for day in timeline.working_days if timeline.week(day) == week}
    open_days = np.flatnonzero(timeline.is_open.reshape(timeline.days, -1).any(1))
    elsewhere = {timeline.weekdays[day] for day in open_days} - days.keys()
    losses: dict[tuple[int, tuple[int, ...]], int] = {}
    for weekdays in _working_weeks(shift, rule, wraps=timeline.dates is None):
        inside = sorted(days[weekday] for weekday in weekdays & days.keys())
        for start, by_day in ranks.items():
            worked = tuple(day for day in inside if by_day[day] != _Rank.CLOSED)
            if worked:
                lost = rule.days - len(worked) - len(weekdays & elsewhere)
                losses[start, worked] = min(lost, losses.get((start, worked), lost))
    fewest = min(losses.values(), default=0)
    return [tour for tour, lost in losses.items() if lost == fewest]


def _working_weeks(shift: Shift, rule: Week, *, wraps: bool) -> list[set[int]]:
    """The sets of weekdays that a tour may work. Sunday and Monday are together only in a week that `wraps`."""
    if not rule.days_off_together:
        return [set(days) for days in combinations(sorted(shift.days), rule.days)]
    off = 7 - rule.days
    weeks = {first: set(range(7)) - {(first + step) % 7 for step in range(off)} for first in range(7)}
    allowed = {first: days for first, days in weeks.items() if days <= shift.days}
    unbroken = [days for first, days in allowed.items() if wraps or first + off <= 7]
    return unbroken or list(allowed.values())
