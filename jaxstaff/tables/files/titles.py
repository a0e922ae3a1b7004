"""What a report says around its table: the date and the queue in its titles, and a row of units."""

import re
from dataclasses import replace

import polars as pl

from jaxstaff.tables import account
from jaxstaff.tables.names import has, vocabulary
from jaxstaff.tables.numbers import seconds_in_unit
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import kind_of

_LABELS = {"Date": "date|datum|day", "Queue": "split/skill|split|skill|skill name|queue|queue name|vdn"}
_QUEUE = vocabulary("series queue split skill skillset vdn")
_UNIT = re.compile(
    r"(?i)[(\[].{1,20}[)\]]|%|#|-+|s|secs?|seconds|ms|mins?|minutes|h|hrs|hours|[hms]{1,2}(:[hms]{1,2}){1,2}"
    r"|count|integer|uniqueidentifier|varchar\(\d+\)"
)


def is_units(row: tuple[str | None, ...]) -> bool:
    """Whether a row gives the columns' units or types, and no values."""
    cells = [cell for cell in row if cell]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
    return 0 < len(cells) <= 2 * units and not any(cell[0].isdigit() for cell in cells)


def with_unit(title: str | None, unit: str | None) -> str | None:
    """A column's title, followed by its unit if that is a length of time other than seconds."""
    return f"{title} {unit}" if title and unit and seconds_in_unit(unit) != 1 else title


def with_title_columns(body: Sheet, whole: Sheet) -> Sheet:
    """The table with a column for the `Date:` and the `Split/Skill:` of its titles, unless it has its own.

    Args:
        body: the table beneath its first header. A report of several days repeats its titles there.
        whole: every row of the file.
    """
    top = whole.keep(whole.places["line"] < body.places["line"][0])
    for name, label in _LABELS.items():
        if _labelled(top, label).is_empty():
            continue
        found = _labelled(whole, label)
        titles = body.places["line"].is_in(found["line"].to_list())
        account.left_out(titles.sum(), "totals, titles and notes")
        body = body.keep(~titles)
        if name in body.frame.columns or _has_own(body, name):
            continue
        values = body.places.join_asof(found, on="line")["value"]
        body = replace(body, frame=body.frame.with_columns(values.alias(name)))
    return body


def _labelled(sheet: Sheet, label: str) -> pl.DataFrame:
    """The `line` and the `value` of each title with this label. The value may be in the next cell."""
    line = pl.concat_str(sheet.frame.columns[:24], separator="\t", ignore_nulls=True)
    value = line.str.extract(rf"(?i)(?:^|\t)(?:{label})(?:\(s\)|s)?\s*:\s*([^\t]+)")
    return sheet.frame.select(value=value).with_columns(sheet.places["line"]).drop_nulls()


def _has_own(body: Sheet, name: str) -> bool:
    if name == "Queue":
        return any(has(column, _QUEUE) for column in body.frame.columns)
    # Only a table with its times down the side, and no dates down or across, needs the date.
    kinds = {kind_of(body, column) for column in body.frame.columns[:24]}
    dates_across = sum(bool(re.search(r"\d", column)) for column in body.frame.columns) > body.frame.width / 2
    return "clock" not in kinds or bool(kinds & {"date", "stamp"}) or dates_across
