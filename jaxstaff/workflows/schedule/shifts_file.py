"""Reading a shifts file. Every error names its key."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.common.toml import check_table, read_toml
from jaxstaff.tables.calendars import weekday_numbers
from jaxstaff.workflows.schedule.shifts import Break, Shift, Shifts, Week, Window

_FILE_KEYS = ("shift", "seats", "days_a_week", "full_time")
_SHIFT_KEYS = ("name", "length", "starts", "every", "days", "breaks", "cost", "most", "week")
_BREAK_KEYS = ("length", "between", "paid")
_WEEK_KEYS = ("days", "days_off_together")
_DASH = r"\s*(?:-|–|\bto\b)\s*"
_MOST_PEOPLE = 10**7


def read_shifts(source: Any) -> Shifts:
    """The shifts in the TOML file at the path `source`, or in a mapping with the same keys."""
    if isinstance(source, Shifts):
        return source
    if isinstance(source, Mapping):
        title, written = "The shifts", source
    elif isinstance(source, str | os.PathLike):
        title, written = str(source), read_toml(source)
    else:
        raise InputError(f"--shifts takes the path of a TOML file, or its contents as a dict, not {source!r}.")
    try:
        return _shifts(written)
    except InputError as error:
        raise InputError(f"{title}: {error}") from None


def _shifts(written: Mapping[str, Any]) -> Shifts:
    _check_table(written, _FILE_KEYS, "the file")
    entries = written.get("shift")
    if not entries or not isinstance(entries, list | tuple):
        raise InputError('there is no [[shift]] table. The least is the line [[shift]] and then length = "8h".')
    kinds: list[Shift] = []
    for number, entry in enumerate(entries, 1):
        label = repr(entry["name"]) if isinstance(entry, Mapping) and "name" in entry else number
        try:
            shift = _shift(entry)
        except InputError as error:
            raise InputError(f"in shift {label}, {error}") from None
        if any(shift.name == other.name for other in kinds):
            raise InputError(f"two shifts have the name {shift.name!r}; give each its own name.")
        kinds.append(shift)
    shifts = Shifts(tuple(kinds))
    if "seats" in written:
        shifts = replace(shifts, seats=units.whole(written["seats"], "seats", 1, _MOST_PEOPLE))
    if "days_a_week" in written:
        shifts = replace(shifts, days_a_week=units.whole(written["days_a_week"], "days_a_week", 1, 7))
    if "full_time" in written:
        shifts = replace(shifts, full_time=_duration(written["full_time"], "full_time"))
    return shifts


def _shift(entry: Any) -> Shift:
    _check_table(entry, _SHIFT_KEYS, "a shift")
    if "length" not in entry:
        raise InputError('length is missing; write it like length = "8h30m".')
    length = _duration(entry["length"], "length")
    if length > units.DAY:
        raise InputError(f"length must be at most 24h, not {entry['length']}.")
    name = entry.get("name", str(entry["length"]))
    if not isinstance(name, str) or not name.strip():
        raise InputError(f'name must be text, like "early", not {name!r}.')
    windows = _windows(entry["starts"]) if "starts" in entry else None
    if "every" in entry and windows and all(window.earliest == window.latest for window in windows):
        notices.warn(f"In shift {name!r}, every has no effect, since starts lists single times.")
    days = _days(entry["days"]) if "days" in entry else frozenset(range(7))
    breaks = _breaks(entry.get("breaks", []), length)
    paid_hours = (length - sum(pause.length for pause in breaks if not pause.paid)) / units.HOUR
    return Shift(
        name=name,
        length=length,
        windows=windows,
        every=_duration(entry["every"], "every") if "every" in entry else None,
        days=days,
        breaks=breaks,
        cost=units.number(entry.get("cost", paid_hours), "cost", 0, 1e9, above=True),
        most=units.whole(entry["most"], "most", 0, _MOST_PEOPLE) if "most" in entry else None,
        week=_week(entry["week"], days) if "week" in entry else None,
    )


def _windows(written: Any) -> tuple[Window, ...] | None:
    items = written if isinstance(written, list | tuple) else str(written).split(",")
    if not items:
        raise InputError('starts is empty; write it like "06:00-14:00" or ["06:00", "14:00"].')
    if written == "any":
        return None
    windows = []
    for item in items:
        ends = [units.time_of_day(end, "starts") for end in re.split(_DASH, str(item).strip(), maxsplit=1)]
        if any(end % 60 for end in ends):
            raise InputError(f"starts must be in whole minutes, not {item}.")
        earliest, latest = ends[0], ends[-1]
        windows.append(Window(earliest, latest if latest >= earliest else latest + units.DAY))
    return tuple(windows)


def _days(written: Any) -> frozenset[int]:
    items = written if isinstance(written, list | tuple) else [written]
    try:
        days = frozenset(weekday_numbers(",".join(map(str, items)), "days"))
    except InputError:
        days = frozenset()
    if not days:
        raise InputError(f'days {written!r} are not weekdays; write them like "mon-fri" or "sat,sun".')
    return days


def _week(entry: Any, allowed: frozenset[int]) -> Week:
    _check_table(entry, _WEEK_KEYS, "week")
    if "days" not in entry:
        raise InputError("week.days is missing; write it like week = { days = 5 }.")
    week = Week(
        days=units.whole(entry["days"], "week.days", 1, 7),
        days_off_together=_truth(entry.get("days_off_together", False), "week.days_off_together"),
    )
    if week.days > len(allowed):
        raise InputError(f"week.days is {week.days}, and days allows only {len(allowed)}.")
    runs = ({(first + step) % 7 for step in range(week.days)} for first in range(7))
    if week.days_off_together and not any(run <= allowed for run in runs):
        raise InputError(f"week.days_off_together needs {week.days} days in a row, and days has no such run.")
    return week


def _breaks(entries: Any, length: int) -> tuple[Break, ...]:
    if not isinstance(entries, list | tuple):
        raise InputError('breaks must be a list, like [{ length = "30m", between = "3h-5h" }].')
    breaks = [_break(entry, length, (place + 1) / (len(entries) + 1)) for place, entry in enumerate(entries)]
    if sum(pause.length for pause in breaks) >= length:
        raise InputError("breaks take the whole of its length.")
    breaks.sort(key=lambda pause: pause.earliest + pause.latest + pause.length)
    # Each window is cut to the starts that leave room for the breaks before and after it.
    for place in range(1, len(breaks)):
        before = breaks[place - 1]
        breaks[place] = replace(breaks[place], earliest=max(breaks[place].earliest, before.earliest + before.length))
    for place in reversed(range(len(breaks) - 1)):
        pause = breaks[place]
        breaks[place] = replace(pause, latest=min(pause.latest, breaks[place + 1].latest - pause.length))
    if any(pause.earliest > pause.latest for pause in breaks):
        raise InputError("breaks cannot all be taken without overlapping; widen a between.")
    return tuple(breaks)


def _break(entry: Any, shift_length: int, share: float) -> Break:
    """One break. Without a window it starts within an hour of the whole hour nearest to `share` of the shift."""
    _check_table(entry, _BREAK_KEYS, "breaks")
    if "length" not in entry:
        raise InputError('breaks.length is missing; write a break like { length = "30m", between = "3h-5h" }.')
    length = _duration(entry["length"], "breaks.length")
    if length >= shift_length:
        raise InputError(f"breaks.length {entry['length']} is not shorter than the shift.")
    paid = _truth(entry.get("paid", True), "breaks.paid")
    if "between" not in entry:
        middle = round(share * shift_length / units.HOUR) * units.HOUR
        latest = min(middle + units.HOUR, shift_length - length)
        return Break(length, min(max(middle - units.HOUR, units.HOUR), latest), latest, paid)

    written = entry["between"]
    parts = written if isinstance(written, list | tuple) else re.split(_DASH, str(written).strip())
    if len(parts) not in (1, 2) or any(":" in str(part) for part in parts):
        raise InputError(f'breaks.between {written!r} must be times since the shift\'s start, like "3h-5h".')
    opens, closes = (_duration(part, "breaks.between", zero=True) for part in (parts[0], parts[-1]))
    if closes == opens:
        closes += length
    if closes < opens + length:
        raise InputError(f"breaks.between {written!r} has no room for a break of {entry['length']}.")
    if closes > shift_length:
        raise InputError(f"breaks.between {written!r} ends after the shift does.")
    return Break(length, opens, closes - length, paid)


def _duration(value: Any, key: str, *, zero: bool = False) -> int:
    minutes = 0.0 if zero and str(value) == "0" else units.seconds(value, key, zero=zero) / 60
    if abs(minutes - round(minutes)) > 1e-6 or 0 < minutes < 0.5:
        raise InputError(f"{key} must be in whole minutes, not {value}.")
    return 60 * round(minutes)


def _truth(value: Any, key: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, without quotes, not {value!r}.")
    return value


def _check_table(entry: Any, known: Sequence[str], owner: str) -> None:
    check_table(entry, known, owner, dict.fromkeys(_FILE_KEYS, "Write it above the first [[shift]]."))
