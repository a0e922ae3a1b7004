"""A history of arrivals on a grid of series, days and slots."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.tables.account import Account

if TYPE_CHECKING:
    import polars as pl

PROFILES = ("weekday", "day")
ONE_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class CallLog:
    """One entry a call, sorted by series, date and time. Times are in seconds.

    Attributes:
        series: the position of the call's series in `Counts.series`.
        date: the day of arrival, as `datetime64[D]`.
        time: the arrival, after midnight.
        service: the handle time; NaN where the call was not served or the log has none.
        wait: the time in the queue; NaN where the log has none.
        abandoned: whether the caller left unserved; None if the log has no outcomes.
    """

    series: NDArray[np.int64]
    date: NDArray[np.datetime64]
    time: NDArray[np.float64]
    service: NDArray[np.float64]
    wait: NDArray[np.float64]
    abandoned: NDArray[np.bool_] | None

    def _take(self, keep: NDArray[np.bool_] | slice) -> Self:
        return replace(self, **{name: a[keep] for name, a in vars(self).items() if a is not None})


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Arrivals by series, day and slot. Make one with `jaxstaff.read` or `Counts.from_array`.

    Attributes:
        values: counts of shape (series, days, slots); NaN where missing.
        series: the names of the series.
        interval: the length of a slot, in seconds.
        start: the start of the first slot, in seconds after midnight. Outside the slots all is closed.
        dates: the ascending date of each day, as `datetime64[D]`; None for an undated array.
        profile: `weekday` for one profile of rates a weekday, `day` for one in all.
        notices: the warnings given while reading.
    """

    values: NDArray[np.floating]
    series: tuple[str, ...]
    interval: int
    start: int = 0
    dates: NDArray[np.datetime64] | None = None
    profile: str = "day"
    notices: tuple[str, ...] = ()
    # Mean handle time in seconds, shaped like `values`; NaN where the file gives none.
    _handle_time: NDArray[np.floating] | None = None
    # Counts of shape (series, days, slots, parts), where the data are finer than the slot.
    _parts: NDArray[np.floating] | None = None
    _log: CallLog | None = None
    # The files that were read, which output must never overwrite.
    _sources: tuple[str, ...] = ()
    # The region whose public holidays were left out, and the same history with those days still in it.
    _holidays: str | None = None
    _with_holidays: "Counts | None" = None
    # The slots that the user says are open, of shape (7 weekdays, slots).
    _open: NDArray[np.bool_] | None = None
    # Whether the values are daily totals spread by a shape, and so lack the chance variation of real counts.
    _shaped: bool = False
    # Once that variation is drawn, the values as they were before.
    _expected: NDArray[np.floating] | None = None
    _account: Account | None = field(default=None, compare=False)

    @property
    def table(self) -> "pl.DataFrame":
        """The counts with one row a slot: `series`, `date`, `day`, `start` and `arrivals`, which is null if missing.

        `avg_handle_s` and `abandoned` follow if the history has them.
        """
        from jaxstaff.tables.summary import tidy

        return tidy(self)

    @classmethod
    def from_array(
        cls,
        values: ArrayLike,
        interval: units.Span,
        *,
        series: Sequence[object] | None = None,
        start: str = "00:00",
        dates: ArrayLike | None = None,
        profile: str = "day",
    ) -> Self:
        """Wrap counts of shape (series, days, slots), or (days, slots) for one series.

        NaN is a missing slot. A series with a negative or infinite count is kept, and gets the status
        `invalid` when fitted. `profile="weekday"` needs `dates`, one for each day.
        """
        array = _numbers(values)
        slot = units.seconds(interval, "interval")
        if not slot.is_integer() or units.DAY % slot:
            raise InputError(f"interval must be whole seconds that divide a day, not {interval}.")
        names = tuple(str(name) for name in (range(len(array)) if series is None else series))
        if len(names) != len(array) or len(set(names)) != len(names):
            raise InputError(f"series must give {len(array)} different names, one for each series.")
        first = units.time_of_day(start, "start")
        if first + slot * array.shape[2] > units.DAY:
            raise InputError(
                f"{array.shape[2]} slots of {units.spell(slot)} from {units.clock(first)} run past midnight; "
                "the axes must be (series, days, slots)."
            )
        profile = choice(profile, PROFILES, "profile")
        if profile == "weekday" and dates is None:
            raise InputError('profile="weekday" needs dates, one for each day.')
        days = None if dates is None else _dates(dates, array.shape[1])
        return cls(array, names, int(slot), first, days, profile)

    def _select(self, series: slice = slice(None), days: NDArray[np.bool_] | slice = slice(None)) -> Self:
        """A run of the series, on some of the days."""

        def cut(array: Any) -> Any:
            return None if array is None else array[series][:, days]

        dates = None if self.dates is None else self.dates[days]
        log = self._log
        if log is not None and dates is not None:
            first, end, _ = series.indices(len(self.series))
            log = log._take(slice(*np.searchsorted(log.series, [first, end])))
            log = replace(log, series=log.series - first)._take(np.isin(log.date, dates))
        whole = self._with_holidays
        if whole is not None and isinstance(days, slice) and days == slice(None):
            whole = whole._select(series)
        elif whole is not None and whole.dates is not None and self.dates is not None and dates is not None:
            # Only the holidays between the chosen days stay, so that a past window holds nothing later.
            between = (whole.dates > dates[0]) & (whole.dates < dates[-1]) if len(dates) else False
            whole = whole._select(series, np.isin(whole.dates, dates) | (between & ~np.isin(whole.dates, self.dates)))
        return replace(
            self,
            _with_holidays=whole,
            values=cut(self.values),
            series=self.series[series],
            dates=dates,
            _handle_time=cut(self._handle_time),
            _expected=cut(self._expected),
            _parts=cut(self._parts),
            _log=log,
        )

    def __repr__(self) -> str:
        series, days, slots = self.values.shape
        span = "" if self.dates is None else f" from {self.dates[0]} to {self.dates[-1]}"
        return f"Counts({series:,} series, {days:,} days{span}, {slots} slots of {units.spell(self.interval)})"


def weekdays(dates: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """The weekday of each date, with Monday as 0."""
    return (dates.astype("datetime64[D]").astype(np.int64) + 3) % 7


def _numbers(values: ArrayLike) -> NDArray[np.floating]:
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values)
        if array.dtype not in (np.float32, np.float64):
            array = array.astype(np.float64, casting="same_kind" if array.dtype.kind == "c" else "unsafe")
    except (TypeError, ValueError) as error:
        raise InputError(f"Counts must be a rectangular array of real numbers: {error}") from None
    if array.ndim not in (2, 3) or array.size == 0:
        raise InputError(f"Counts must have the shape (series, days, slots), not {array.shape}.")
    return array if array.ndim == 3 else array[None]


def _dates(dates: Any, days: int) -> NDArray[np.datetime64]:
    try:
        result = np.asarray(dates, dtype="datetime64[D]")
    except (TypeError, ValueError) as error:
        raise InputError(f"dates must be dates: {error}") from None
    if result.shape != (days,) or np.isnat(result).any() or (result[1:] <= result[:-1]).any():
        raise InputError(f"dates must be {days} ascending dates, one for each day.")
    return result
