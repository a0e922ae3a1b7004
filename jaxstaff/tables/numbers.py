"""Columns of numbers and of durations. A spelling is decided from the whole column."""

import re

import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.tables.names import words
from jaxstaff.tables.sheet import Sheet, by_value

_MISSING = ["-", "--", "–", "—", ".", "n/a", "na", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n", "k.a."]
# A spreadsheet's error cells in any language, such as #DIV/0! and #WERT!, and a column too narrow for its number.
_ERROR = r"^(#[\p{L}¡¿][\p{L}/0_. ]*[!?]|#(N/?[AVDB]|N\.A\.)|#+|Err:\d+|-?[Ii]nf(inity)?|∞)$"
_CLOCK = r"^(?:1899-12-3[01] |(?<d>\d+)(?: days?,? |\.))?(?:(?<h>\d+):)?(?<m>\d*):(?<s>[0-5]\d(?:[.,]\d+)?)$"
_SPELLED = (
    r"(?i)^(?:PT)?(?:(?<d>\d+) ?d[a-z]* ?)?(?:(?<h>[\d.]+) ?h[a-z]* ?)?(?:(?<m>[\d.]+) ?m(?:in[a-z]*)? ?)?"
    r"(?:(?<s>[\d.]+) ?(?:s[a-z]*)?)?(?: \(.*\))?$"
)
LARGEST = 1e15
_UNITS = {
    **dict.fromkeys(("ms", "millis", "milliseconds"), 0.001),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), 60),
    **dict.fromkeys(("h", "hrs", "hours"), 3600),
    "days": 86400,
}


def _pattern(decimal: str, thousands: str) -> str:
    fraction = rf"([{decimal}]\d*)?"
    grouped = rf"[1-9]\d{{0,2}}([{thousands}]\d{{3}})+{fraction}"
    return rf"^[+-]?({grouped}|(\d+{fraction}|[{decimal}]\d+)([eE][+-]?\d+)?)$"


_SPELLINGS = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}


def _cleaned(text: pl.Series) -> pl.Series:
    text = text.str.normalize("NFKC").str.strip_chars().str.replace("−", "-")
    text = text.str.replace(r"""^(?:'|="?)([^"]*)"?$""", "$1")
    missing = text.str.to_lowercase().is_in([*_MISSING, ""]) | text.str.contains(_ERROR)
    return text.set(missing.fill_null(False), None)


def numeric_share(values: pl.Series) -> float:
    """The share of a column's values, other than missing ones, that are numbers."""
    if values.dtype != pl.String:
        return float(values.dtype.is_numeric() and len(values) > 0)
    text = _cleaned(values).drop_nulls()
    return int(text.str.contains("|".join(_SPELLINGS.values())).sum()) / max(len(text), 1)


def duration_share(values: pl.Series) -> float:
    """The share of a column's values, other than missing ones, that could be durations."""
    if values.dtype != pl.String:
        return 1.0 if values.dtype in (pl.Duration, pl.Time) else numeric_share(values)
    text = _cleaned(values).drop_nulls()
    return int(text.str.contains("|".join([*_SPELLINGS.values(), _nameless(_CLOCK), _nameless(_SPELLED)])).sum()) / max(
        len(text), 1
    )


def _nameless(pattern: str) -> str:
    return re.sub(r"\?<\w>", "?:", pattern)


def read_numbers(sheet: Sheet, column: str, decimal: str | None, what: str = "count") -> pl.Series:
    """A column of finite numbers ≥ 0, null where missing."""
    values = _signed_numbers(sheet, column, decimal, what)
    if values.count() and not 0 <= values.min() <= values.max() <= LARGEST:  # type: ignore[operator]
        sheet.refuse(values < 0, column, f"is negative, and a {what} cannot be")
        sheet.refuse(values > LARGEST, column, f"is too large for a {what}")
    return values


def _signed_numbers(sheet: Sheet, column: str, decimal: str | None, what: str, mend: str = "") -> pl.Series:
    values = sheet.frame[column]
    if values.dtype == pl.String:
        parsed = by_value(values, lambda text: _parse(_cleaned(text), decimal, f"{sheet.title}, column {column!r}"))
        problem = f"is not a {what}, or is not spelled like the rest of the column"
        values = parsed["number"].set(sheet.excuse(parsed["bad"], column, problem, "cell", mend), None)
    elif not values.dtype.is_numeric():
        raise InputError(f"In {sheet.title}, column {column!r} holds {values.dtype}, and a {what} is a number.")
    return values.cast(pl.Float64)


def _parse(text: pl.Series, decimal: str | None, where: str) -> pl.DataFrame:
    fits = {mark: text.str.contains(pattern) for mark, pattern in _SPELLINGS.items()}
    if decimal is None:
        point, comma = (fits[mark].sum() for mark in ".,")
        decimal = "." if point > comma else "," if comma > point else _undecided(text.filter(fits["."]), where)
    plain = text.str.replace_all(rf"[^\deE+\-{decimal}]", "").str.replace(",", ".")
    number = plain.cast(pl.Float64, strict=False)
    return pl.DataFrame({"number": number, "bad": ~fits[decimal] | (number.is_null() & text.is_not_null())})


def _undecided(text: pl.Series, where: str) -> str:
    """The decimal mark of a column whose every mark has three digits after it."""
    marked = text.filter(text.str.contains(r"[.,]"))
    if marked.is_empty():
        return "."
    mark, other = (",", ".") if "," in marked[0] else (".", ",")
    largest_plain = max(text.cast(pl.Int64, strict=False).drop_nulls(), default=0)
    least_grouped = min(marked.str.replace_all(r"\D", "").cast(pl.Float64))
    if largest_plain >= 1000 or (marked.str.ends_with("000").all() and largest_plain == 0):
        return mark
    # Thousands carry on where the unmarked numbers leave off.
    if least_grouped <= 3 * largest_plain:
        return other
    raise InputError(
        f"In {where}, {marked.sort()[0]!r} could have a decimal mark or a thousands separator. "
        f"Give --decimal '{mark}' for the first or --decimal '{other}' for the second."
    )


def read_durations(sheet: Sheet, column: str, decimal: str | None, option: str = "--handle-time") -> pl.Series:
    """A column of durations in seconds: `h:mm:ss`, `m:ss`, `2m 5s`, or numbers in the unit that its name ends with.

    `option` is the one that names such a column.
    """
    values, mend = sheet.frame[column], f"To do without the column, give {option} none."
    if values.dtype == pl.Duration:
        seconds = values.dt.total_microseconds() / 1e6
    elif values.dtype == pl.Time:
        seconds = values.cast(pl.Int64) / 1e9
    elif values.dtype == pl.String and _has_units(sheet.sample(column)):
        parsed = by_value(values, _spelled_seconds)
        sheet.excuse(parsed["bad"], column, "is not a duration such as 0:04:30", "cell", mend)
        seconds = parsed["seconds"]
    else:
        seconds = _signed_numbers(sheet, column, decimal, "duration", mend) * seconds_in_unit(column)
    impossible = (seconds < 0) | (seconds > LARGEST)
    return seconds.set(
        sheet.excuse(impossible, column, "is negative or endless, and a duration cannot be", "cell", mend), None
    )


def seconds_in_unit(name: str) -> float:
    """The seconds in the unit that a name ends with; 1 if it ends with none."""
    return _UNITS.get(("", *words(name))[-1], 1)


def _has_units(sample: pl.Series) -> bool:
    """Whether durations are written as clocks or with their units. A lone one among plain numbers is damage."""
    text = _cleaned(sample).drop_nulls()
    text = text.filter(text != "0")
    return text.str.contains(r"(?i):|\d ?[dhms]").sum() > len(text) / 10


def _spelled_seconds(text: pl.Series) -> pl.DataFrame:
    text = _cleaned(text).str.replace(r"(\d),(\d)", "$1.$2")
    sign = 1 - 2 * text.str.starts_with("-").cast(pl.Float64)
    unsigned = text.str.strip_prefix("-")
    seconds = pl.repeat(None, len(text), dtype=pl.Float64, eager=True)
    for pattern in (_CLOCK, _SPELLED):
        parts = unsigned.str.extract_groups(pattern).struct.unnest().cast(pl.Float64, strict=False)
        total = pl.sum_horizontal(pl.col("d") * 86400, pl.col("h") * 3600, pl.col("m") * 60, "s")
        seconds = seconds.fill_null(
            parts.select(pl.when(pl.any_horizontal(pl.all().is_not_null())).then(total)).to_series()
        )
    return pl.DataFrame({"seconds": sign * seconds, "bad": seconds.is_null() & text.is_not_null()})
