"""How to read a history."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, TypedDict

from jaxstaff.common.units import Span
from jaxstaff.options.declaration import Option, group

Columns = str | Sequence[str] | None


@group("Data")
class FileOptions(TypedDict, total=False):
    """The reading options that `sample` shares. It has its own `series`, `interval`, `days` and `from_`."""

    time: Annotated[Columns, Option("COL[,COL]", "The column of times, or of dates and of times. Default: guessed.")]
    count: Annotated[
        Columns,
        Option("COL[+COL]", "The column of arrivals, several to add, or none for a call log. Default: guessed."),
    ]
    handle_time: Annotated[
        Columns, Option("COL[,COL]", "The columns that sum to the handle time, or none. Default: guessed.")
    ]
    wait: Annotated[str | None, Option("COL", "A call log's column of waits, or none. Default: guessed.")]
    outcome: Annotated[str | None, Option("COL", "A call log's column of outcomes, or none. Default: guessed.")]
    call_id: Annotated[str | None, Option("COL", "Rows with one id are one call; or none. Default: guessed.")]
    where: Annotated[
        str | Sequence[str] | Mapping[str, Any] | None,
        Option(
            "COL=A[,B]", "Keep the rows with these values, or with != the others. May be repeated.", repeatable=True
        ),
    ]
    sheet: Annotated[str | None, Option("NAME", "The sheet of a workbook.")]
    separator: Annotated[
        str | None, Option("CHAR", "What stands between fields: a character, tab or space. Default: guessed.")
    ]
    year: Annotated[int | None, Option("2025", "The year of the first date, if the dates have none.")]
    date_order: Annotated[
        str | None, Option("dmy|mdy|ymd", "How to read 03/04/2025, if the other dates do not settle it.")
    ]
    decimal: Annotated[str | None, Option(".|,", "The decimal mark, if the other numbers do not settle it.")]
    absent: Annotated[str, Option("missing|zero", "What a slot without a row is.", "missing")]
    open: Annotated[
        str | None,
        Option("HOURS", "The opening hours, such as 'mon-fri 08:00-20:00, sat 09:00-13:00'. Default: inferred."),
    ]
    shape: Annotated[
        Any, Option("FILE", "Spreads daily totals over the day: columns start and share, perhaps day.", path="read")
    ]
    to: Annotated[str | date | None, Option("DATE", "The last day to keep.")]
    exclude: Annotated[
        Any, Option("FILE|DATES", "Dates and ranges A..B to leave out, or a file of them.", path="maybe")
    ]
    holidays: Annotated[
        str | None,
        Option("US", "A region such as US or GB-ENG. Its holidays are left out; --ahead learns them."),
    ]
    timezone: Annotated[str | None, Option("ZONE", "Convert times to this zone.")]
    profile: Annotated[str, Option("weekday|day", "One profile of rates a weekday, or one in all.", "weekday")]


@group("Data")
class ReadingOptions(FileOptions, total=False):
    series: Annotated[Columns, Option("COL", "The column that names the series, or none. Default: guessed.")]
    interval: Annotated[Span | None, Option("30m", "The slot length. Default: the file's own, or 30m for a call log.")]
    days: Annotated[str | Sequence[str] | None, Option("mon-fri", "The weekdays to keep.")]
    from_: Annotated[str | date | None, Option("DATE", "The first day to keep.")]
