"""Who works when, and what follows from that alone."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxstaff.workflows.schedule.patterns import Duty, Pattern
from jaxstaff.workflows.schedule.requirement import Whole
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.timeline import Timeline


class Crew(NamedTuple):
    """The people with the same times. `breaks` are the starts of theirs, in seconds after the duty's midnight."""

    duty: Duty
    breaks: tuple[int, ...]
    people: int


@dataclass(frozen=True)
class Roster:
    """The `crews` of each day, and the people on each of the `tours` that some of them make up."""

    crews: list[Crew] = field(default_factory=list)
    tours: dict[Pattern, int] = field(default_factory=dict)

    def plus(self, other: "Roster") -> "Roster":
        """The people of both."""
        return Roster(self.crews + other.crews, self.tours | other.tours)

    def present(self, shifts: Shifts, timeline: Timeline) -> Whole:
        """The people on duty in each tick, on a break or not."""
        people = np.zeros(timeline.ticks, np.int64)
        for crew in self.crews:
            people[timeline.span(crew.duty.day, crew.duty.start, shifts.kinds[crew.duty.shift].length)] += crew.people
        return people

    def working(self, shifts: Shifts, timeline: Timeline) -> Whole:
        """The people on duty and not on a break in each tick."""
        people = self.present(shifts, timeline)
        for crew in self.crews:
            for pause, start in zip(shifts.kinds[crew.duty.shift].breaks, crew.breaks, strict=True):
                people[timeline.span(crew.duty.day, start, pause.length)] -= crew.people
        return people

    def covered(self, shifts: Shifts, timeline: Timeline) -> Whole:
        """The fewest people working at any moment of each slot."""
        return self.working(shifts, timeline)[timeline.slots].min(1)

    def cost(self, shifts: Shifts) -> float:
        """The cost of all its duties."""
        return float(sum(crew.people * shifts.kinds[crew.duty.shift].cost for crew in self.crews))
