"""Handle times, waits and outcomes beside the arrivals."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.tables import columns
from jaxstaff.tables.columns import has, only
from jaxstaff.tables.numbers import numeric_share, read_durations, read_numbers
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.sheet import Sheet, vocabulary, words

_WHOLE = vocabulary("aht handle handling bearbeitungszeit")
_SERVICE = vocabulary("service ser duration dauer los stay")
_PIECES = (vocabulary("talk att"), vocabulary("wrap wrapup acw after"), vocabulary("hold"))
_WAIT = vocabulary("wait waiting waited q queue queued delay wartezeit")
_OTHER = vocabulary("interval level start end exit id type max maximum longest % count handled position ivr ring")
_MEAN = vocabulary("aht att avg average mean per")
_OUTCOME = vocabulary("outcome status result disposition abandoned answered")
_LEFT = r"hang|hung|aband|lost|missed|reneg|no.?answer|unanswered|not.?answered|dropped"
_SERVED = r"agent|answer|handled|served|complete|connected|resolved|success|^ok$"


def _lengths(sheet: Sheet, names: Sequence[str], wanted: frozenset[str], avoid: frozenset[str]) -> list[str]:
    def is_length(values: pl.Series) -> bool:
        clock = values.dtype == pl.String and len(values) and values.str.contains(r"^(1899.{7})?\d+:\d\d").any()
        return bool(clock) or values.dtype in (pl.Duration, pl.Time) or numeric_share(values) > 0.5

    named = [name for name in names if has(name, wanted) and not has(name, _OTHER | avoid)]
    return [name for name in named if is_length(sheet.sample(name))]


def handle_columns(sheet: Sheet, names: Sequence[str], options: ReadOptions) -> list[str]:
    """The columns that sum to the handle time: one whole, or talk, wrap-up and hold."""
    if options.handle_time is not None:
        return [] if columns.is_none(options.handle_time, sheet) else sheet.named(options.handle_time, "--handle-time")

    def one(wanted: frozenset[str], avoid: frozenset[str] = frozenset()) -> list[str]:
        found = _lengths(sheet, names, wanted, avoid | _WAIT)
        # A mean and a total of the same time say the same.
        found = [name for name in found if has(name, _MEAN)] or found
        return [name] if (name := only(sheet, found, "the handle time", "--handle-time")) else []

    if whole := one(_WHOLE):
        return whole
    if talk := one(_PIECES[0]):
        return talk + one(_PIECES[1]) + one(_PIECES[2])
    return one(_SERVICE, _PIECES[1] | _PIECES[2])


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


def call_details(sheet: Sheet, names: Sequence[str], options: ReadOptions) -> tuple[pl.DataFrame, list[str]]:
    """Each call's `service`, `wait`, `abandoned` and whether it is `real`; and the columns used, in words."""
    handle = handle_columns(sheet, names, options)
    waits = [name for name in _lengths(sheet, names, _WAIT, frozenset()) if set(words(name)) - {"q", "queue"}]
    outcomes = [name for name in names if has(name, _OUTCOME) and not has(name, columns.LENGTH | {"at"})]

    def pick(given: str | None, found: list[str], role: str, option: str) -> str | None:
        if given is not None:
            return None if columns.is_none(given, sheet) else sheet.named([given], option)[0]
        return only(sheet, found, role, option)

    wait = pick(options.wait, waits, "the wait", "--wait")
    outcome = pick(
        options.outcome, [name for name in outcomes if sheet.frame[name].n_unique() < 50], "the outcome", "--outcome"
    )
    blank = pl.repeat(None, len(sheet.frame), dtype=pl.Float64, eager=True)
    pieces = [read_durations(sheet, name, options.decimal) for name in handle] or [blank]
    service = sum((piece.fill_null(0) for piece in pieces[1:]), pieces[0])
    waited = read_durations(sheet, wait, options.decimal) if wait else blank
    abandoned, real = blank.cast(pl.Boolean), blank.is_null()
    if outcome:
        abandoned, real = _outcomes(sheet, outcome)
        never = (abandoned & (waited == 0)).fill_null(False)
        if never.any():
            notices.inform(f"Dropped {never.sum():,} calls that hung up without joining the queue.")
        real &= ~never
    service = service.set(((service <= 0) | abandoned).fill_null(False), None)
    used = {"handle time": " + ".join(handle), "wait": wait, "outcome": outcome}
    details = pl.DataFrame({"service": service, "wait": waited, "abandoned": abandoned, "real": real})
    return details, [f"{role} from {name!r}" for role, name in used.items() if name]


def _outcomes(sheet: Sheet, column: str) -> tuple[pl.Series, pl.Series]:
    """Whether each call was abandoned (null if unknown), and whether it was a call at all."""
    text = sheet.frame[column].cast(pl.String).str.normalize("NFKC").str.to_lowercase()
    yes, no = text.is_in(["1", "1.0", "true", "yes", "y"]), text.is_in(["0", "0.0", "false", "no", "n"])
    if (yes | no).all() and has(column, vocabulary("abandoned answered")):
        return (yes if has(column, vocabulary("abandoned")) else no), text.is_null() | True
    left, phantom = text.str.contains(_LEFT), text.is_in(["phantom", "test"]).fill_null(False)
    unknown = (~left & ~text.str.contains(_SERVED) & ~phantom).fill_null(False)
    if phantom.any():
        notices.inform(f"Dropped {phantom.sum():,} phantom or test calls.")
    if unknown.any():
        notices.warn(
            f"The outcomes {notices.some(text.filter(unknown).unique().sort().to_list())} in column {column!r} are "
            "neither answered nor abandoned. Those calls count as arrivals, and not as abandoned."
        )
    return left & ~unknown, ~phantom
