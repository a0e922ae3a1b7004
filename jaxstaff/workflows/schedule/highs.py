"""Single calls of HiGHS, the solver inside SciPy."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from jaxstaff.workflows.schedule.program import SLACK, Linear, Program, Values

_INFEASIBLE = 2
_TOLERANCE = 1e-4
_STANDARD_OUTPUT = 1


class Box(NamedTuple):
    """The least and the most of each variable."""

    low: Values
    high: Values


class Outcome(NamedTuple):
    """The best `values` found, if any, and a proven `bound` on the goal, which is infinite if there are none."""

    values: Values | None
    bound: float


class Solver:
    """A program and its goal, to be solved within one box after another."""

    def __init__(self, program: Program, goal: Linear) -> None:
        self.program, self.matrix = program, program.matrix()
        self.costs = np.bincount(goal.columns, goal.weights, len(program.most))
        self.everywhere = Box(np.zeros(len(program.most)), program.most)

    def relax(self, box: Box) -> Values | None:
        """The best values if none need be whole. The interior-point method is the faster on a long timeline."""
        low, high, matrix = self.program.low, self.program.high, self.matrix
        equal = low == high
        below, above = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
        result = linprog(
            self.costs,
            A_ub=sparse.vstack([matrix[below], -matrix[above]]),
            b_ub=np.append(high[below], -low[above]),
            A_eq=matrix[equal],
            b_eq=low[equal],
            bounds=np.stack(box, 1),
            method="highs-ipm",
        )
        return _snapped(result.x) if result.success else None

    def solve(self, box: Box, **options: float) -> Outcome:
        """Search for whole values, with the `options` of `scipy.optimize.milp`."""
        program = self.program
        with _silence.kept():
            result = milp(
                self.costs,
                integrality=program.whole,
                bounds=Bounds(box.low, box.high),
                constraints=LinearConstraint(self.matrix, program.low, program.high),
                options=options,
            )
        if result.x is None:
            return Outcome(None, np.inf if result.status == _INFEASIBLE else -np.inf)
        values = np.where(program.whole, np.rint(result.x), result.x)
        # Stopped at the wrong moment, HiGHS can call an unfinished solution its best.
        return Outcome(values, result.mip_dual_bound) if self._allows(values) else Outcome(None, -np.inf)

    def _allows(self, values: Values) -> bool:
        program, sums = self.program, self.matrix @ values
        margin = _TOLERANCE + SLACK * np.abs(sums)
        within_rows = (sums >= program.low - margin).all() and (sums <= program.high + margin).all()
        return bool(within_rows and (values >= -_TOLERANCE).all() and (values <= program.most + _TOLERANCE).all())


def _snapped(values: Values) -> Values:
    return np.where(np.abs(values - np.rint(values)) < SLACK, np.rint(values), values)


class _Silence:
    """HiGHS prints a stray line now and then, whatever its options, which would land in a piped table."""

    def __init__(self) -> None:
        self._lock, self._solving, self._saved = threading.Lock(), 0, -1

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Discard the process's standard output while any thread is inside this block."""
        with self._lock:
            self._solving += 1
            if self._solving == 1:
                self._divert()
        try:
            yield
        finally:
            with self._lock:
                self._solving -= 1
                if not self._solving and self._saved >= 0:
                    os.dup2(self._saved, _STANDARD_OUTPUT)
                    os.close(self._saved)

    def _divert(self) -> None:
        try:
            self._saved = os.dup(_STANDARD_OUTPUT)
        except OSError:
            # A process without standard output has nothing to keep clean.
            self._saved = -1
            return
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)


_silence = _Silence()
