"""Which days to keep: weekdays, a range, listed dates and public holidays."""

import os
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError, NoArrivalsError
from jaxstaff.tables import limits
from jaxstaff.tables.account import plural
from jaxstaff.tables.counts import weekdays
from jaxstaff.tables.dates import read_dates
from jaxstaff.tables.files.delimited import as_utf8
from jaxstaff.tables.holidays import public_holidays
from jaxstaff.tables.options import ReadOptions

Dates = NDArray[np.datetime64]
_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def kept_days(dates: Dates, options: ReadOptions) -> NDArray[np.bool_]:
    """Which of the ascending `dates` the options keep. Holidays are taken out later, by `ordinary_days`."""
    keep = np.ones(len(dates), bool)
    if options.days is not None:
        keep &= np.isin(weekdays(dates), weekday_numbers(options.days, "--days"))
    if options.from_ is not None:
        keep &= dates >= one_date(options.from_, "--from")
    if options.to is not None:
        keep &= dates <= one_date(options.to, "--to")
    if options.exclude is not None:
        excluded = _excluded(options.exclude, options.date_order)
        keep &= ~_listed(dates, keep, excluded, "--exclude left out")
        if later := [day for day in excluded if np.datetime64(day) > dates[-1]]:
            notices.inform(f"--exclude only drops days of the history, and does not close {notices.some(later)}.")
    _check_some_left(dates, keep)
    return keep


def ordinary_days(dates: Dates, region: str) -> NDArray[np.bool_]:
    """Which of the ascending `dates` are not public holidays in `region`."""
    years = np.unique(dates.astype("datetime64[Y]").astype(int) + 1970)
    keep = ~_listed(dates, np.ones(len(dates), bool), list(public_holidays(region, years)), "--holidays set aside")
    _check_some_left(dates, keep)
    return keep


def _listed(dates: Dates, among: NDArray[np.bool_], days: list[date], done: str) -> NDArray[np.bool_]:
    hit = among & np.isin(dates, np.array(days, "datetime64[D]"))
    notices.inform(f"{done} {plural(hit.sum(), 'day')}{': ' * bool(hit.any())}{notices.some(list(dates[hit]))}.")
    return hit


def _check_some_left(dates: Dates, keep: NDArray[np.bool_]) -> None:
    if not keep.any():
        raise NoArrivalsError(
            f"No day is left: the data run from {dates[0]} to {dates[-1]}, and --days, --from, --to, --exclude "
            "and --holidays keep none of them."
        )


def one_date(value: object, option: str) -> np.datetime64:
    """A date given in an option."""
    if isinstance(value, date | np.datetime64):
        return np.datetime64(value.date() if isinstance(value, datetime) else value).astype("datetime64[D]")
    try:
        return np.datetime64(date.fromisoformat(str(value).strip()))
    except ValueError:
        raise InputError(f"{option} {value!r} is not a date; write it like 2025-03-31.") from None


def date_range(value: object, option: str) -> tuple[np.datetime64, np.datetime64]:
    """`A..B` or a pair, both ends included; either end may be left open."""
    ends = list(value) if isinstance(value, tuple | list) else str(value).split("..")
    if len(ends) != 2:
        raise InputError(f"{option} {value!r} is not a range; write it like 2025-01-01..2025-03-31.")
    first, last = one_date(ends[0] or date.min, option), one_date(ends[1] or date.max, option)
    if last < first:
        raise InputError(f"{option} {value} ends before it begins.")
    return first, last


def weekday_numbers(value: str | Sequence[str], option: str) -> list[int]:
    """The days in a text such as `mon-fri` or `sat,sun`, with Monday as 0."""

    def number(name: str) -> int:
        found = [i for i, full in enumerate(_NAMES) if len(name) > 1 and full.startswith(name)]
        if not found:
            raise InputError(f"{option} {value!r} is not understood; write it like mon-fri or sat,sun.")
        return found[0]

    text = (value if isinstance(value, str) else ",".join(value)).lower()
    text = text.replace("weekdays", "mon-fri").replace("weekends", "sat-sun").replace("all", "mon-sun")
    chosen = []
    for part in text.split(","):
        first, _, last = (name.strip() for name in part.partition("-"))
        chosen += [(number(first) + i) % 7 for i in range((number(last or first) - number(first)) % 7 + 1)]
    return chosen


def _excluded(value: Any, order: str | None) -> list[date]:
    """Dates and ranges, listed in the option or one a line in a file."""
    where = "--exclude"
    if isinstance(value, str | os.PathLike) and os.path.isfile(value):
        where = f"the --exclude file {value}"
        lines = as_utf8(Path(value).read_bytes(), str(value)).decode("utf-8-sig").splitlines()
        items = [re.split(r"[,;\t#]", line)[0].strip('" ') for line in lines]
        # A first line without digits is a header.
        items = items[1:] if items and not re.search(r"\d", items[0]) else items
    elif isinstance(value, str | os.PathLike | date):
        items = str(value).split(",")
    else:
        items = [str(one_date(item, where)) if not isinstance(item, str) else item for item in value]
    ranges = [[end.strip() for end in item.split("..", 1)] for item in items if item.strip()]
    texts = sorted({end for ends in ranges for end in ends})
    found = dict(zip(texts, read_dates(texts, order, where), strict=True))
    days = []
    for ends in ranges:
        first, last = found[ends[0]], found[ends[-1]]
        if first is None or last is None or last < first:
            raise InputError(f"In {where}, {'..'.join(ends)!r} is not a date, a range A..B, or a file that exists.")
        limits.check("years", (last - first).days / 365.25, f"Shorten the range in {where}.")
        days += [first + timedelta(i) for i in range((last - first).days + 1)]
    return days
