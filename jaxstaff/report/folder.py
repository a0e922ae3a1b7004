"""A plan's folder: its tables, its fit and its report."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.common.files import PathLike, protect, staged
from jaxstaff.tables.write import as_csv
from jaxstaff.workflows.evaluate.backtest import Backtest
from jaxstaff.workflows.fit import storage
from jaxstaff.workflows.groups.result import GroupPlan
from jaxstaff.workflows.plan.result import Plan

# The files of a schedule, and the attribute that each holds.
_SCHEDULE_FILES = {
    "schedule.csv": "table",
    "coverage.csv": "coverage",
    "headcount.csv": "headcount",
    "tours.csv": "tours",
    "schedule-totals.csv": "totals",
}
_FILES = ("plan.csv", "totals.csv", "group-totals.csv", "backtest.csv", *_SCHEDULE_FILES, "plan.xlsx", "report.html")


def check_folder(folder: PathLike, inputs: Iterable[str]) -> bool:
    """Refuse a folder in which a plan would overwrite an input. Say whether its fit is the one planned from."""
    place, sources = Path(folder), tuple(inputs)
    if place.exists() and not place.is_dir():
        raise InputError(f"{folder} is a file, and a plan is written to a folder.")
    if (place / "manifest.json").exists():
        raise InputError(f"{folder} is a saved fit; write the plan to another folder.")
    for name in _FILES:
        protect(place / name, sources)
    own = any((fit := storage.folder_of(source)) and fit.resolve() == (place / "fit").resolve() for source in sources)
    if not own:
        storage.check_target(place / "fit", sources)
    return own


def write_plan(plan: Plan, folder: PathLike, *, backtest: Backtest | None = None, title: str = "Staffing plan") -> None:
    """Write `plan.csv`, `plan.xlsx`, `totals.csv`, the saved `fit` and `report.html`, and a schedule's tables.

    A plan for groups also has `group-totals.csv`. Nothing appears until all is written. Other files in the folder
    are left alone.

    Args:
        plan: the plan to write.
        folder: where; it is made if need be.
        backtest: one to show in the report and write as `backtest.csv`. Default: the plan's own, if it has one.
        title: the report's heading.
    """
    from jaxstaff.report.page import render
    from jaxstaff.report.workbook import plan_workbook

    backtest = backtest or plan.backtest
    place, has_fit = Path(folder), check_folder(folder, plan.fit._sources)
    texts = {
        "plan.csv": as_csv(plan.table),
        "totals.csv": as_csv(plan.totals),
        "report.html": render(plan, backtest, title),
    }
    if isinstance(plan, GroupPlan):
        texts["group-totals.csv"] = as_csv(plan.groups)
    if backtest is not None:
        texts["backtest.csv"] = as_csv(backtest.table)
    if plan.schedule is not None:
        texts |= {name: as_csv(getattr(plan.schedule, table)) for name, table in _SCHEDULE_FILES.items()}
    with ExitStack() as stack:
        home = place if place.exists() else stack.enter_context(staged(place, folder=True))
        for name, text in texts.items():
            stack.enter_context(staged(home / name)).write_text(text, encoding="utf-8")
        stack.enter_context(staged(home / "plan.xlsx")).write_bytes(plan_workbook(plan))
        if not has_fit:
            plan.fit.save(home / "fit")
    for name in _FILES:
        if name not in (*texts, "plan.xlsx") and (place / name).exists():
            notices.warn(f"{place / name} is from an earlier run, and not of this plan.")
    notices.inform(f"Wrote the plan to {folder}; open {place / 'report.html'}.")
