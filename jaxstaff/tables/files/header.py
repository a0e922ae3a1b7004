"""Finding the header under any titles, and dropping the rows that are not data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables import account, formats
from jaxstaff.tables.files.titles import is_units, with_title_columns, with_unit
from jaxstaff.tables.sheet import Sheet, is_few
from jaxstaff.tables.times import looks_temporal

TOTAL = r"(?i)^(grand |sub-?|daily |day )?(totals?|totale|totaal|sum|summe|gesamt(summe)?|average|avg|mean)\s*:?$"
_NUMBER = re.compile(r"[+-]?[\d.,]*\d")
_NOTE = r"(?i)^(#|total\b|summary$|page \d+|[-=_* ]{3,}$)"
_NOT_DATA = "totals, titles and notes"
_TOP_ROWS, _TOP_COLUMNS = 80, 24


def find_header(grid: Sheet) -> Sheet:
    """The table that a grid of text holds."""
    name, blanks = grid.title, " \t\u00a0\u200b\u202f\ufeff"
    grid = replace(grid, frame=grid.frame.select(pl.all().cast(pl.String).str.strip_chars(blanks).replace("", None)))
    if grid.frame.width:
        grid = grid.keep(grid.frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series())
    if grid.frame.is_empty():
        raise InputError(f"{name} is empty.")
    top = grid.frame[:_TOP_ROWS, :_TOP_COLUMNS].rows()
    header, first = _locate(top)
    titles: list[str | None] = [None] * grid.frame.width
    plain_header = header is not None and not any(cell and _NUMBER.fullmatch(cell) for cell in top[header])
    if not plain_header and (declared := formats.names_for(top)):
        header, first = None, first if header is None else 0
        titles = [*declared, *titles][: len(titles)]
    if skipped := (first if header is None else header):
        notices.inform(f"Passed over {skipped} title {grid.unit}s at the top of {name}.")
    body = replace(grid, frame=grid.frame[first:], places=grid.places[first:], headed=header is not None)
    account.rows_in(len(body.frame))
    if header is not None:
        body, titles = _beneath(body, list(grid.frame.row(header)))
    if body.frame.is_empty():
        raise InputError(f"{name} has a header and no rows.")
    used = [i for i, column in enumerate(body.frame) if (body.headed and titles[i]) or column.count()]
    frame = body.frame[:, used]
    frame.columns = tidy_names([titles[i] for i in used])
    body = replace(body, frame=frame)
    return with_title_columns(body, grid) if skipped else body


def _beneath(body: Sheet, titles: list[str | None]) -> tuple[Sheet, list[str | None]]:
    """The rows that belong under a header, and the header with any units that stand beneath it."""
    columns = body.frame.columns
    pairs = [(column, title) for column, title in zip(columns, titles, strict=True) if title]
    repeats = pl.all_horizontal(pl.col(column).eq_missing(title) for column, title in pairs[:_TOP_COLUMNS])
    if len(body.frame) and is_units(units := body.frame.row(0)):
        titles = [with_unit(title, unit) for title, unit in zip(titles, units, strict=True)]
        repeats |= pl.int_range(pl.len()) == 0
    repeated = body.frame.select(repeats).to_series()
    account.left_out(repeated.sum(), _NOT_DATA)
    body = body.keep(~repeated)
    beyond = columns[columns.index(pairs[-1][0]) + 1 :]
    if not beyond or not (long := body.frame.select(pl.any_horizontal(pl.col(beyond).is_not_null())).to_series()).any():
        return body, titles
    rows = long.arg_true()
    fault = f"{body.place(rows[0])} has more fields than the header"
    if not (body.tolerant and is_few(len(rows), len(long))):
        raise InputError(f"{fault}; is a number or a name written with an unquoted separator?")
    body.warn_of(rows, "row", fault)
    account.left_out(len(rows), "unreadable")
    return body.keep(~long), titles


def tidy_names(titles: Sequence[str | None]) -> list[str]:
    """Distinct column names; a column without one is called by its position."""
    seen: Counter[str] = Counter()
    names = []
    for place, title in enumerate(titles, 1):
        # Polars would take a name in ^...$ or a lone * for a pattern.
        name = " ".join((title or "").split()).lstrip("^*") or f"column {place}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _locate(rows: list[tuple[str | None, ...]]) -> tuple[int | None, int]:
    """The positions of the header, if any, and of the first row of data."""
    filled = [sum(cell is not None for cell in row) for row in rows]
    numbers = [sum(bool(cell and _NUMBER.fullmatch(cell)) for cell in row) for row in rows]
    usual = sorted(filled)[len(filled) // 2]
    temporal = [looks_temporal(pl.Series(column, dtype=pl.String)).to_list() for column in zip(*rows, strict=True)]
    place = max(range(len(temporal)), key=lambda column: sum(temporal[column]))
    key = temporal[place]
    if not any(key):
        key = [count > 0 for count in numbers]
    if not any(key):
        return 0, 1
    data = [key[i] and 2 * filled[i] >= usual for i in range(len(rows))]
    run = next((i for i in range(len(rows)) if all(data[i : i + 2])), len(rows))
    above = [i for i in range(run) if not data[i] and 2 * filled[i] >= usual and (filled[i] > 1 or usual == 1)]
    above = [i for i in above if not (is_units(rows[i]) and i - 1 in above)]
    # A header holds numbers only where they name hours or series, and then none over the times, and no data above.
    plain = [i for i in above if not numbers[i]]
    candidates = [i for i in above if i in plain or not (any(data[:i]) or re.search(r"\d", rows[i][place] or ""))]
    if candidates:
        header = max(candidates, key=lambda i: (filled[i], i in plain, i if i in plain else -i))
        return header, header + 1
    if usual == 2 and filled[0] == 1 and rows[0][0] is None:
        return 0, 1
    return None, next((i for i in range(len(rows)) if data[i] or filled[i] > 1), 0)


def drop_summaries(sheet: Sheet, time_columns: Sequence[str]) -> Sheet:
    """The sheet without its total rows, comments and closing notes."""
    text = [name for name in time_columns if sheet.frame[name].dtype == pl.String]
    if not text:
        return sheet
    frame, first = sheet.frame, sheet.frame[:, 0].cast(pl.String)
    undated = frame.select(pl.any_horizontal(~pl.col(text).str.contains(r"^[^#]*\d").fill_null(False))).to_series()
    lone = frame.select(pl.sum_horizontal(pl.all().is_not_null()) == 1).to_series() & (frame.width > 1)
    total = pl.any_horizontal(pl.col(pl.String).str.contains(TOTAL).fill_null(False))
    suspects = (undated | lone | first.str.contains(_NOTE).fill_null(False)).arg_true()
    if suspects.is_empty():
        return sheet
    odd = frame[suspects]
    opening = odd[:, 0].cast(pl.String)
    dated = looks_temporal(odd[text[0]])
    # Rows after the last dated one are notes, unless they hold a number.
    closing = (len(frame) - suspects == pl.int_range(len(odd), 0, -1, eager=True)) & ~dated
    values = pl.col(pl.String).str.contains(r"^([\d.,]+|\d+:\d\d:\d\d)$").fill_null(False)
    numeric = odd.select(pl.any_horizontal(values)).to_series()
    summary = (odd.select(total).to_series() & undated[suspects]) | (closing & ~numeric)
    summary |= (
        opening.str.contains(_NOTE).fill_null(False)
        & (~dated | undated[suspects])
        & (undated | lone | (frame.columns[0] in text))[suspects]
    )
    if (dropped := suspects.filter(summary)).is_empty():
        return sheet
    account.left_out(len(dropped), _NOT_DATA)
    notices.inform(f"Dropped {len(dropped):,} total or note {sheet.unit}s, the first at {sheet.place(dropped[0])}.")
    return sheet.keep(pl.repeat(True, len(frame), eager=True).scatter(dropped, False))
