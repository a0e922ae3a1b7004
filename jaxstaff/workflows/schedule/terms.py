"""The options of a schedule, checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.options.declaration import filled
from jaxstaff.options.scheduling import ShiftOptions
from jaxstaff.workflows.schedule.headcount import Workforce
from jaxstaff.workflows.schedule.search import Effort
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.shifts_file import read_shifts


@dataclass(frozen=True)
class Terms:
    """The shifts, what they are to achieve, and how long to search.

    Attributes:
        overall: whether the targets hold over each day, and not in each slot.
        floor: the least share of a slot's arrivals that are then served as the target asks, if it was given.
        time_limit: in seconds, for each series.
    """

    shifts: Shifts
    workforce: Workforce | None
    overall: bool
    floor: float | None
    time_limit: float
    gap: float | None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Terms":
        """The terms among a command's `options`."""
        given = filled(ShiftOptions, options)
        if given["shifts"] is None:
            raise InputError("This command needs --shifts, such as --shifts shifts.toml.")
        if given["floor"] is not None and not given["overall"]:
            raise InputError("--floor needs --overall; without that, every slot meets the target itself.")
        if given["people"] is not None and given["overall"]:
            raise InputError("Give --overall for the least cost, or --people for the best service, not both.")
        return cls(
            shifts=read_shifts(given["shifts"]),
            workforce=None if given["people"] is None else Workforce.of(given["people"]),
            overall=bool(given["overall"]),
            floor=None if given["floor"] is None else units.share(given["floor"], "--floor"),
            time_limit=units.seconds(given["time_limit"], "--time-limit"),
            gap=None if given["gap"] is None else units.share(given["gap"], "--gap", zero=True),
        )

    def effort(self) -> Effort:
        """The effort for one series, from now."""
        return Effort.lasting(self.time_limit, self.gap)
