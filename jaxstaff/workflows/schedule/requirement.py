"""The people that one series, or one group of agents, needs in each slot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxstaff.workflows.base.grid import Grid

Whole = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Requirement:
    """Agents on a grid. All arrays have the shape (days, slots).

    Attributes:
        agents: those who must be serving.
        is_open: the slots in which there is work, or may be.
        listed: the slots that tables show.
    """

    name: str
    grid: Grid
    agents: Whole
    is_open: Mask
    listed: Mask


def serving(working: ArrayLike, shrinkage: ArrayLike) -> Whole:
    """The whole agents that so many `working` people give. It undoes the rounding up of a requirement."""
    return np.floor(np.asarray(working) * (1 - np.asarray(shrinkage)) + 1e-6).astype(np.int64)
