"""Consecutive days, cut into ticks on which every slot, shift and break starts and ends."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.counts import ONE_DAY, weekdays
from jaxstaff.workflows.base.grid import EVERY_DAY, Grid
from jaxstaff.workflows.schedule.program import Indices
from jaxstaff.workflows.schedule.requirement import Mask, Requirement, Whole
from jaxstaff.workflows.schedule.shifts import Shifts

# The week of the day before a dated requirement, whose night shift belongs to an earlier schedule.
EVE = -1
_FINEST_TICK = 60


@dataclass(frozen=True)
class Timeline:
    """The days of a requirement and those between them. With dates, also the day before and the day after.

    Attributes:
        tick: in seconds.
        weekdays: those of its days, or None for one day that stands for all.
        dates: those of its days, or None if its last day is followed by its first.
        slots: the ticks of each slot, of shape (the requirement's days × slots, ticks a slot).
        is_open: for each tick, whether it lies from the first to the last open slot of its day.
    """

    tick: int
    weekdays: tuple[int, ...] | None
    dates: NDArray[np.datetime64] | None
    slots: Indices
    is_open: Mask

    @classmethod
    def of(cls, requirement: Requirement, shifts: Shifts) -> "Timeline":
        """The timeline on which `shifts` cover `requirement`."""
        grid, tick = requirement.grid, _tick(requirement.grid, shifts)
        days: tuple[int, ...] | None = None
        dates, places = None, np.zeros(1, np.intp)
        if grid.dates is not None:
            listed = np.array(grid.dates, "datetime64[D]")
            dates = np.arange(listed[0] - ONE_DAY, listed[-1] + 2 * ONE_DAY)
            days, places = tuple(weekdays(dates).tolist()), np.searchsorted(dates, listed)
        elif grid.days != (EVERY_DAY,):
            days = _cycle(requirement, shifts)
            places = np.array([days.index(units.WEEKDAYS.index(day)) for day in grid.days])

        ticks = (len(days) if days else 1) * units.DAY // tick
        within_day = grid.start // tick + np.arange(grid.slots * grid.interval // tick)
        slots = (places[:, None] * (units.DAY // tick) + within_day) % ticks
        slots = slots.reshape(requirement.agents.size, -1)
        opened = np.maximum.accumulate(requirement.is_open, 1)
        not_closed = np.maximum.accumulate(requirement.is_open[:, ::-1], 1)[:, ::-1]
        is_open = np.zeros(ticks, bool)
        is_open[slots[(opened & not_closed).ravel()]] = True
        return cls(tick, days, dates, slots, is_open)

    @property
    def ticks(self) -> int:
        return len(self.is_open)

    @property
    def ticks_a_day(self) -> int:
        return units.DAY // self.tick

    @property
    def days(self) -> int:
        return self.ticks // self.ticks_a_day

    @property
    def working_days(self) -> range:
        """The days from the requirement's first to its last."""
        return range(self.days) if self.dates is None else range(1, self.days - 1)

    def week(self, day: int) -> int:
        """The number of a day's week, which starts on Monday."""
        if self.dates is None or self.weekdays is None:
            return 0
        return EVE if day == 0 else (day - 1 + self.weekdays[1]) // 7

    def name(self, day: int) -> str:
        """A day's weekday as tables show it."""
        return EVERY_DAY if self.weekdays is None else units.WEEKDAYS[self.weekdays[day]]

    def date_of(self, day: int) -> date | None:
        """A day's date, if there are dates."""
        return None if self.dates is None else self.dates[day].item()

    def monday(self, week: int) -> date | None:
        """The date on which a week begins, if there are dates."""
        if self.dates is None or self.weekdays is None:
            return None
        return (self.dates[1] - self.weekdays[1] + 7 * week).item()

    def by_tick(self, by_slot: Whole) -> Whole:
        """Each slot's value in all its ticks, and 0 in the others."""
        values = np.zeros(self.ticks, np.int64)
        values[self.slots] = by_slot[:, None]
        return values

    def span(self, day: int, start: int | Indices, length: int) -> Indices:
        """The ticks of `length` seconds from each `start`, which may pass 24 hours, on a new last axis."""
        first = day * self.ticks_a_day + np.asarray(start) // self.tick
        return (first[..., None] + np.arange(length // self.tick)) % self.ticks


def _cycle(requirement: Requirement, shifts: Shifts) -> tuple[int, ...]:
    """The weekdays that repeat: all seven, unless the first begins with a night that only the last can staff."""
    first, last = (units.WEEKDAYS.index(requirement.grid.days[place]) for place in (0, -1))
    starts_at_midnight = requirement.grid.start == 0 and requirement.is_open[0, 0]
    has_eve = any((first - 1) % 7 in shift.days and len(shift.days) < 7 for shift in shifts.kinds)
    return tuple(range(first, last + 1) if starts_at_midnight and not has_eve else range(7))


def _tick(grid: Grid, shifts: Shifts) -> int:
    times = [units.DAY, grid.interval, grid.start]
    for shift in shifts.kinds:
        times += [shift.length, *shift.starts(grid.interval, grid.start)]
        for pause in shift.breaks:
            times += [pause.length, pause.earliest, pause.latest]
    tick = math.gcd(*times)
    if tick < _FINEST_TICK:
        raise InputError(
            f"Shifts need slots of whole minutes, and these are {units.spell(grid.interval)} from "
            f"{units.clock(grid.start)}. Give a longer --interval, such as 15m."
        )
    return tick
