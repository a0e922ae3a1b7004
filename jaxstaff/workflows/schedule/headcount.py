"""The people that it takes to work a roster, week by week."""

import math
import re
from collections import Counter
from typing import NamedTuple

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.workflows.schedule.roster import Roster
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.timeline import EVE, Timeline


class Headcount(NamedTuple):
    """The people of one week."""

    full_time: int
    part_time: int

    @property
    def people(self) -> int:
        return self.full_time + self.part_time


class Workforce(NamedTuple):
    """The most people in a week: in all, and of each kind."""

    people: int
    full_time: int
    part_time: int

    @classmethod
    def of(cls, written: int | str) -> "Workforce":
        """From `50`, or from `40+10` for the full-time and the part-time people."""
        if parts := re.fullmatch(r"\s*(\d{1,7})\s*\+\s*(\d{1,7})\s*", str(written)):
            full_time, part_time = int(parts[1]), int(parts[2])
            if full_time + part_time:
                return cls(full_time + part_time, full_time, part_time)
        try:
            people = units.whole(written, "--people", 1, 10**7)
        except InputError:
            raise InputError(
                f"--people must be a whole number above 0, or full-time and part-time people like 40+10, not {written}."
            ) from None
        return cls(people, people, people)

    def admits(self, headcount: Headcount) -> bool:
        """Whether it has the people for this `headcount`."""
        fits = headcount.full_time <= self.full_time and headcount.part_time <= self.part_time
        return fits and headcount.people <= self.people


def headcounts(roster: Roster, shifts: Shifts, timeline: Timeline) -> dict[int, Headcount]:
    """The fewest people who can work each week of `roster`, by the week's number.

    A tour is one person. The others work one shift a day on at most `days_a_week` days, and may change between
    shifts, but not between full-time and part-time ones.
    """

    def count(week: int, full_time: bool) -> int:
        kinds = {place for place, shift in enumerate(shifts.kinds) if shifts.is_full_time(shift) == full_time}
        on_tours = sum(
            people
            for tour, people in roster.tours.items()
            if tour.shift in kinds and timeline.week(tour.days[0]) == week
        )
        by_day: Counter[int] = Counter()
        for duty, _, people in roster.crews:
            is_single = week == EVE or shifts.kinds[duty.shift].week is None
            if is_single and duty.shift in kinds and timeline.week(duty.day) == week:
                by_day[duty.day] += people
        return on_tours + max([math.ceil(by_day.total() / shifts.days_a_week), *by_day.values()])

    weeks = sorted({timeline.week(day) for day in range(timeline.working_days.stop)})
    return {week: Headcount(count(week, True), count(week, False)) for week in weeks}
