"""Taking a history's holidays apart from its other days, and putting them back."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxstaff.tables.counts import CallLog, Counts


def holidays_of(counts: Counts) -> Counts:
    """The days that `--holidays` left out of a history."""
    whole = counts._with_holidays or counts
    assert whole.dates is not None and counts.dates is not None
    return whole._select(days=~np.isin(whole.dates, counts.dates))


def merged(one: Counts, other: Counts) -> Counts:
    """Two histories of the same series and slots on different dates, as one."""
    assert one.dates is not None and other.dates is not None
    dates = np.concatenate([one.dates, other.dates])
    order = np.argsort(dates)
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(one, name), getattr(other, name)], 1)[:, order]
        for name in ("values", "_handle_time", "_parts", "_expected")
        if getattr(one, name) is not None
    }
    if one._log is not None:
        calls: dict[str, Any] = {
            name: None if own is None else np.concatenate([own, getattr(other._log, name)])
            for name, own in vars(one._log).items()
        }
        by_time = np.lexsort((calls["time"], calls["date"], calls["series"]))
        arrays["_log"] = CallLog(**{name: own if own is None else own[by_time] for name, own in calls.items()})  # type: ignore[arg-type]
    return replace(one, dates=dates[order], **arrays)
