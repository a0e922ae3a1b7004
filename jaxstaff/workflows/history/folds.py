"""Which days a backtest fits on, and which it replays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.calendars import date_range
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.history.arranging import day_numbers

Days = NDArray[np.bool_]


@dataclass(frozen=True)
class Split:
    """The options of `jaxstaff.backtest` that divide the days."""

    train: Any = None
    test: Any = None
    rolling: bool = False
    refit: units.Span | None = None
    lookback: units.Span | None = None

    def __post_init__(self) -> None:
        if not self.rolling and (self.refit or self.lookback):
            raise InputError("--refit and --lookback belong to --rolling; give that too.")

    def folds(self, counts: Counts) -> list[tuple[Days, Days]]:
        """Each fit's training days, and the test days that its plan staffs."""
        day = day_numbers(counts)
        train, test = (
            _chosen(counts, day, given, option) for given, option in ((self.train, "--train"), (self.test, "--test"))
        )
        if test is None:
            test = day > day[train].max() if train is not None else np.arange(len(day)) >= np.ceil(len(day) * 2 / 3)
        if not test.any():
            raise InputError("No day is left to test on; end --train earlier, or give --test.")
        if train is None:
            train = day < day[test].min()
        if not train.any():
            raise InputError("No day comes before --test to fit on; start it later, or give --train.")
        if not self.rolling:
            if both := int((train & test).sum()):
                notices.warn(f"--train and --test share {both:,} days, which flatters every rule.")
            return [(train, test)]
        step, memory = (
            _days(self.refit or "1w", "--refit"),
            np.inf if self.lookback is None else _days(self.lookback, "--lookback"),
        )
        starts = range(day[test].min(), day[test].max() + 1, step)
        folds = [
            (
                (day >= max(day[train].min(), start - memory)) & (day < start),
                test & (day >= start) & (day < start + step),
            )
            for start in starts
        ]
        usable = [(before, after) for before, after in folds if before.any() and after.any()]
        if not usable:
            raise InputError(
                "--rolling finds no test day with training days before it. Start --test later or --train earlier, "
                "or lengthen --lookback."
            )
        if untested := int(test.sum() - sum(after.sum() for _, after in usable)):
            notices.warn(f"{untested:,} test days have no training day before them, and are left out.")
        return usable


def _days(span: units.Span, option: str) -> int:
    return units.whole(units.seconds(span, option) / units.DAY, f"{option} in days", 1)


def _chosen(counts: Counts, day: NDArray[np.int64], given: Any, option: str) -> Days | None:
    if given is None:
        return None
    if counts.dates is None:
        ends = list(given) if isinstance(given, tuple | list) else str(given).split("..")
        if len(ends) != 2:
            raise InputError(f"These counts have no dates, so {option} takes day numbers from 0, like 0..59.")
        first, last = (units.whole(end, f"A day number in {option}") for end in ends)
    else:
        first, last = (int(end.astype(np.int64)) for end in date_range(given, option))
    chosen = (day >= first) & (day <= last)
    if not chosen.any():
        span = f"day 0 to {day[-1]}" if counts.dates is None else f"{counts.dates[0]} to {counts.dates[-1]}"
        raise InputError(f"{option} {given} holds none of the data's days, which run from {span}.")
    return chosen
