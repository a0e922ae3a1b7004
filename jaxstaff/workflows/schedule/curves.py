"""How each slot's service follows its staff, in the convex form that a linear program can use."""

from typing import NamedTuple

import numpy as np

from jaxstaff.workflows.schedule.program import Values
from jaxstaff.workflows.schedule.requirement import Whole

_POINTS = 20
# Below the lowest level that was measured, the curve has corners at these shares of it.
_BELOW = np.array([0, 0.4, 0.7, 0.9])
# Each stretch there is this much steeper than the one above it, since a queue that builds up spills into later slots.
_STEEPER = 1.5
# Past this many square roots above a bare requirement, one more person is taken to help nobody.
_AMPLE = 6


class Curves(NamedTuple):
    """Piecewise linear, falling and convex functions of the people working in each slot.

    Attributes:
        levels: the people at each corner, rising from 0, of shape (slots, corners).
        gains: by how much one more person lowers each measure between corners, of shape (measures, slots, corners − 1).
        rest: each measure at the last corner, of shape (measures, slots).
    """

    levels: Whole
    gains: Values
    rest: Values

    @classmethod
    def through(cls, levels: Whole, measured: Values) -> "Curves":
        """The curves through the measures `measured`, of shape (measures, slots, points), at these `levels`.

        An overloaded slot's measure flattens as everyone comes to wait, which would make giving the slot up look
        cheap. There the curve keeps the steepest slope instead, and so lies above what was measured.
        """
        gains = np.maximum(-np.diff(measured), 0) / np.diff(levels)
        gains = np.maximum.accumulate(gains[..., ::-1], -1)[..., ::-1]
        below = gains[..., :1] * _STEEPER ** np.arange(len(_BELOW), 0, -1)
        corners = np.floor(levels[:, :1] * _BELOW).astype(np.int64)
        return cls(np.concatenate([corners, levels], 1), np.concatenate([below, gains], -1), measured[..., -1])

    def at(self, people: Whole) -> Values:
        """Each measure with so many `people` in each slot, of shape (measures, slots)."""
        lacking = np.diff(np.maximum(self.levels, people[:, None]))
        return self.rest + (self.gains * lacking).sum(-1)


def levels_between(lowest: Whole, highest: Values) -> Whole:
    """For each slot, distinct levels from `lowest` to at least `highest`, closest where the curve bends most."""
    steps = np.arange(_POINTS)
    above = np.maximum(highest - lowest, 0)[:, None] * (steps / steps[-1]) ** 1.7
    return lowest[:, None] + np.maximum(np.ceil(above).astype(np.int64), steps)


def square_root_curves(required: Whole) -> Curves:
    """Stand-ins for a requirement without a history: a spare person helps in proportion to 1/√required, ever less."""
    scale = np.sqrt(np.maximum(required, 1))
    levels = levels_between(required, required + _AMPLE * scale)
    spare = (levels - required[:, None]) / scale[:, None]
    return Curves.through(levels, (required[:, None] * np.exp(-spare))[None])
