"""How a dated forecast's method did on the last weeks of its own history."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxstaff.runtime.shelf import Shelved
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import Grid


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Up to 26 weeks before the origin, each forecast from the days before an earlier origin.

    Arrays have the series on their first axis, and NaN where nothing is known.

    Attributes:
        grid: their consecutive dates.
        lead: the whole weeks between each week and its origin.
        came, foreseen: `counts` and `expected`. A streamed job keeps them on disk.
        rate_variance: by day, the relative variance that the forecast gave to its own error.
        trust: by day, the weight that the forecast gives it: 1, less in a storm or an outage, and 0 if it is missing.
        today: by slot, the counts so far on the origin's day.
    """

    grid: Grid
    lead: int
    came: Floats | Shelved
    foreseen: Floats | Shelved
    rate_variance: Floats
    trust: Floats
    today: Floats

    @property
    def counts(self) -> Floats:
        """By slot, the arrivals that came. Holidays and unusual days are among them."""
        return np.asarray(self.came)

    @property
    def expected(self) -> Floats:
        """By slot, the arrivals that were forecast."""
        return np.asarray(self.foreseen)

    def select(self, rows: slice) -> "Hindcast":
        """Some of the series."""
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray | Shelved)
        }
        return Hindcast(self.grid, self.lead, **arrays)
