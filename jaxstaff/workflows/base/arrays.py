"""Small helpers for NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]


def sums_by_day(values: NDArray[Any], day: NDArray[np.intp], days: int) -> Floats:
    """The sums of `values` (series, history days, ...) over the history's days of each plan day, without NaN."""
    return np.stack([np.nansum(values[:, day == place], 1, dtype=np.float64) for place in range(days)], 1)


def ratio(top: NDArray[Any], bottom: NDArray[Any], otherwise: float = np.nan) -> Floats:
    """`top / bottom`, and `otherwise` where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
