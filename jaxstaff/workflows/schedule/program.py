"""A mixed-integer linear program, built in pieces."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Indices = NDArray[np.intp]
Values = NDArray[np.floating]

# What rounding error may leave between two numbers that are equal.
SLACK = 1e-6


class Linear(NamedTuple):
    """A weighted sum of variables."""

    columns: Indices
    weights: Values

    def at(self, values: Values) -> float:
        """Its value, given that of every variable."""
        return float(values[self.columns] @ self.weights)

    def plus(self, other: "Linear", factor: float = 1) -> "Linear":
        """This sum and `factor` times the `other`."""
        return Linear(np.append(self.columns, other.columns), np.append(self.weights, factor * other.weights))


class Program:
    """Variables from 0 to their `most`, some of them `whole`, and rows whose sums lie from `low` to `high`.

    `leading` are the whole variables to be rounded first, since many others follow from them.
    """

    def __init__(self) -> None:
        self.leading: list[int] = []
        self.most, self.whole = np.zeros(0), np.zeros(0, bool)
        self.low, self.high = np.zeros(0), np.zeros(0)
        self._entries: list[NDArray[Any]] = []

    def variables(self, count: int, *, whole: bool = False, most: ArrayLike = np.inf) -> Indices:
        """The columns of `count` new variables of at `most` these values."""
        self.most = np.append(self.most, np.broadcast_to(most, count))
        self.whole = np.append(self.whole, np.full(count, whole))
        return np.arange(len(self.most) - count, len(self.most))

    def rows(self, count: int, *, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Indices:
        """The numbers of `count` new rows, whose sums must lie from `low` to `high`."""
        self.low = np.append(self.low, np.broadcast_to(low, count))
        self.high = np.append(self.high, np.broadcast_to(high, count))
        return np.arange(len(self.low) - count, len(self.low))

    def add(self, rows: ArrayLike, columns: ArrayLike, weights: ArrayLike = 1.0) -> None:
        """Add `weights` times the variables `columns` to `rows`. All three broadcast, and row −1 is no row."""
        entries = np.stack([part.ravel() for part in np.broadcast_arrays(rows, columns, weights)])
        self._entries.append(entries[:, entries[0] >= 0])

    def cap(self, total: Linear, most: float) -> None:
        """Keep a `total` at or below `most`."""
        self.add(self.rows(1, high=most + SLACK), total.columns, total.weights)

    def matrix(self) -> sparse.csr_array:
        """The weight of each variable in each row."""
        rows, columns, weights = np.concatenate([np.zeros((3, 0)), *self._entries], axis=1)
        shape = (len(self.low), len(self.most))
        return sparse.csr_array((weights, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
