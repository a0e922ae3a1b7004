"""Holidays and events: the days whose effect a dated forecast learns and applies."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables.calendars import Dates
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.events import Event, read_events
from jaxstaff.tables.holidays import public_holidays
from jaxstaff.workflows.fit.result import Fit

MOST_NAMES = 64


@dataclass(frozen=True)
class SpecialDays:
    """The public holidays of a `region`, if any, and the user's `events`.

    Attributes:
        absent_is_closed: whether a holiday that the history lacks was a closed day, and not one left out in reading.
    """

    region: str | None = None
    events: tuple[Event, ...] = ()
    absent_is_closed: bool = False

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "SpecialDays":
        """Those that the options `holidays` and `events` name."""
        region, events = options.get("holidays"), options.get("events")
        if region is not None:
            public_holidays(region, ())
        listed = () if events is None else read_events(events, options.get("date_order"))
        return cls(region, listed, absent_is_closed=options.get("exclude") is None)

    def beside(self, history: Counts) -> "SpecialDays":
        """With the holidays that `history` was read with, unless others are named."""
        kept = history._holidays
        return SpecialDays(self.region or kept, self.events, self.absent_is_closed and kept is not None)

    def holidays(self, dates: Dates) -> list[Event]:
        """The holidays among consecutive `dates`. A day off in lieu has the name of its holiday."""
        if self.region is None:
            return []
        first, last = dates[0].item(), dates[-1].item()
        found = public_holidays(self.region, range(first.year, last.year + 1))
        named = [
            Event(day, re.sub(r"\s*\(.*\)$", "", name), None)
            for day, names in found.items()
            for name in names.split("; ")
            if first <= day <= last
        ]
        # Some calendars list every Sunday, which the weekday's effect covers.
        return [holiday for holiday in named if holiday.name != "Sunday"]

    def events_of(self, series: Sequence[str], dates: Dates) -> list[list[Event]]:
        """Each series' events among consecutive `dates`."""
        first, last = dates[0].item(), dates[-1].item()
        own: dict[str | None, list[Event]] = {}
        for event in self.events:
            if first <= event.date <= last:
                own.setdefault(event.series, []).append(event)
        return [own.get(None, []) + own.get(name, []) for name in series]

    def check_series(self, series: Sequence[str]) -> None:
        """Warn of events that name none of these series."""
        if unknown := sorted({event.series for event in self.events if event.series is not None} - set(series)):
            notices.warn(f"--events has rows for the series {notices.some(unknown)}, which the history does not have.")


def columns_for(lists: Iterable[Sequence[Event]]) -> int:
    """The columns that `marks` needs for any of these lists, rounded up so that few shapes are compiled."""
    names = max((len({event.name for event in events}) for events in lists), default=0)
    return min(-(-names // 4) * 4, MOST_NAMES)


def marks(events: Sequence[Event], dates: Dates, origin: date, columns: int) -> NDArray[np.bool_]:
    """Which of consecutive `dates` each name falls on. If there are too many, the rarest past ones share a column."""
    coming = {event.name for event in events if event.date >= origin}
    if len(coming) >= MOST_NAMES:
        raise InputError(
            f"A series has {len(coming):,} differently named events ahead, past the limit of {MOST_NAMES - 1}. "
            "Give events of one kind one name, which is how their effect is learnt."
        )
    frequent = [name for name, _ in Counter(event.name for event in events).most_common()]
    ranked = sorted(frequent, key=lambda name: name not in coming)
    column = {name: min(place, columns - 1) for place, name in enumerate(ranked)}
    marked, first = np.zeros((len(dates), columns), bool), dates[0].item()
    for event in events:
        marked[(event.date - first).days, column[event.name]] = True
    return marked


def reading_options(data: Any, options: Mapping[str, Any]) -> Mapping[str, Any]:
    """`options`, without those that `SpecialDays` has taken if `data` is read already and would refuse them."""
    if not isinstance(data, Counts | Fit):
        return options
    taken = ("holidays", "date_order") if options.get("events") is not None else ("holidays",)
    return {name: value for name, value in options.items() if name not in taken}
