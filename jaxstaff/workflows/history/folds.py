"""Which days a backtest fits on, and which it replays."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.calendars import date_range
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.history.arranging import day_numbers

Days = NDArray[np.bool_]


class Fold(NamedTuple):
    """Which of a history's days are fitted, and which are replayed."""

    train: Days
    test: Days


@dataclass(frozen=True)
class Split:
    """The options of `jaxstaff.backtest` that divide the days."""

    train: Any = None
    test: Any = None
    rolling: bool = False
    refit: units.Span | None = None
    lookback: units.Span | None = None
    ahead: Any = None
    lead: units.Span | None = None

    def __post_init__(self) -> None:
        if self.ahead is None:
            if self.lead is not None:
                raise InputError("--lead belongs to --ahead; give that too, such as --ahead 1w --lead 1w.")
            if not self.rolling and (self.refit or self.lookback):
                raise InputError("--refit and --lookback belong to --rolling; give that too.")
        elif self.refit is not None:
            raise InputError("--ahead sets how often a dated plan is made, so --refit cannot apply.")
        elif self._dated_range and self.test is not None:
            raise InputError("--ahead A..B names the days to test, so --test cannot apply; give --ahead as a span.")

    @property
    def _dated_range(self) -> bool:
        return isinstance(self.ahead, tuple | list) or ".." in str(self.ahead)

    def folds(self, counts: Counts) -> list[Fold]:
        """Each fit's training days, and the test days that its plan staffs."""
        if self.ahead is not None and counts.dates is None:
            raise InputError("--ahead needs dates; give them to Counts.from_array, one for each day.")
        day = day_numbers(counts)
        train, test = self._whole(counts, day)
        if self.ahead is None and not self.rolling:
            if both := int((train & test).sum()):
                notices.warn(f"--train and --test share {both:,} days, which flatters every rule.")
            return [Fold(train, test)]
        first, last = day[test].min(), day[test].max()
        if self.ahead is None:
            step = _days(self.refit or "1w", "--refit")
        else:
            step = last + 1 - first if self._dated_range else _days(self.ahead, "--ahead")
        lead = 0 if self.lead is None else _days(self.lead, "--lead", least=0)
        memory = np.inf if self.lookback is None else _days(self.lookback, "--lookback")
        folds = [
            Fold(
                (day >= max(day[train].min(), start - lead - memory)) & (day < start - lead),
                test & (day >= start) & (day < start + step),
            )
            for start in range(first, last + 1, step)
        ]
        usable = [fold for fold in folds if fold.train.any() and fold.test.any()]
        if not usable:
            raise InputError(
                "There is no test day with training days before it. Start --test later or --train earlier, "
                "or lengthen --lookback."
            )
        if untested := int(test.sum() - sum(fold.test.sum() for fold in usable)):
            notices.warn(f"{untested:,} test days have no training day before them, and are left out.")
        return usable

    def _whole(self, counts: Counts, day: NDArray[np.int64]) -> Fold:
        """All the days that may be trained on, and all that are tested."""
        train = _chosen(counts, day, self.train, "--train")
        test = _chosen(counts, day, *((self.ahead, "--ahead") if self._dated_range else (self.test, "--test")))
        if test is None:
            test = day > day[train].max() if train is not None else np.arange(len(day)) >= np.ceil(len(day) * 2 / 3)
        if not test.any():
            raise InputError("No day is left to test on; end --train earlier, or give --test.")
        if train is None:
            train = day < day[test].min()
        if not train.any():
            raise InputError("No day comes before --test to fit on; start it later, or give --train.")
        return Fold(train, test)


def _days(span: units.Span, option: str, least: int = 1) -> int:
    if least == 0 and str(span).strip() == "0":
        return 0
    return units.whole(units.seconds(span, option, zero=least == 0) / units.DAY, f"{option} in days", least)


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
