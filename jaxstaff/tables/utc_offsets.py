"""Offsets from UTC, by the rules of the `tzdata` package. The system's and polars' own tables are often older."""

from datetime import UTC, datetime, timedelta
from functools import cache
from importlib import resources
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.common.units import DAY

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The days since 1970 that a `datetime` can hold in every zone.
_FIRST_DAY, _LAST_DAY = -719_000, 2_932_000


@cache
def rules(zone: str) -> ZoneInfo:
    """A zone by its name, in any letter case."""
    package = resources.files("tzdata")
    names = {name.lower(): name for name in package.joinpath("zones").read_text().split()}
    if zone.lower() not in names:
        raise InputError(f"--timezone {zone!r} is unknown; write it like Europe/London or America/New_York.")
    with package.joinpath("zoneinfo", *names[zone.lower()].split("/")).open("rb") as stream:
        return ZoneInfo.from_file(stream, key=names[zone.lower()])


def offsets(utc: pl.Series, zone: str) -> pl.Series:
    """The zone's offset in seconds at each Unix time."""
    known = rules(zone)
    if not utc.count() or known.key == "UTC":
        return (utc * 0).cast(pl.Int32)

    def offset(second: int) -> int:
        moment = (_EPOCH + timedelta(seconds=second)).astimezone(known)
        return int((moment.utcoffset() or timedelta()).total_seconds())

    seconds = utc.fill_null(strategy="min").clip(_FIRST_DAY * DAY, _LAST_DAY * DAY).cast(pl.Int64)
    starts, values = [], []
    for day in (seconds // DAY).unique().sort():
        early, late = day * DAY, (day + 1) * DAY
        starts.append(early)
        values.append(offset(early))
        if offset(late) != values[-1]:
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (middle, late) if offset(middle) == values[-1] else (early, middle)
            starts.append(late)
            values.append(offset(late))
    found = np.array(values, np.int32)[np.searchsorted(starts, seconds.to_numpy(), side="right") - 1]
    return pl.Series(found).set(utc.is_null(), None)
