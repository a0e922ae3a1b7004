"""The integer program of one block: people on duties and tours, their breaks, and the limits on them."""

from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

from jaxstaff.workflows.schedule.blocks import Block
from jaxstaff.workflows.schedule.breaks import Pauses, add_breaks
from jaxstaff.workflows.schedule.curves import Curves
from jaxstaff.workflows.schedule.headcount import Workforce
from jaxstaff.workflows.schedule.patterns import Duty, duties_of
from jaxstaff.workflows.schedule.program import Indices, Linear, Program, Values
from jaxstaff.workflows.schedule.requirement import Whole
from jaxstaff.workflows.schedule.roster import Crew, Roster
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.timeline import Timeline


class _ShiftDay(NamedTuple):
    """The variables of one shift on one day: the `people` at each of `starts`, and their breaks."""

    shift: int
    day: int
    starts: Indices
    people: Indices
    pauses: list[Pauses]


class Misses(NamedTuple):
    """The variables that count the people whom each stretch of each slot's curve lacks."""

    columns: Indices
    slots: Indices
    gains: Values

    @property
    def total(self) -> Linear:
        """The sum of all measures over the slots, less its value with ample staff."""
        return Linear(self.columns, self.gains.sum(0))


class Cover:
    """The program, and the meaning of its variables. What must be covered, and the goal, are added to it."""

    def __init__(self, block: Block, shifts: Shifts, timeline: Timeline, workforce: Workforce | None = None) -> None:
        self.block, self.shifts, self.timeline, self.program = block, shifts, timeline, Program()
        duties = duties_of(block.patterns)
        self.on_duty = dict(zip(duties, self.program.variables(len(duties), whole=True).tolist(), strict=True))
        tours = [pattern for pattern in block.patterns if pattern.is_tour]
        self.on_tour = dict(zip(tours, self.program.variables(len(tours), whole=True).tolist(), strict=True))
        self.program.leading += self.on_tour.values()
        self.shift_days = [
            self._shift_day(shift, day, list(group))
            for (shift, day), group in groupby(duties, key=lambda duty: (duty.shift, duty.day))
        ]
        self.working = self._count_working()
        self._link_tours()
        self._limit_seats()
        if workforce is not None:
            for week in sorted({timeline.week(duty.day) for duty in duties}):
                self._limit_people(week, workforce)

    @property
    def cost(self) -> Linear:
        """The cost of all duties."""
        costs = [self.shifts.kinds[duty.shift].cost for duty in self.on_duty]
        return Linear(np.array(list(self.on_duty.values())), np.array(costs))

    def require(self, need: Whole, *, strictly: bool) -> Linear:
        """Ask for `need` people in each tick of the timeline, and return the total shortfall."""
        wanted = need[self.timeline.slots[self.block.slots]].ravel()
        rows = self.program.rows(len(wanted), low=wanted)
        short = self.program.variables(len(wanted), most=0 if strictly else wanted)
        self.program.add(rows, self.working.ravel())
        self.program.add(rows, short)
        return Linear(short, np.ones(len(short)))

    def follow(self, curves: Curves, assured: Whole) -> Misses:
        """Measure the service by `curves`, given that each slot has at least `assured` people."""
        slots = self.block.slots
        levels = np.maximum(curves.levels[slots], assured[slots, None])
        widths = np.diff(levels)
        slot, stretch = np.nonzero(widths)
        lacking = self.program.variables(len(slot), most=widths[slot, stretch])
        rows = self.program.rows(self.working.size, low=np.repeat(levels[:, -1], self.working.shape[1]))
        rows = rows.reshape(self.working.shape)
        self.program.add(rows, self.working)
        self.program.add(rows[slot], lacking[:, None])
        return Misses(lacking, slots[slot], curves.gains[:, slots[slot], stretch])

    def roster(self, values: Values) -> Roster:
        """The roster that these `values` of the variables describe."""
        crews = []
        for group in self.shift_days:
            starts = np.repeat(group.starts, values[group.people].astype(np.intp))
            times = np.stack([starts, *(pauses.handed_out(values) for pauses in group.pauses)], 1)
            for (start, *breaks), people in Counter(map(tuple, times.tolist())).items():
                crews.append(Crew(Duty(group.shift, group.day, start), tuple(breaks), people))
        return Roster(crews, {tour: int(values[column]) for tour, column in self.on_tour.items() if values[column]})

    def _shift_day(self, place: int, day: int, duties: list[Duty]) -> _ShiftDay:
        shift = self.shifts.kinds[place]
        starts = np.array([duty.start for duty in duties])
        people = np.array([self.on_duty[duty] for duty in duties])
        if shift.most is not None:
            self.program.add(self.program.rows(1, high=shift.most), people)
        pauses = add_breaks(self.program, shift.breaks, starts, people, self.timeline.tick)
        return _ShiftDay(place, day, starts, people, pauses)

    def _count_working(self) -> Indices:
        """Variables for the people present and not on a break, of shape (the block's slots, ticks a slot)."""
        program, timeline = self.program, self.timeline
        ticks = timeline.slots[self.block.slots]
        working, rows = program.variables(ticks.size), np.full(timeline.ticks, -1)
        rows[ticks.ravel()] = program.rows(ticks.size, low=0, high=0)
        program.add(rows[ticks.ravel()], working, -1)
        self._add_present(rows)
        for group in self.shift_days:
            for pause, pauses in zip(self.shifts.kinds[group.shift].breaks, group.pauses, strict=True):
                program.add(rows[timeline.span(group.day, pauses.times, pause.length)], pauses.columns[:, None], -1)
        return working.reshape(ticks.shape)

    def _add_present(self, rows: Indices) -> None:
        """Add the people present in each tick to its row."""
        for group in self.shift_days:
            spans = self.timeline.span(group.day, group.starts, self.shifts.kinds[group.shift].length)
            self.program.add(rows[spans], group.people[:, None])

    def _link_tours(self) -> None:
        """The people on a duty are those on the tours that have it."""
        tours_with: dict[Duty, list[int]] = {}
        for tour, column in self.on_tour.items():
            for duty in tour.duties:
                tours_with.setdefault(duty, []).append(column)
        rows = self.program.rows(len(tours_with), low=0, high=0)
        for row, (duty, columns) in zip(rows, tours_with.items(), strict=True):
            self.program.add(row, [self.on_duty[duty], *columns], [-1] + [1] * len(columns))

    def _limit_seats(self) -> None:
        """The number present rises only when a shift starts, so those ticks alone need a row."""
        if self.shifts.seats is None:
            return
        tick = self.timeline.tick
        starting = np.unique(np.concatenate([self.timeline.span(g.day, g.starts, tick) for g in self.shift_days]))
        rows = np.full(self.timeline.ticks, -1)
        rows[starting] = self.program.rows(len(starting), high=self.shifts.seats)
        self._add_present(rows)

    def _limit_people(self, week: int, workforce: Workforce) -> None:
        """Keep one week's headcount, as `headcounts` counts it, within the `workforce`."""
        program, kinds = self.program, self.shifts.kinds
        everyone = program.rows(1, high=workforce.people)
        for full_time, most in ((True, workforce.full_time), (False, workforce.part_time)):
            patterns = [
                pattern
                for pattern in self.block.patterns
                if self.timeline.week(pattern.days[0]) == week
                and self.shifts.is_full_time(kinds[pattern.shift]) == full_time
            ]
            pool = program.variables(1, whole=True)
            people = np.array([*pool, *(self.on_tour[pattern] for pattern in patterns if pattern.is_tour)])
            program.add(everyone, people)
            program.add(program.rows(1, high=most), people)

            singles = [pattern.duties[0] for pattern in patterns if not pattern.is_tour]
            columns = [self.on_duty[duty] for duty in singles]
            days, day = np.unique([duty.day for duty in singles], return_inverse=True)
            each_day, whole_week = program.rows(len(days), high=0), program.rows(1, high=0)
            program.add(each_day[day], columns)
            program.add(each_day, pool, -1)
            program.add(whole_week, columns)
            program.add(whole_week, pool, -self.shifts.days_a_week)
