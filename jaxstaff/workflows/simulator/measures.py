"""Measures and their confidence intervals, from tallies."""

from typing import Any

import numpy as np

from jaxstaff.common import units
from jaxstaff.simulation.tally import MEASURES, Tally
from jaxstaff.workflows.base.arrays import Floats, ratio

_UNBOUNDED = ("mean_wait", "queue_length")


class Ratios:
    """Running sums over independent tallies, from which each measure follows as a ratio with a 95% interval."""

    def __init__(self) -> None:
        self.count = 0
        self.sums: dict[str, Any] = dict.fromkeys(MEASURES, 0.0)
        self.arrived: Any = 0.0
        self.retries: Any = 0.0

    def add(self, tally: Tally) -> "Ratios":
        """Take in the tallies along the first axis."""
        self.count += len(tally.arrived)
        self.arrived = self.arrived + tally.arrived.sum(0)
        for name, (top, bottom) in MEASURES.items():
            x, y = getattr(tally, top), getattr(tally, bottom)
            self.sums[name] = self.sums[name] + np.stack([term.sum(0) for term in (x, y, x * x, x * y, y * y)])
        return self

    def columns(self) -> dict[str, Floats]:
        """Every measure, then the ends of every interval. NaN is where there is nothing to measure."""
        # SciPy is slow to import, and a plan does not need it.
        from scipy.special import stdtrit

        values, ends = {}, {}
        n = self.count
        for name, (x, y, xx, xy, yy) in self.sums.items():
            value = ratio(x, y)
            scatter = np.maximum(xx - 2 * value * xy + value**2 * yy, 0) * n / max(n - 1, 1)
            margin = stdtrit(n - 1, 0.975) * ratio(np.sqrt(scatter), y)
            column, unit = (f"{name}_s", units.HOUR) if name == "mean_wait" else (name, 1)
            values[column] = unit * value
            ends[f"{column}_low"] = unit * np.maximum(value - margin, 0)
            ends[f"{column}_high"] = unit * np.minimum(value + margin, np.inf if name in _UNBOUNDED else 1)
        return {name: np.ravel(column) for name, column in (values | ends).items()}
