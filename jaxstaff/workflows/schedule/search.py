"""Finding a good solution soon, and then proving how good it is."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxstaff.workflows.schedule.highs import Box, Solver
from jaxstaff.workflows.schedule.program import SLACK, Linear, Program, Values

# Unless a gap is asked for, a program with more whole variables than _SMALL is solved to _USUAL_GAP, and a smaller
# one exactly or to _ROUGH_GAP, in searches of at most _USUAL_NODES.
_SMALL, _USUAL_GAP, _ROUGH_GAP, _USUAL_NODES = 600, 5e-3, 3e-3, 500
# A dive rounds up this share of the fractions at each step, until so few are left that a search is quick.
_DIVE_SHARE, _FEW_FRACTIONS = 0.2, 350
# Once the time limit has passed without any solution, one within this gap is sought for these seconds more.
_FAIR_GAP, _GRACE = 0.05, 120.0


class Solution(NamedTuple):
    """The best `values` found, their `objective`, and a proven lower `bound` on any objective."""

    values: Values
    objective: float
    bound: float


@dataclass(frozen=True)
class Effort:
    """When a search stops: at `deadline` on the monotonic clock, or within the relative `gap` of the optimum.

    Where no gap is asked for, `is_rough` says that even a small program need not be solved exactly.
    """

    deadline: float
    gap: float | None = None
    is_rough: bool = False

    @classmethod
    def lasting(cls, seconds: float, gap: float | None) -> "Effort":
        """The effort of so many `seconds` from now."""
        return cls(time.monotonic() + seconds, gap)

    @property
    def left(self) -> float:
        """The seconds until the deadline."""
        return max(self.deadline - time.monotonic(), 0)

    def share(self, fraction: float) -> "Effort":
        """The same effort for a `fraction` of the time that is left."""
        return replace(self, deadline=time.monotonic() + fraction * self.left)

    def rough(self) -> "Effort":
        """The same effort, on a program that rests on approximate curves."""
        return replace(self, is_rough=True)


def minimise(program: Program, goal: Linear, effort: Effort, known: Values | None = None) -> Solution | None:
    """The least `goal` found with this `effort`, or None if no solution was.

    The relaxation gives a bound. Rounding it up bit by bit, and searching the whole numbers next to the result,
    is quick, and with hundreds of people nearly exact. Then the whole program is searched, while time and a gap
    remain. `known` is a solution to improve on; it may lack variables that are not whole and were added since.
    """
    search = _Search(Solver(program, goal), effort)
    if known is not None:
        search.start_from(known)
        if search.best is not None and not effort.left:
            return search.best
    relaxed = search.relax()
    if relaxed is None or search.is_done:
        return search.best
    dived = search.dive(relaxed)
    search.near(dived, effort.left / 2)
    if search.best is None:
        search.loosely(dived, effort.left / 2)
    if dived is not relaxed or known is not None:
        search.near(relaxed, effort.left / 2, with_best=True)
    search.everywhere(effort.left)
    for point in (dived, relaxed):
        search.loosely(point, _GRACE)
    return search.best


class _Search:
    """The best solution and bound so far, over several calls of the solver."""

    def __init__(self, solver: Solver, effort: Effort) -> None:
        self.solver, self.whole, self.most = solver, solver.program.whole, solver.program.most
        self.effort = effort
        usual = _USUAL_GAP if self.whole.sum() > _SMALL else _ROUGH_GAP * effort.is_rough
        self.gap = usual if effort.gap is None else effort.gap
        self.limits = {"node_limit": _USUAL_NODES} if effort.gap is None else {}
        self.values: Values | None = None
        self.bound = -np.inf

    @property
    def best(self) -> Solution | None:
        if self.values is None:
            return None
        objective = float(self.solver.costs @ self.values)
        return Solution(self.values, objective, min(self.bound, objective))

    @property
    def is_done(self) -> bool:
        best = self.best
        return best is not None and best.objective - best.bound <= self.gap * abs(best.objective) + SLACK

    def start_from(self, known: Values) -> None:
        """Begin with the whole variables of `known`, and the best values of the others."""
        fixed = np.pad(known, (0, len(self.most) - len(known)))
        self._keep(self.solver.relax(self._box(fixed, fixed)))

    def relax(self) -> Values | None:
        """The best values if none need be whole, which bound all others."""
        relaxed = self.solver.relax(self.solver.everywhere)
        if relaxed is not None:
            self.bound = float(self.solver.costs @ relaxed)
        return relaxed

    def dive(self, relaxed: Values) -> Values:
        """Values with few fractions, found by rounding up the largest and solving again for the rest."""
        box, share = self._box(np.zeros(len(relaxed)), np.where(relaxed > 0, self.most, 0)), _DIVE_SHARE
        while np.count_nonzero(fractions := relaxed % 1 * self.whole) > _FEW_FRACTIONS:
            if self.values is not None and not self.effort.left:
                break
            leading = np.array([column for column in self.solver.program.leading if fractions[column]])
            choices = leading if len(leading) else np.flatnonzero(fractions)
            largest = choices[np.argsort(-fractions[choices], kind="stable")[: math.ceil(share * len(choices))]]
            low = box.low.copy()
            low[largest] = np.ceil(relaxed[largest])
            rounded = self.solver.relax(Box(low, box.high))
            if rounded is not None:
                box, relaxed = Box(low, box.high), rounded
            elif (share := share / 2) < _DIVE_SHARE / 8:
                break
        return relaxed

    def near(self, point: Values, seconds: float, *, with_best: bool = False) -> None:
        """Search the whole numbers next to `point`, or between those and the best solution."""
        if self.is_done or not seconds:
            return
        low, high = np.floor(point), np.ceil(point)
        if with_best and self.values is not None:
            low, high = np.minimum(low, self.values), np.maximum(high, self.values)
        options = {"time_limit": seconds, "mip_rel_gap": self.gap / 2, "node_limit": _USUAL_NODES}
        self._keep(self.solver.solve(self._box(low, high), **options).values)

    def everywhere(self, seconds: float) -> None:
        """Search the whole program, which alone can raise the bound."""
        if self.is_done or not seconds:
            return
        options = {"time_limit": seconds, "mip_rel_gap": self.gap} | self.limits
        outcome = self.solver.solve(self.solver.everywhere, **options)
        self._keep(outcome.values)
        # With a solution at hand, a verdict that there is none comes from rounding error and proves nothing.
        if self.values is None or outcome.bound < np.inf:
            self.bound = max(self.bound, outcome.bound)

    def loosely(self, point: Values, seconds: float) -> None:
        """If there is no solution yet, and may be one, take the first fair one up to two above `point`."""
        if self.values is None and self.bound < np.inf and seconds:
            box = self._box(np.floor(point), np.minimum(np.ceil(point) + (point > 0), self.most))
            options = {"time_limit": seconds, "mip_rel_gap": _FAIR_GAP, "node_limit": _USUAL_NODES}
            self._keep(self.solver.solve(box, **options).values)

    def _box(self, low: Values, high: Values) -> Box:
        """These bounds on the whole variables, and none on the others."""
        return Box(np.where(self.whole, low, 0), np.where(self.whole, high, self.most))

    def _keep(self, values: Values | None) -> None:
        best = self.best
        if values is not None and (best is None or self.solver.costs @ values < best.objective - SLACK):
            self.values = values
