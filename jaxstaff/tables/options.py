"""How to read a history."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.options.declaration import declared
from jaxstaff.options.reading import Columns, ReadingOptions
from jaxstaff.tables.counts import PROFILES
from jaxstaff.tables.dates import ORDERS

_DECLARED = declared(ReadingOptions)
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "bar": "|", "pipe": "|"}


@dataclass
class ReadOptions:
    """The arguments of `jaxstaff.read`, checked. `daily` admits one count a day, which no fit can use."""

    time: Columns = None
    count: Columns = None
    series: Columns = None
    handle_time: Columns = None
    wait: str | None = None
    outcome: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    absent: str = _DECLARED["absent"].default
    interval: units.Span | None = None
    days: str | Sequence[str] | None = None
    from_: str | date | None = None
    to: str | date | None = None
    exclude: Any = None
    holidays: str | None = None
    timezone: str | None = None
    profile: str = _DECLARED["profile"].default
    where: Any = None
    call_id: str | None = None
    open: str | None = None
    shape: Any = None
    separator: str | None = None
    year: int | None = None
    daily: bool = False

    def __post_init__(self) -> None:
        self.absent = choice(self.absent, ("missing", "zero"), "--absent")
        self.profile = choice(self.profile, PROFILES, "--profile")
        if self.date_order is not None:
            self.date_order = choice(self.date_order, ORDERS, "--date-order")
        if self.decimal is not None:
            mark = choice(self.decimal, (".", ",", "point", "comma"), "--decimal")
            self.decimal = {"point": ".", "comma": ","}.get(mark, mark)
        if self.separator is not None:
            self.separator = _SEPARATORS.get(str(self.separator).lower(), self.separator)
            if len(str(self.separator).encode()) != 1 or self.separator in '"\r\n':
                raise InputError(f"--separator must be one character, or tab or space, not {self.separator!r}.")
        if self.year is not None:
            self.year = units.whole(self.year, "--year", 1900, 9998)
        if self.slot is not None and (self.slot % 60 or units.DAY % self.slot):
            raise InputError(
                f"--interval must be whole minutes that divide a day, for at most the limit of 1,440 slots; "
                f"{self.interval} is not."
            )

    @property
    def slot(self) -> float | None:
        """The requested slot length, in seconds."""
        return None if self.interval is None else units.seconds(self.interval, "--interval")
