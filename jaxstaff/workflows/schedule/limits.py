"""Why a slot is short: the limits that forbid one more person in it."""

from collections import Counter

import numpy as np

from jaxstaff.workflows.schedule.headcount import Workforce, headcounts
from jaxstaff.workflows.schedule.patterns import Pattern
from jaxstaff.workflows.schedule.requirement import Whole
from jaxstaff.workflows.schedule.roster import Crew, Roster
from jaxstaff.workflows.schedule.shifts import Shift, Shifts
from jaxstaff.workflows.schedule.timeline import Timeline

NO_SHIFT, BREAKS, SEATS, PEOPLE, TIME_LIMIT = "no shift", "breaks", "seats", "people", "time limit"
GENERAL = (NO_SHIFT, BREAKS, SEATS, PEOPLE, TIME_LIMIT)


def most_of(shift: Shift) -> str:
    """The name of the cap on one shift."""
    return f"most of {shift.name}"


def binding_limits(
    required: Whole,
    roster: Roster,
    patterns: list[Pattern],
    shifts: Shifts,
    timeline: Timeline,
    workforce: Workforce | None,
) -> list[str | None]:
    """For each slot, the limits that keep it below its `required` people, or None if it is not.

    They are `no shift`, `breaks` that fall there for everyone, `seats`, `most of NAME`, `people`, and
    `time limit` if the search stopped although someone could be added.
    """
    short = roster.working(shifts, timeline)[timeline.slots] < required[:, None]
    if not short.any():
        return [None] * len(required)
    checks = _Checks(roster, shifts, timeline, workforce)
    workable = [shift.workable(timeline.tick) for shift in shifts.kinds]
    has_shift = np.zeros(timeline.ticks, bool)
    blocked: dict[str, np.ndarray] = {}
    for pattern in patterns:
        length = shifts.kinds[pattern.shift].length
        spans = np.stack([timeline.span(day, pattern.start, length) for day in pattern.days])
        has_shift[spans] = True
        for limit in checks.against(pattern, spans) or [TIME_LIMIT]:
            blocked.setdefault(limit, np.zeros(timeline.ticks, bool))[spans[:, workable[pattern.shift]]] = True

    def limits_at(tick: int) -> list[str]:
        if not has_shift[tick]:
            return [NO_SHIFT]
        if checks.is_full[tick]:
            return [SEATS]
        return [limit for limit, ticks in blocked.items() if ticks[tick]] or [BREAKS]

    found: list[str | None] = []
    for ticks, lacks in zip(timeline.slots, short, strict=True):
        limits = {limit for tick in ticks[lacks] for limit in limits_at(tick)}
        found.append(", ".join(sorted(limits)) or None)
    return found


class _Checks:
    """The limits that a roster has reached."""

    def __init__(self, roster: Roster, shifts: Shifts, timeline: Timeline, workforce: Workforce | None) -> None:
        self.roster, self.shifts, self.timeline, self.workforce = roster, shifts, timeline, workforce
        self.is_full = roster.present(shifts, timeline) >= (shifts.seats or np.inf)
        self.started: Counter[tuple[int, int]] = Counter()
        for crew in roster.crews:
            self.started[crew.duty.shift, crew.duty.day] += crew.people
        self._has_room: dict[tuple[int, int], bool] = {}

    def against(self, pattern: Pattern, spans: np.ndarray) -> list[str]:
        """The limits that one more person on `pattern`, present in the ticks `spans`, would break."""
        shift, limits = self.shifts.kinds[pattern.shift], []
        if self.is_full[spans].any():
            limits.append(SEATS)
        if shift.most is not None and any(self.started[pattern.shift, day] >= shift.most for day in pattern.days):
            limits.append(most_of(shift))
        if self.workforce is not None and not self._has_someone(pattern, self.workforce):
            limits.append(PEOPLE)
        return limits

    def _has_someone(self, pattern: Pattern, workforce: Workforce) -> bool:
        day = pattern.days[0]
        if (pattern.shift, day) not in self._has_room:
            crews = [Crew(duty, (), 1) for duty in pattern.duties]
            tours = {pattern: self.roster.tours.get(pattern, 0) + 1} if pattern.is_tour else {}
            larger = headcounts(self.roster.plus(Roster(crews, tours)), self.shifts, self.timeline)
            self._has_room[pattern.shift, day] = workforce.admits(larger[self.timeline.week(day)])
        return self._has_room[pattern.shift, day]
