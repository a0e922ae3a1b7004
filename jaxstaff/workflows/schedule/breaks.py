"""Breaks as variables of the program.

A variable counts the breaks of one kind that start at one time, whoever takes them (Bechtold and Jacobs, 1990). All
windows of that kind are equally wide, so the counts can be handed out in order of the shifts' starts if no break
comes before a window has opened for it, and none is still owed when its window has closed.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxstaff.workflows.schedule.program import Indices, Program, Values
from jaxstaff.workflows.schedule.shifts import Break


class Pauses(NamedTuple):
    """The variables `columns` that count the breaks which start at each of `times`, in seconds after midnight."""

    times: Indices
    columns: Indices

    def handed_out(self, values: Values) -> Indices:
        """The start of each person's break, for the people in order of their shifts' starts."""
        return np.repeat(self.times, values[self.columns].astype(np.intp))


def add_breaks(
    program: Program, breaks: tuple[Break, ...], starts: Indices, people: Indices, tick: int
) -> list[Pauses]:
    """Give their `breaks` to the people of one shift and day, whom the variables `people` count at each of `starts`."""
    found = [_add_break(program, pause, starts, people, tick) for pause in breaks]
    for (first, firsts), (second, seconds) in pairwise(zip(breaks, found, strict=True)):
        if first.latest + first.length > second.earliest:
            # By any time, no more second breaks have begun than first breaks have ended.
            rows = program.rows(len(seconds.times), high=0)
            row, begun = np.nonzero(seconds.times <= seconds.times[:, None])
            program.add(rows[row], seconds.columns[begun])
            row, ended = np.nonzero(firsts.times + first.length <= seconds.times[:, None])
            program.add(rows[row], firsts.columns[ended], -1)
    return found


def _add_break(program: Program, pause: Break, starts: Indices, people: Indices, tick: int) -> Pauses:
    windows = starts[:, None] + np.arange(pause.earliest, pause.latest + 1, tick)
    times = np.unique(windows)
    places = np.searchsorted(times, windows)
    taken, owed = program.variables(len(times), whole=True), program.variables(len(times))

    # Owed after a time = owed before it + the people whose window opens at it − the breaks taken at it.
    balance = program.rows(len(times), low=0, high=0)
    program.add(balance, owed)
    program.add(balance[1:], owed[:-1], -1)
    program.add(balance[places[:, 0]], people, -1)
    program.add(balance, taken)

    # Only those whose window stays open can still be owed.
    waiting = program.rows(len(times), high=0)
    program.add(waiting, owed)
    program.add(waiting[places[:, :-1]], people[:, None], -1)
    return Pauses(times, taken)
