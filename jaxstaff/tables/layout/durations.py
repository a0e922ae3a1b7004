"""The columns of handle times and waits beside the arrivals."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.tables.layout import columns
from jaxstaff.tables.layout.columns import only
from jaxstaff.tables.names import has, says_only, vocabulary
from jaxstaff.tables.numbers import duration_share, read_durations, read_numbers
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.sheet import Sheet

RING = vocabulary("ring ringing speed asa")
_WHOLE = vocabulary("aht handle handling bearbeitungszeit tmo dmt")
_SERVICE = vocabulary("service ser duration dauer duracion duracao duree durata los stay spent worked length")
_TALK = vocabulary("talk talking talked att billsec gesprachs gesprachszeit")
_WRAP, _HOLD = vocabulary("wrap wrapup acw after nachbearbeitung"), vocabulary("hold")
_WAITS = (vocabulary("wait waiting waited wartezeit espera attente"), vocabulary("q queue queued delay"), RING)
_OTHER = vocabulary(
    "interval level start end exit id type max maximum longest % count handled position ivr number code name "
    "resolution resolve response reply business calendar sla target goal recording rating score text message"
)
_MEAN = vocabulary("aht att avg average mean per")
_FILLER = columns.LENGTH | _MEAN | vocabulary("call in s of")


def _lengths(sheet: Sheet, names: Sequence[str], wanted: frozenset[str], avoid: frozenset[str]) -> list[str]:
    """The columns of durations with a `wanted` word. `Talk time` is preferred to `Consult talk time`."""
    named = [name for name in names if has(name, wanted) and not has(name, _OTHER | avoid)]
    found = [name for name in named if duration_share(sheet.sample(name)) > 0.5]
    # A mean and a total of the same time say the same.
    found = [name for name in found if has(name, _MEAN)] or found
    return [name for name in found if says_only(name, wanted, _FILLER)] or found


def handle_columns(sheet: Sheet, names: Sequence[str], options: ReadOptions) -> list[str]:
    """The columns that sum to the handle time: one whole, or talk, wrap-up and hold."""
    if options.handle_time is not None:
        return [] if columns.is_none(options.handle_time, sheet) else sheet.named(options.handle_time, "--handle-time")

    def one(wanted: frozenset[str], avoid: frozenset[str] = frozenset()) -> list[str]:
        found = _lengths(sheet, names, wanted, avoid.union(*_WAITS))
        return [name] if (name := only(sheet, found, "the handle time", "--handle-time")) else []

    if whole := one(_WHOLE):
        return whole
    if talk := one(_TALK):
        return talk + one(_WRAP) + one(_HOLD)
    # The length of anything but a call or a stay is not a time.
    names = [name for name in names if not has(name, vocabulary("length")) or says_only(name, _SERVICE, _FILLER)]
    return one(_SERVICE, _WRAP | _HOLD)


def wait_column(sheet: Sheet, names: Sequence[str]) -> str | None:
    """The column of each call's wait: one that is called so, or else the time in the queue, or else ringing."""
    timed = [name for name in names if not says_only(name, _WAITS[1] - {"delay"})]
    for said in _WAITS:
        if found := _lengths(sheet, timed, said, vocabulary("size length") if said is _WAITS[1] else frozenset()):
            return only(sheet, found, "the wait", "--wait")
    return None


def mean_handle_time(sheet: Sheet, found: Sequence[str], count: pl.Series, options: ReadOptions) -> pl.Series:
    """Each row's mean handle time in seconds, from columns of means or of totals."""
    handled = [
        name
        for name in sheet.frame.columns
        if has(name, columns.HANDLED) and not has(name, columns.LENGTH | {"%", "within"})
    ]
    calls = read_numbers(sheet, handled[0], options.decimal) if columns.numeric(sheet, handled[:1]) else count
    means = []
    for name in found:
        seconds = read_durations(sheet, name, options.decimal)
        if not has(name, _MEAN) and (has(name, vocabulary("total sum")) or _grows_with(seconds, calls)):
            notices.inform(f"Column {name!r} is read as a total over the calls of its row.")
            seconds = seconds / calls
        means.append(seconds)
    total = sum((piece.fill_null(0) for piece in means[1:]), means[0])
    return total.set((~total.is_finite() | (total <= 0)).fill_null(False), None)


def _grows_with(seconds: pl.Series, calls: pl.Series) -> bool:
    """Whether a time is nearer to proportional to the calls than to constant."""
    both = ((seconds > 0) & (calls > 0)).fill_null(False)
    time, volume = (np.log(values.filter(both).to_numpy()) for values in (seconds, calls))
    return len(time) > 1 and np.var(time - volume) < np.var(time)
