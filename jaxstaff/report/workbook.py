"""A plan as a workbook, with days across and times down. Names and times are written as text, never as formulas."""

import io
from datetime import date
from typing import Any, NamedTuple

import polars as pl
import xlsxwriter

from jaxstaff.common import notices, units
from jaxstaff.workflows.base.grid import EVERY_DAY
from jaxstaff.workflows.groups.result import GroupPlan
from jaxstaff.workflows.plan.result import Plan

# A sheet holds about this many cells: some 300 series for a week of half-hours. The CSV files hold everything.
MOST_CELLS = 100_000
_DATE = "ddd yyyy-mm-dd"


class _Figure(NamedTuple):
    """A `column` of the plan on a sheet of its own. Its `total` is in hours if the column counts people."""

    sheet: str
    column: str
    total: str
    people: bool = True


_FIGURES = (
    _Figure("Agents", "agents", "Hours"),
    _Figure("Scheduled", "scheduled", "Hours"),
    _Figure("Arrivals", "arrivals", "Total", people=False),
    _Figure("Erlang", "erlang_agents", "Hours"),
)
_SCHEDULE_SHEETS = {"Shifts": "table", "Cover": "coverage", "Headcount": "headcount", "Tours": "tours"}


class Workbook:
    """A workbook in memory, written a sheet at a time."""

    def __init__(self) -> None:
        self._held = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._held, {"in_memory": True, "nan_inf_to_errors": True})
        heading = {"bold": True, "bottom": 1, "bg_color": "#EEF2F7"}
        styles: dict[str, dict[str, Any]] = {
            "heading": heading,
            "day": heading | {"align": "right", "num_format": _DATE},
            "total": {"bold": True, "top": 1, "num_format": "#,##0.0"},
            "whole": {"num_format": "0"},
            "tenths": {"num_format": "#,##0.0"},
            "fraction": {"num_format": "#,##0.0##"},
            "date": {"num_format": "yyyy-mm-dd"},
            "text": {"num_format": "@"},
        }
        self._styles = {name: self._book.add_format(style) for name, style in styles.items()}

    def add_table(self, name: str, table: pl.DataFrame) -> None:
        """A sheet with a table as it is, less its empty columns."""
        table = table.select(column for column in table if column.count())
        sheet, most = self._book.add_worksheet(name), MOST_CELLS // max(table.width, 1)
        for place, column in enumerate(table[:most]):
            self._write(sheet, 0, place, column.name, "heading")
            style = "fraction" if column.dtype.is_float() else "date" if column.dtype == pl.Date else "whole"
            for row, value in enumerate(column, 1):
                self._write(sheet, row, place, value, "text" if isinstance(value, str) else style)
            sheet.set_column(place, place, _width(column.name, column))
        if len(table) > most:
            self._write(sheet, most + 2, 0, f"The first {most:,} of {len(table):,} rows; the CSV file has all.", "text")
        sheet.freeze_panes(1, 1)

    def add_grid(self, figure: _Figure, table: pl.DataFrame, slot: float, named: bool) -> None:
        """A sheet with one block of rows a series or group, which is `named` in a first column. `slot` is in hours."""
        owner, dated = _owner(table), "date" in table.columns and table["date"].count()
        sheet, across = self._book.add_worksheet(figure.sheet), "date" if dated else "day"
        days = {day: place for place, day in enumerate(_days_in_order(table, across), 1 + named)}
        for place, heading in enumerate([owner] * named + ["start"]):
            self._write(sheet, 0, place, heading, "heading")
        for day, place in days.items():
            self._write(sheet, 0, place, "Each day" if day == EVERY_DAY else day, "day")
        top = 1
        for (series,), own in table.group_by(owner, maintain_order=True):
            starts = {start: row for row, start in enumerate(own["start"].unique().sort(), top)}
            bottom = top + len(starts)
            for label, row in (starts | {figure.total: bottom}).items():
                for place, text in enumerate([series] * named + [label]):
                    self._write(sheet, row, place, text, "total" if row == bottom else "text")
            for day, start, value in own.select(across, "start", figure.column).iter_rows():
                self._write(sheet, starts[start], days[day], value, "whole" if figure.people else "tenths")
            for day, total in own.group_by(across).agg(pl.col(figure.column).sum()).iter_rows():
                self._write(sheet, bottom, days[day], total * (slot if figure.people else 1), "total")
            shading = {"type": "2_color_scale", "min_color": "#FFFFFF", "max_color": "#9CC3E6"}
            sheet.conditional_format(top, 1 + named, bottom - 1, named + len(days), shading)
            top = bottom + 1
        if named:
            sheet.set_column(0, 0, _width(owner, table[owner].unique()))
            sheet.autofilter(0, 0, top - 1, 0)
        sheet.set_column(1 + named, named + len(days), 15 if across == "date" else 9)
        sheet.freeze_panes(1, 1 + named)

    def contents(self) -> bytes:
        """The finished file."""
        self._book.close()
        return self._held.getvalue()

    def _write(self, sheet: Any, row: int, place: int, value: Any, style: str) -> None:
        if isinstance(value, str):
            sheet.write_string(row, place, value, self._styles[style])
        elif isinstance(value, date):
            sheet.write_datetime(row, place, value, self._styles[style])
        elif value is not None:
            sheet.write(row, place, value, self._styles[style])


def plan_workbook(plan: Plan) -> bytes:
    """The contents of `plan.xlsx`: a grid for each figure of the plan, its totals, and its schedule if it has one."""
    book, table = Workbook(), _largest(plan)
    for figure in _FIGURES:
        if figure.column in table and (figure.column != "scheduled" or (table["scheduled"] != table["agents"]).any()):
            book.add_grid(figure, table, plan.forecast.grid.slot, named="group" in table or len(plan.totals) > 1)
    book.add_table("Totals", plan.totals)
    if isinstance(plan, GroupPlan):
        book.add_table("Groups", plan.groups)
    if plan.schedule is not None:
        for name, attribute in _SCHEDULE_SHEETS.items():
            if len(rows := getattr(plan.schedule, attribute)):
                book.add_table(name, rows)
    return book.contents()


def _largest(plan: Plan) -> pl.DataFrame:
    """The plan's table, or as many of the series or groups with the most hours as a sheet holds."""
    most, owner = max(MOST_CELLS // plan.agents[0].size, 1), _owner(plan.table)
    totals, owners = (plan.groups, "groups") if isinstance(plan, GroupPlan) else (plan.totals, "series")
    if len(totals) <= most:
        return plan.table
    notices.inform(f"plan.xlsx shows the {most:,} {owners} with the most hours; plan.csv has all {len(totals):,}.")
    largest = totals.sort("agent_hours", descending=True, nulls_last=True, maintain_order=True)[owner][:most]
    return plan.table.filter(pl.col(owner).is_in(largest.implode()))


def _owner(table: pl.DataFrame) -> str:
    """The column that says whose agents a plan's row has."""
    return "series" if "series" in table.columns else "group"


def _days_in_order(table: pl.DataFrame, across: str) -> list[Any]:
    days = table[across].unique().to_list()
    return sorted(days) if across == "date" else [day for day in (EVERY_DAY, *units.WEEKDAYS) if day in days]


def _width(heading: str, values: pl.Series) -> int:
    longest = max(map(len, values.drop_nulls()), default=0) if values.dtype == pl.String else 10
    return min(max(len(heading), longest), 40) + 2
