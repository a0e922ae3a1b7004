"""Durations, shares, numbers and clock times as users write them."""

import math
import re
from datetime import timedelta
from typing import Any

from jaxstaff.common.errors import InputError

HOUR = 3600
DAY = 86400
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

Span = str | timedelta
Share = str | float

_SECONDS = {
    "ms": 0.001,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("w", "week", "weeks"), 7 * DAY),
}
_PART = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*([a-z]+)\s*"


def seconds(value: object, option: str, *, zero: bool = False) -> float:
    """A duration such as `90s`, `5m` or `1h30m`, in seconds. A bare number is refused."""
    if isinstance(value, timedelta):
        total = value.total_seconds()
    else:
        text = str(value).strip().lower()
        if re.fullmatch(r"[\d.]+", text):
            raise InputError(f"{option} {text} needs a unit: write {text}s, {text}m or {text}h.")
        body = text.removeprefix("-")
        parts = re.findall(_PART, body)
        if not re.fullmatch(f"(?:{_PART})+", body) or any(unit not in _SECONDS for _, unit in parts):
            raise InputError(f"{option} {value!r} is not a duration; write it like 20s, 5m or 1h30m.")
        total = sum(float(amount) * _SECONDS[unit] for amount, unit in parts) * (1 if body == text else -1)
    if not math.isfinite(total) or total < 0 or (total == 0 and not zero):
        raise InputError(f"{option} must be a finite duration above zero, not {value}.")
    return total


def hours(value: object, option: str, *, zero: bool = False) -> float:
    """A duration in the kernels' unit."""
    return seconds(value, option, zero=zero) / HOUR


def number(value: Any, option: str, low: float = 0, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number from `low` to `high`; `above` leaves `low` itself out."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    if not (math.isfinite(result) and low <= result <= high) or (above and result == low):
        ceiling = f" and at most {high:,.15g}" if math.isfinite(high) else ""
        floor = "above" if above else "of at least"
        raise InputError(f"{option} must be a number {floor} {low:,.15g}{ceiling}, not {value}.")
    return result


def whole(value: object, option: str, low: int = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    result = number(value, option, low, high)
    if not result.is_integer():
        raise InputError(f"{option} must be a whole number, not {value}.")
    return int(result)


def share(value: object, option: str, *, zero: bool = False, one: bool = False) -> float:
    """A share written `0.3` or `30%`. The ends 0 and 1 are allowed only on request."""
    text = str(value).strip()
    try:
        result = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise InputError(f"{option} {value!r} is not a share; write it like 0.3 or 30%.") from None
    if not (0 < result < 1 or (zero and result == 0) or (one and result == 1)):
        ends = f"{'at least' if zero else 'above'} 0 and {'at most' if one else 'below'} 1"
        hint = f" For {text} percent write {text}%." if 1 < result < 100 and "%" not in text else ""
        raise InputError(f"{option} must be {ends}, not {text}.{hint}")
    return result


def percent(value: object) -> object:
    """`120%` as 1.2; anything else as it is."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*%", str(value).strip())
    return float(match[1]) / 100 if match else value


def growth(value: object) -> float:
    """A factor on the volume. `20%` is refused, since it could mean 0.2 or 1.2."""
    if "%" in str(value):
        raise InputError(f"--growth is a factor, not {value}: write 1.2 for 20% more volume.")
    return number(value, "--growth", 0, 1e6, above=True)


def seed(value: object) -> int:
    """A seed for random numbers."""
    return whole(value, "--seed", 0, 2**53)


def time_of_day(value: object, option: str) -> int:
    """`HH:MM` as seconds after midnight; `24:00` is the end of the day."""
    match = re.fullmatch(r"(\d{1,2})(?::([0-5]\d))?(?::([0-5]\d))?", str(value).strip())
    if match:
        hour, minute, second = (int(part or 0) for part in match.groups())
        if (total := hour * HOUR + minute * 60 + second) <= DAY:
            return total
    raise InputError(f"{option} {value!r} is not a time of day; write it like 08:30.")


def flag(name: str) -> str:
    """The command-line flag of a Python argument."""
    return "--" + name.rstrip("_").replace("_", "-")


def clock(after_midnight: float) -> str:
    """Seconds after midnight as `HH:MM`, with `:SS` only where needed."""
    minutes, second = divmod(round(after_midnight), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{second:02d}" if second else "")


def spell(duration: float) -> str:
    """Seconds in the largest unit that gives a whole number: `30m`, `1h`, `187.5s`."""
    for unit, size in (("d", DAY), ("h", HOUR), ("m", 60)):
        if duration >= size and math.isclose(duration / size, round(duration / size)):
            return f"{round(duration / size)}{unit}"
    return f"{round(duration, 1) if duration >= 1 else duration:g}s"
