"""What the forecast knows of each day besides its counts."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import NDArray

WEEK = 7
YEAR = 365.2425
# The weeks that a history must span before the same weeks of earlier years are consulted.
SEASONED_WEEKS = 40


class Calendar(NamedTuple):
    """Consecutive days: those of the history, then those ahead.

    Attributes:
        year_phase: the share of the year that has passed.
        month_phase: the share of the month that has passed; 0 on its first day.
        year_length: the days since the same date a year before.
        holidays: the days of each named holiday.
        events: the days of each named event.
    """

    year_phase: Float[Array | np.ndarray, " days"]
    month_phase: Float[Array | np.ndarray, " days"]
    year_length: Int[Array | np.ndarray, " days"]
    holidays: Bool[Array | np.ndarray, "days holidays"]
    events: Bool[Array | np.ndarray, "days events"]

    @classmethod
    def of(
        cls,
        dates: NDArray[np.datetime64],
        holidays: NDArray[np.bool_] | None = None,
        events: NDArray[np.bool_] | None = None,
    ) -> "Calendar":
        """The calendar of consecutive `dates`. Leading axes, if any, are those of a batch.

        Args:
            dates: of shape (..., days).
            holidays: of shape (..., days, names). Default: none.
            events: likewise.
        """
        days = np.asarray(dates, "datetime64[D]")
        month = days.astype("datetime64[M]")
        first, following = month.astype("datetime64[D]"), (month + np.timedelta64(1, "M")).astype("datetime64[D]")
        none = np.zeros((*days.shape, 0), bool)
        return cls(
            year_phase=days.astype(np.int64) / YEAR % 1,
            month_phase=(days - first) / (following - first),
            year_length=(first - (month - np.timedelta64(12, "M")).astype("datetime64[D]")).astype(np.int32),
            holidays=none if holidays is None else holidays,
            events=none if events is None else events,
        )
