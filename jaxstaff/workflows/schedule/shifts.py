"""The shifts that people may work. All times are in seconds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import units


@dataclass(frozen=True)
class Break:
    """A break that starts from `earliest` to `latest` after its shift does."""

    length: int
    earliest: int
    latest: int
    paid: bool


@dataclass(frozen=True)
class Week:
    """A tour: the same people work `days` days of a week, and start at one time on all of them."""

    days: int
    days_off_together: bool


@dataclass(frozen=True)
class Window:
    """The earliest and the latest start, after midnight. `latest` passes 24 hours if the window does."""

    earliest: int
    latest: int


@dataclass(frozen=True)
class Shift:
    """One kind of shift.

    Attributes:
        windows: when it may start. None is any time that keeps it inside the opening hours.
        every: the step between starts in a window. None is the slot.
        days: the weekdays on which it may start; Monday is 0.
        breaks: in the order in which they are taken.
        cost: for one person and day.
        most: the most people who may start it on one day.
    """

    name: str
    length: int
    windows: tuple[Window, ...] | None
    every: int | None
    days: frozenset[int]
    breaks: tuple[Break, ...]
    cost: float
    most: int | None
    week: Week | None

    @property
    def paid(self) -> int:
        """Its length without the unpaid breaks."""
        return self.length - sum(pause.length for pause in self.breaks if not pause.paid)

    @property
    def paid_breaks(self) -> int:
        """The length of its paid breaks together."""
        return sum(pause.length for pause in self.breaks if pause.paid)

    def starts(self, interval: int, first_slot: int) -> list[int]:
        """Its starts after midnight, given slots of length `interval` of which one starts at `first_slot`."""
        step = self.every or interval
        if self.windows is None:
            return list(range(0 if self.every else first_slot % interval, units.DAY, step))
        times = {time for window in self.windows for time in range(window.earliest, window.latest + 1, step)}
        return sorted({time % units.DAY for time in times})

    def workable(self, tick: int) -> NDArray[np.bool_]:
        """For each `tick` of its length, whether the breaks can all be taken at other times."""
        return np.array([self._can_work(time, time + tick) for time in range(0, self.length, tick)])

    def _can_work(self, start: int, end: int) -> bool:
        free = 0
        for pause in self.breaks:
            begins = max(free, pause.earliest)
            if begins < end and begins + pause.length > start:
                begins = end
            if begins > pause.latest:
                return False
            free = begins + pause.length
        return True


@dataclass(frozen=True)
class Shifts:
    """The contents of a shifts file.

    Attributes:
        seats: the most people present at once, on a break or not.
        days_a_week: the most days that someone without a tour works in a week.
        full_time: the paid time a week from which someone counts as full-time.
    """

    kinds: tuple[Shift, ...]
    seats: int | None = None
    days_a_week: int = 5
    full_time: int = 30 * units.HOUR

    @property
    def differ_by_day(self) -> bool:
        """Whether one day's schedule cannot stand for all days."""
        return any(shift.week is not None or len(shift.days) < 7 for shift in self.kinds)

    def is_full_time(self, shift: Shift) -> bool:
        """Whether a whole week on `shift` is full-time work."""
        days = min(self.days_a_week, len(shift.days)) if shift.week is None else shift.week.days
        return shift.paid * days >= self.full_time
