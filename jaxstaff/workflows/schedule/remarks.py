"""What the user should know of one series' schedule."""

import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.runtime.parts import Frames
from jaxstaff.workflows.base.grid import EVERY_DAY
from jaxstaff.workflows.schedule import limits
from jaxstaff.workflows.schedule.problem import Problem
from jaxstaff.workflows.schedule.roster import Roster
from jaxstaff.workflows.schedule.timeline import EVE

_NOTABLE_GAP = 0.01
_RUNS_NAMED = 4


def remark(problem: Problem, roster: Roster, frames: Frames, gap: float | None) -> None:
    """Warn of short slots, of a search that stopped far from the optimum, and of nights at the ends.

    `gap` is the one that was asked for, if any.
    """
    _shortfall(problem, frames["coverage"])
    if (proven := frames["totals"]["gap"][0]) > (_NOTABLE_GAP if gap is None else gap):
        notices.warn(
            f"{problem.title} is only proven to be within {proven:.2%} of the best. To search further, give "
            "--gap 0 and a longer --time-limit."
        )
    _nights(problem, roster)
    if problem.requirement.agents.any():
        offered = {pattern.shift for pattern in problem.patterns}
        for place, shift in enumerate(problem.shifts.kinds):
            if place not in offered:
                notices.warn(
                    f"Shift {shift.name!r} is never used: its days, starts and length do not fit the open hours."
                )


def _shortfall(problem: Problem, coverage: pl.DataFrame) -> None:
    grid = problem.requirement.grid
    run = pl.struct("date", "day", "limit").rle_id().alias("run")
    short = coverage.with_columns(run).filter(pl.col("short") > 0)
    if short.is_empty():
        return
    reasons = []
    for (limit,), slots in short.group_by("limit", maintain_order=True):
        runs = []
        for _, rows in slots.group_by("run", maintain_order=True):
            first = rows.row(0, named=True)
            day = " ".join(str(part) for part in (first["day"], first["date"]) if part not in (None, EVERY_DAY))
            end = units.time_of_day(rows["start"][-1], "start") + grid.interval
            runs.append(f"{day} {first['start']}-{units.clock(end)}".strip())
        why = " and ".join(_explained(part, problem) for part in _parts(str(limit), problem))
        reasons.append(f"At {notices.some(runs, _RUNS_NAMED)}, {why}.")
    lacking = short["short"].to_numpy()
    notices.warn(
        f"{problem.title} is short in {len(short):,} slots, by {lacking.sum() * grid.slot:,g} hours in all and "
        f"up to {lacking.max():,} people. {' '.join(reasons[:_RUNS_NAMED])} "
        "The coverage table names every such slot."
    )


def _parts(joined: str, problem: Problem) -> list[str]:
    """The single limits in a slot's. A shift's name may hold a comma, so they are not found by splitting."""
    known = [*limits.GENERAL, *(limits.most_of(shift) for shift in problem.shifts.kinds)]
    return [limit for limit in known if f", {limit}," in f", {joined},"]


def _explained(limit: str, problem: Problem) -> str:
    wording = {
        limits.NO_SHIFT: "no shift can be worked (see starts, days and length)",
        limits.BREAKS: "everyone must take a break (widen between, or add starts)",
        limits.SEATS: f"seats = {problem.shifts.seats} binds",
        limits.PEOPLE: "--people binds",
        limits.TIME_LIMIT: "the search ran out of time (see --time-limit)",
    }
    for shift in problem.shifts.kinds:
        wording[limits.most_of(shift)] = f"most = {shift.most} of shift {shift.name!r} binds"
    return wording[limit]


def _nights(problem: Problem, roster: Roster) -> None:
    timeline, kinds = problem.timeline, problem.shifts.kinds
    if early := sum(crew.people for crew in roster.crews if timeline.week(crew.duty.day) == EVE):
        notices.warn(
            f"{problem.title} needs {early:,} people who start on {timeline.date_of(0)}, the day before its first. "
            "They are in its table and cost, and not in its headcount."
        )
    last = timeline.days - 1
    wraps = any(duty.day == last and duty.start + kinds[duty.shift].length > units.DAY for duty, _, _ in roster.crews)
    if wraps and timeline.dates is None and 1 < timeline.days < 7:
        notices.warn(
            f"The days {timeline.name(0)} to {timeline.name(last)} repeat, so the night shift of {timeline.name(last)} "
            f"counts for the first hours of {timeline.name(0)}. If the other days are closed, have those people start "
            f"on the evening before {timeline.name(0)}."
        )
