import zipfile
from dataclasses import replace
from datetime import date, timedelta
from io import BytesIO

import fastexcel
import numpy as np
import polars as pl

import jaxstaff as js
from jaxstaff.report import reading, workbook
from jaxstaff.report.html import Page
from tests.support import ROOT


def sheets(plan):
    book = fastexcel.read_excel(workbook.plan_workbook(plan))
    return {name: book.load_sheet(name).to_polars() for name in book.sheet_names}


def renamed(plan, names):
    """A plan of several series with the same rows."""
    table, totals = (
        pl.concat(frame.with_columns(series=pl.lit(name)) for name in names) for frame in (plan.table, plan.totals)
    )
    return replace(plan, table=table, totals=totals)


def test_days_run_across_and_times_down(week_plan):
    found = sheets(week_plan)
    assert list(found) == ["Agents", "Arrivals", "Erlang", "Totals"]
    for name, column in (("Agents", "agents"), ("Arrivals", "arrivals"), ("Erlang", "erlang_agents")):
        expected = week_plan.table.pivot("day", index="start", values=column)
        assert (found[name].columns, found[name]["start"][:-1].to_list()) == (
            expected.columns,
            expected["start"].to_list(),
        )
        np.testing.assert_allclose(found[name][:-1, 1:].to_numpy(), expected[:, 1:].to_numpy())
    assert sum(found["Agents"].row(-1)[1:]) == found["Totals"]["agent_hours"][0] == week_plan.totals["agent_hours"][0]


def test_a_dated_plan_has_a_column_a_date_and_shrinkage_a_sheet(planned):
    days = [date(2025, 12, 30) + timedelta(i) for i in range(9)]
    table = pl.concat(planned.table.with_columns(date=day, scheduled=pl.col("agents") + day.day) for day in days)
    book = fastexcel.read_excel(workbook.plan_workbook(replace(planned, table=table)))
    cells = book.load_sheet("Scheduled", header_row=None, dtypes="string").to_polars()
    assert [text[:10] for text in cells.row(0)[1:]] == [str(day) for day in days]
    assert [int(text) for text in cells.row(1)[1:]] == [table["agents"][0] + day.day for day in days]


def test_names_stay_text(planned):
    names = ["=1+1", "007", "{=A1}", "https://example.org", "a/b:c[d]" * 9]
    plan = renamed(planned, names)
    for name in ("Agents", "Totals"):
        assert sheets(plan)[name]["series"].unique(maintain_order=True).to_list() == names
    with zipfile.ZipFile(BytesIO(workbook.plan_workbook(plan))) as archive:
        assert not any(
            b"<f>" in archive.read(name) or b"<hyperlink" in archive.read(name) for name in archive.namelist()
        )


def test_a_large_plan_shows_its_largest_series(planned, monkeypatch):
    plan = renamed(planned, "abc")
    plan = replace(plan, totals=plan.totals.with_columns(agent_hours=pl.Series([1.0, 3, 2])))
    monkeypatch.setattr(workbook, "MOST_CELLS", 2 * planned.agents.size)
    assert set(sheets(plan)["Agents"]["series"]) == {"b", "c"}


def test_the_report_gives_the_account_of_what_was_read():
    reading.section(page := Page("Plan"), js.read(ROOT / "tests" / "tables" / "files" / "outbound_rows.csv"))
    for said in ("What was read", "Rows in: 24", "16 as outbound calls", "Arrivals: 8", "Handle time: 200 s"):
        assert said in page.render()
