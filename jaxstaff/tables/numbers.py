"""Columns of numbers and of durations. A spelling is decided from the whole column."""

import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.tables.sheet import Sheet, by_value, words

_MISSING = ["-", "--", "–", "—", ".", "n/a", "na", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n", "k.a."]
_CLOCK = r"^(?:1899-12-3[01] )?(?:(?<h>\d+):)?(?<m>\d+):(?<s>[0-5]\d(?:[.,]\d+)?)$"
_UNITS = {
    **dict.fromkeys(("ms", "millis", "milliseconds"), 0.001),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), 60),
    **dict.fromkeys(("h", "hrs", "hours"), 3600),
}


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)"
    return rf"^[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?$"


_SPELLINGS = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}


def _cleaned(text: pl.Series) -> pl.Series:
    text = text.str.normalize("NFKC").str.strip_chars().str.replace("−", "-")
    text = text.str.replace(r"""^(?:'|="?)([^"]*)"?$""", "$1")
    return text.set(text.str.to_lowercase().is_in([*_MISSING, ""]).fill_null(False), None)


def numeric_share(values: pl.Series) -> float:
    """The share of a column's values, other than missing ones, that are numbers."""
    if values.dtype != pl.String:
        return float(values.dtype.is_numeric() and len(values) > 0)
    text = _cleaned(values).drop_nulls()
    return int(text.str.contains("|".join(_SPELLINGS.values())).sum()) / max(len(text), 1)


def read_numbers(sheet: Sheet, column: str, decimal: str | None, what: str = "count") -> pl.Series:
    """A column of finite numbers ≥ 0, null where missing."""
    values = sheet.frame[column]
    if values.dtype == pl.String:
        parsed = by_value(values, lambda text: _parse(_cleaned(text), decimal, f"{sheet.title}, column {column!r}"))
        sheet.refuse(parsed["bad"], column, f"is not a {what}, or is not spelled like the rest of the column")
        values = parsed["number"]
    elif not values.dtype.is_numeric():
        raise InputError(f"In {sheet.title}, column {column!r} holds {values.dtype}, and a {what} is a number.")
    values = values.cast(pl.Float64)
    sheet.refuse(values < 0, column, f"is negative, and a {what} cannot be")
    sheet.refuse(values > 1e15, column, f"is too large for a {what}")
    return values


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


def read_durations(sheet: Sheet, column: str, decimal: str | None) -> pl.Series:
    """A column of durations in seconds: `h:mm:ss`, `m:ss`, or numbers in the unit that its name ends with."""
    values = sheet.frame[column]
    if values.dtype == pl.Duration:
        sheet.refuse(values.dt.total_microseconds() < 0, column, "is negative, and a duration cannot be")
        return values.dt.total_microseconds() / 1e6
    if values.dtype == pl.Time:
        return values.cast(pl.Int64) / 1e9
    if values.dtype != pl.String or not sheet.sample(column).str.contains(":").any():
        return read_numbers(sheet, column, decimal, "duration") * _UNITS.get(["", *words(column)][-1], 1)

    def convert(text: pl.Series) -> pl.DataFrame:
        text = _cleaned(text).replace("0", "0:00")
        parts = text.str.replace(",", ".").str.extract_groups(_CLOCK).struct.unnest().cast(pl.Float64)
        seconds = parts["h"].fill_null(0) * 3600 + parts["m"] * 60 + parts["s"]
        return pl.DataFrame({"seconds": seconds, "bad": seconds.is_null() & text.is_not_null()})

    parsed = by_value(values, convert)
    sheet.refuse(parsed["bad"], column, "is not a duration such as 0:04:30")
    return parsed["seconds"]
