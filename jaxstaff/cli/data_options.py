"""The options that say how to read a history. Their names are the arguments of `jaxstaff.read`."""

from typing import Any

from jaxstaff.cli.option import Option

DATA = (
    Option("time", "COL[,COL]", "The column of times, or of dates and of times. Default: guessed."),
    Option("count", "COL", "The column of arrivals. Default: guessed."),
    Option("series", "COL", "The column that names the series. Default: guessed."),
    Option("handle_time", "COL[,COL]", "The columns that sum to the handle time, or none. Default: guessed."),
    Option("wait", "COL", "A call log's column of waits, or none. Default: guessed."),
    Option("outcome", "COL", "A call log's column of outcomes, or none. Default: guessed."),
    Option("sheet", "NAME", "The sheet of a workbook."),
    Option("date_order", "dmy|mdy|ymd", "How to read 03/04/2025, if the other dates do not settle it."),
    Option("decimal", ".|,", "The decimal mark, if the other numbers do not settle it."),
    Option("absent", "missing|zero", "What a slot without a row is. Default: missing."),
    Option("interval", "30m", "The slot length. Default: the file's own."),
    Option("days", "mon-fri", "The weekdays to keep."),
    Option("from_", "DATE", "The first day to keep."),
    Option("to", "DATE", "The last day to keep."),
    Option("exclude", "FILE|DATES", "Days to leave out.", path=True),
    Option("holidays", "US", "Leave out this country's public holidays."),
    Option("timezone", "ZONE", "Convert times to this zone."),
    Option("profile", "weekday|day", "One profile of rates a weekday (the default), or one in all."),
)


def inputs(options: dict[str, Any]) -> list[str]:
    """The files that a command reads, which its output must not overwrite."""
    named = [options.get(name) for name in ("exclude", "staff")]
    named += [str(options.get(name, "")).partition("empirical:")[2] for name in ("service_dist", "patience_dist")]
    return [path for path in (*options.get("data", ()), *named) if path]
