"""A sheet of calls, legs or events as one record for each arrival."""

from collections.abc import Sequence

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.units import DAY
from jaxstaff.tables import account
from jaxstaff.tables.layout import columns, durations, filters
from jaxstaff.tables.logs import legs
from jaxstaff.tables.logs.outcomes import ABANDONED, PHANTOM, WAITING, outcome_column, read_outcomes
from jaxstaff.tables.names import has, vocabulary
from jaxstaff.tables.numbers import read_durations
from jaxstaff.tables.records import Reading, series_names
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import kind_of, read_times

NO_SERIES = "(none)"
_KEPT = ("series", "day", "second", "offset", "file", "line", "service", "wait")
_ANSWER = vocabulary("answer answered connect connected")
_HANG_UP = vocabulary("end ended hangup disconnect disconnected")


def read_calls(reading: Reading) -> tuple[pl.DataFrame, list[str]]:
    """The records of a call log, and the columns used, in words."""
    sheet, options = reading.sheet, reading.options
    rest = [name for name in reading.rest if name not in (legs.FIRST_ROW, legs.CONTINUED)]
    series = columns.log_series_columns(sheet, rest, options.series)
    rest = [name for name in rest if name not in series]
    details, used = _details(reading, rest)
    call = _call_column(reading, rest)
    ways = filters.directions(sheet, reading.chosen)
    frame = pl.concat([series_names(sheet, series), reading.times, sheet.places, details], how="horizontal")
    frame = frame.with_columns(direction=pl.lit(None, pl.String) if ways is None else ways)
    if call is not None:
        continued = sheet.frame.get_column(legs.CONTINUED, default=pl.repeat(False, len(frame), eager=True))
        frame = frame.with_columns(call=legs.read_ids(sheet, call), continued=continued)
        frame = legs.join_legs(frame, reused=reading.given.call_id is None)
    if ways is not None:
        frame = frame.filter(filters.arriving(sheet, frame["direction"], ways.name, "call"))
    frame = _without_phantoms(frame)
    if "wait" in used and not reading.declared and not has(used["wait"], durations.RING):
        frame = _without_early_hang_ups(frame)
    if blank := frame["series"].null_count():
        notices.warn(f"The series {NO_SERIES!r} holds {account.plural(blank, 'call')} with no {series[0]!r}.")
    used = {"series": " and ".join(series), "call ids": call or "", **used}
    frame = frame.select(*_KEPT, abandoned=pl.col("state").is_in([ABANDONED, WAITING]))
    said = [f"{role} from {name!r}" for role, name in used.items() if name and name not in reading.derived]
    return frame.with_columns(pl.col("series").fill_null(NO_SERIES)), said


def _call_column(reading: Reading, rest: Sequence[str]) -> str | None:
    sheet, given = reading.sheet, reading.options.call_id
    if given is not None:
        return None if columns.is_none(given, sheet) else sheet.named([given], "--call-id")[0]
    if legs.FIRST_ROW in sheet.frame.columns:
        return legs.FIRST_ROW
    return legs.guess_ids(sheet, rest, reading.times)


def _details(reading: Reading, rest: Sequence[str]) -> tuple[pl.DataFrame, dict[str, str]]:
    """Each row's `state`, `service` and `wait`, and the columns behind them."""
    sheet, options = reading.sheet, reading.options

    def named(given: str, option: str) -> str | None:
        return None if columns.is_none(given, sheet) else sheet.named([given], option)[0]

    handle = durations.handle_columns(sheet, rest, options)
    wait = durations.wait_column(sheet, rest) if options.wait is None else named(options.wait, "--wait")
    outcome = outcome_column(sheet, rest) if options.outcome is None else named(options.outcome, "--outcome")
    used = {"handle time": " + ".join(handle), "wait": wait, "outcome": outcome}
    blank = pl.repeat(None, len(sheet.frame), dtype=pl.Float64, eager=True)
    pieces = [read_durations(sheet, name, options.decimal, "--handle-time") for name in handle] or [blank]
    talk = sum((piece.fill_null(0) for piece in pieces[1:]), pieces[0])
    if not handle and options.handle_time is None and (ends := _answer_and_end(sheet, rest)):
        answer, end = (read_times(sheet, [name], options.date_order, optional=True) for name in ends)
        talk = (end["day"] - answer["day"]).cast(pl.Float64) * DAY + end["second"] - answer["second"]
        talk = talk.set((talk > DAY).fill_null(False), None)
        used["handle time"] = f"{ends[1]} - {ends[0]}"
    rows = pl.DataFrame(
        {
            "state": read_outcomes(sheet, outcome) if outcome else blank.cast(pl.String),
            "talk": talk,
            "wait": read_durations(sheet, wait, options.decimal, "--wait") if wait else blank,
        }
    )
    details = rows.select("state", **legs.leg_times(pl.col("state"), pl.col("talk"), pl.col("wait")))
    return details, {role: name for role, name in used.items() if name}


def _answer_and_end(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """The timestamps of the answer and of the end, if there is one of each."""
    found = [[name for name in names if has(name, said)] for said in (_ANSWER, _HANG_UP)]
    stamps = [[name for name in named if kind_of(sheet, name) == "stamp"] for named in found]
    return [named[0] for named in stamps] if all(len(named) == 1 for named in stamps) else []


def _without_phantoms(calls: pl.DataFrame) -> pl.DataFrame:
    phantom = (calls["state"] == PHANTOM).fill_null(False)
    if phantom.any():
        notices.inform(f"Dropped {phantom.sum():,} phantom or test calls.")
        account.left_out(phantom.sum(), "phantom or test calls")
    return calls.filter(~phantom)


def _without_early_hang_ups(calls: pl.DataFrame) -> pl.DataFrame:
    """Drop those who left before the queue. If nobody who left has a wait, the log does not record it for them."""
    left = (calls["state"] == ABANDONED).fill_null(False)
    early = left & (calls["wait"] == 0).fill_null(False)
    if not early.any():
        return calls
    if not (left & (calls["wait"] > 0)).any():
        return calls.with_columns(wait=calls["wait"].set(early, None))
    notices.inform(f"Dropped {early.sum():,} calls that hung up without joining the queue.")
    account.left_out(early.sum(), "hang-ups before the queue")
    return calls.filter(~early)
