"""Columns of dates, clock times and timestamps."""

from collections.abc import Sequence
from typing import Literal

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.common.units import DAY, HOUR
from jaxstaff.tables.dates import read_dates, readings
from jaxstaff.tables.names import vocabulary, words
from jaxstaff.tables.numbers import numeric_share
from jaxstaff.tables.sheet import Sheet, by_value
from jaxstaff.tables.utc_offsets import offsets

Kind = Literal["stamp", "date", "clock"]

_HALF = r"[ap]\.? ?m\.?"
_STAMP = (
    r"(?i)^(?:(?<date>.*?)(?:[\s,_]+|T))??"
    rf"(?:(?<h>\d{{1,2}})[:h](?<m>[0-5]\d)(?::(?<s>[0-5]\d(?:[.,]\d+)?))?\s*(?<half>{_HALF})?"
    rf"|(?<bare>\d{{1,2}})\s*(?<bare_half>{_HALF}))"
    r"(?:\s*(?:uhr|h))?"
    r"(?:\s*(?<zone>Z|UTC|GMT)?\s*(?:(?<sign>[+-])(?<zh>\d\d)(?::?(?<zm>\d\d))?)?)"
    rf"(?:\s*(?:-|–|to)\s*(?<end_h>\d{{1,2}})(?::\d\d){{0,2}}\s*(?<end_half>{_HALF})?)?(?:\s+[A-Z]{{1,3}}T)?$"
)
_PACKED = r"^(\d{8})[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?)$"
_DATE_WORDS = {"date", "day", "datum", "tag", "fecha", "jour", "data", "ds"}
_CLOCK_WORDS = {"hour", "hr", "stunde", "hora", "heure", "uhrzeit", "hhmm"}
_TIME_WORDS = {"time", "timestamp", "datetime", "ts", "epoch", "unix", "interval", "start", "slot", "period", "zeit"}
_LENGTH_WORDS = vocabulary(
    "handle handling talk talking wait waiting wrap hold ring ringing duration length aht acw avg average asa service "
    "total totals per calls count speed delay max longest spent dauer"
)
# Stamps in another order, and how to put the date first: `09:00:11 PDT 2025-06-02`, `Mon Jun 2 09:00:11 UTC 2025`
# and a web server's `[02/Jun/2025:09:00:11 +0000]`.
_REORDERED = {
    r"^(\d{1,2}:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?(?: [A-Z]{1,3}[TC])?),? (\d{1,4}[/.-]\d\d?[/.-]\d{1,4})$": "$2 $1",
    r"^(\w{3} \w{3} +\d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$": "$1 $3 $2",
    r"^\[?(\d\d/\w{3}/\d{4}):(\d\d:[^\]]+)\]?$": "$1 $2",
}
_UNIX_DAY_ZERO = 25569
_NOT_A_DATE = "is not a date, or is not spelled like the rest of the column"


def _split(text: pl.Series) -> pl.DataFrame:
    """The `date` text, the `second` of the day, and the `offset` from UTC in seconds, of each text."""
    text = text.str.replace_all(r"[\u00a0\u202f]", " ").str.strip_chars().str.replace(_PACKED, "$1 $2:$3:$4$5")
    text = text.str.replace(r":(Z?)$", "$1").str.replace(r"^(1899-12-3[01]|1900-01-00)[ T]", "")
    text = text.str.replace(r"^(\d{4}-\d\d-\d\d[ T]\d\d)$", "$1:00")
    # Only the values that do not begin with a year can be in another order, and they are seldom any.
    if not text.str.contains(r"^\d{4}").all():
        for pattern, reordered in _REORDERED.items():
            text = text.str.replace(pattern, reordered)
    # 08:00-08:30 is a slot, though it reads like a time and an offset.
    text = text.str.replace(r"(^|\s)(\d{1,2}:\d\d)\s*-\s*(\d{1,2}:\d\d)$", "$1$2 to $3")
    parts = text.str.extract_groups(_STAMP).struct.unnest().with_columns(whole=text)

    def value(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64)

    hour, half = pl.coalesce(value("h"), value("bare")), pl.coalesce("half", "bare_half").str.to_lowercase()
    # In "11:30-12:00 PM" the start's half of the day is not written: it is the end's, unless twelve lies between.
    ends_late, crosses = pl.col("end_half").str.to_lowercase().str.starts_with("p"), hour % 12 > value("end_h") % 12
    half = pl.coalesce(half, (ends_late ^ crosses).replace_strict({True: "p", False: "a"}, default=None))
    hour = pl.when(half.is_null() | (hour > 12)).then(hour).otherwise(hour % 12 + 12 * half.str.starts_with("p"))
    second = hour * HOUR + value("m").fill_null(0) * 60 + value("s").fill_null(0)
    offset = (value("zh") * HOUR + value("zm").fill_null(0) * 60) * pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    known = second <= DAY
    return parts.select(
        date=pl.when(known).then(pl.col("date").replace("", None)).otherwise("whole"),
        second=pl.when(known).then(second),
        offset=pl.coalesce(offset, pl.when(pl.col("zone").is_not_null()).then(0)).cast(pl.Int32),
    )


def _is_date(text: pl.Series) -> pl.Series:
    return pl.Series([bool(item and len(item) < 60 and readings(item)) for item in text], dtype=pl.Boolean)


def looks_temporal(text: pl.Series) -> pl.Series:
    """Which texts are plainly dates or times. A short number, which could be a count, is not."""
    parts = _split(text)
    dated = _is_date(parts["date"]) & ~text.str.contains(r"^\d{1,7}$").fill_null(True)
    return dated | (parts["second"].is_not_null() & parts["date"].is_null())


def kind_of(sheet: Sheet, column: str, *, named: bool = False) -> Kind | None:
    """What a column holds. Numbers are times only if its name says so, or it was `named` as the time."""
    values, said = sheet.sample(column), set(words(column))
    if values.is_empty() or (said & _LENGTH_WORDS and not named and numeric_share(values) > 0.5):
        return None
    if values.dtype in (pl.Date, pl.Time):
        return "date" if values.dtype == pl.Date else "clock"
    if values.dtype == pl.Datetime:
        return "stamp"
    if values.dtype == pl.Duration:
        return "clock" if named else None
    if values.dtype == pl.String and numeric_share(values) < 0.9:
        parts = _split(values)
        dated, timed = _is_date(parts["date"]), parts["second"].is_not_null()
        if dated.sum() >= len(values) / 2:
            return "stamp" if (dated & timed).any() else "date"
        clock = (timed & parts["date"].is_null()).sum() >= len(values) / 2
        return "clock" if clock and (named or not said & _LENGTH_WORDS) else None
    numbers = _plain_numbers(values).drop_nulls()
    if numbers.is_empty():
        return None
    middle, whole = numbers.sort()[len(numbers) // 2], (numbers % 1 == 0).all()
    timely = named or bool(said & (_TIME_WORDS | _DATE_WORDS | {"arrival", "arrived", "created", "opened"}))
    if whole and 1e4 < middle < 1e8 and (timely or middle > 1.9e7):
        return "date" if _is_date(_digits(numbers)).sum() >= 0.9 * len(numbers) else None
    if timely and (middle > 1e8 or 2e4 < middle < 7e4):
        return "stamp"
    if named or said & _CLOCK_WORDS or (said & _TIME_WORDS and said <= _TIME_WORDS | {"of", "day"}):
        return "clock" if (numbers <= 2400).all() and numbers.n_unique() > 1 else None
    return None


def _plain_numbers(values: pl.Series) -> pl.Series:
    if values.dtype == pl.String:
        values = values.str.replace(",", ".")
    return values.cast(pl.Float64, strict=False)


def _digits(numbers: pl.Series) -> pl.Series:
    return numbers.cast(pl.Int64, strict=False).cast(pl.String)


def read_times(sheet: Sheet, columns: Sequence[str], order: str | None, *, optional: bool = False) -> pl.DataFrame:
    """Each row's wall clock as `day` (since 1970) and `second`, and its `offset` from UTC where known.

    `columns` is one column of timestamps, or one of dates and one of clock times. A time that cannot be read is
    null, where the sheet tolerates a few such or the column is `optional`.
    """
    kinds = [kind_of(sheet, column, named=True) for column in columns]
    if len(columns) == 2 and kinds[0] == "clock":
        columns, kinds = columns[::-1], kinds[::-1]
    if len(columns) > 2 or kinds[0] not in ("stamp", "date"):
        raise InputError(
            f"In {sheet.title}, column {columns[0]!r} holds no dates. --time takes a column of timestamps, "
            "or one of dates and one of times. An undated array goes in through Counts.from_array."
        )
    found = _stamps(sheet, columns[0], order, kinds[0] == "date", fill=len(columns) == 2)
    undated = found["day"].is_null()
    if not optional and undated.any():
        sheet.excuse(undated, columns[0], _NOT_A_DATE)
    if len(columns) == 2:
        found = found.select("day").hstack(read_clock(sheet, columns[1], kinds[1] == "stamp", order, undated))
    if any({"utc", "gmt"} & set(words(column)) for column in columns):
        found = found.with_columns(pl.col("offset").fill_null(0))
    if not (found["second"] >= DAY).any():
        return found
    over = pl.col("second") >= DAY
    return found.with_columns(day=pl.col("day") + over.cast(pl.Int32), second=pl.col("second") - over * DAY)


def _stamps(sheet: Sheet, column: str, order: str | None, dates_only: bool, fill: bool = False) -> pl.DataFrame:
    # A report may print each date once, on its first row.
    values = sheet.frame[column].fill_null(strategy="forward") if fill else sheet.frame[column]
    if values.dtype.is_temporal():
        found = _from_typed(values.cast(pl.Datetime("us")) if values.dtype == pl.Date else values)
    elif numeric_share(sheet.sample(column)) < 0.9:
        found = by_value(values, lambda text: _from_text(text, order, f"{sheet.title}, column {column!r}"))
    elif (
        dates_only
        or (_plain_numbers(values).is_between(1.9e11, 2.1e11) | _plain_numbers(values).is_between(1.9e13, 2.1e13)).any()
    ):
        text = values if values.dtype == pl.String else _digits(values)
        found = by_value(text, lambda text: _from_text(text, order, f"{sheet.title}, column {column!r}"))
    else:
        found = _from_number(_plain_numbers(values))
    return found


def _from_typed(values: pl.Series) -> pl.DataFrame:
    offset = pl.repeat(None, len(values), dtype=pl.Int32, eager=True)
    ticks, per_second = values.to_physical(), {"ms": 10**3, "us": 10**6, "ns": 10**9}[values.dtype.time_unit]  # type: ignore[attr-defined]
    if zone := getattr(values.dtype, "time_zone", None):
        offset = offsets(ticks // per_second, zone)
        ticks = ticks + offset.cast(pl.Int64) * per_second
    day = ticks // (DAY * per_second)
    return pl.DataFrame(
        {"day": day.cast(pl.Int32), "second": (ticks - day * (DAY * per_second)) / per_second, "offset": offset}
    )


def _from_text(text: pl.Series, order: str | None, where: str) -> pl.DataFrame:
    parts = _split(text)
    spelled = parts["date"].drop_nulls().unique().sort()
    if len(spelled) > 200_000:
        raise InputError(f"In {where}, there are too many different values for them to be dates.")
    days = pl.Series(read_dates(spelled.to_list(), order, where), dtype=pl.Date).cast(pl.Int32)
    day = pl.col("date").replace_strict(spelled, days, default=None, return_dtype=pl.Int32)
    return parts.select(day=day, second=pl.col("second").fill_null(0), offset="offset")


def _from_number(numbers: pl.Series) -> pl.DataFrame:
    """Unix time in seconds down to nanoseconds, or a spreadsheet's days."""
    middle = numbers.drop_nulls().sort()[numbers.count() // 2]
    if middle < 1e8:
        return _from_typed(
            (((numbers - _UNIX_DAY_ZERO) * DAY).round() * 1000).cast(pl.Int64, strict=False).cast(pl.Datetime("ms"))
        )
    per_second = next((10**power for power in (0, 3, 6) if middle < 10 ** (power + 10)), 10**9)
    ticks = (numbers / per_second * 1000).round().cast(pl.Int64, strict=False)
    return _from_typed(ticks.cast(pl.Datetime("ms", "UTC")))


def read_clock(
    sheet: Sheet, column: str, dated: bool, order: str | None, excused: pl.Series | None = None
) -> pl.DataFrame:
    """The `second` of the day and the `offset` in a column of clock times, or of timestamps if `dated`.

    `excused` marks the rows that are left out already.
    """
    values = sheet.frame[column]
    if dated:
        stamps = _stamps(sheet, column, order, False)
        found = stamps.select(pl.when(pl.col("day").is_not_null()).then("second"), "offset")
    elif values.dtype == pl.String and numeric_share(sheet.sample(column)) < 0.9:
        found = by_value(values, _split).select("second", "offset")
    else:
        if values.dtype in (pl.Time, pl.Duration):
            second = values.cast(pl.Int64) / 1e9 if values.dtype == pl.Time else values.dt.total_microseconds() / 1e6
        else:
            second = _numeric_clock(_plain_numbers(values), column)
        found = pl.DataFrame({"second": second}).with_columns(offset=pl.lit(None, pl.Int32))
    bad = ~found["second"].is_between(0, DAY).fill_null(False)
    sheet.excuse(bad if excused is None else bad & ~excused, column, "is not a time of day")
    return found.with_columns(found["second"].set(bad, None))


def _numeric_clock(numbers: pl.Series, column: str) -> pl.Series:
    """Fractions of a day, hours, or HHMM."""
    distinct = numbers.drop_nulls().unique().sort()
    if distinct.is_empty() or distinct[-1] < 1:
        return (numbers * DAY).round()
    if distinct[-1] > 24 and (distinct >= 100).sum() > len(distinct) / 2:
        return (numbers // 100 * HOUR + numbers % 100 * 60).set(numbers % 100 >= 60, None)
    if distinct[0] == 1 and distinct[-1] == 24:
        notices.warn(f"Column {column!r} runs from 1 to 24, so each value is taken as the end of its hour.")
        return (numbers - 1) * HOUR
    # 8.30 is half past eight, and 8.5 is too.
    minutes = ((distinct % 1) * 100).round()
    if minutes.is_in([0.0, 15.0, 30.0, 45.0]).all():
        return numbers.floor() * HOUR + ((numbers % 1) * 100).round() * 60
    return (numbers * HOUR).round()
