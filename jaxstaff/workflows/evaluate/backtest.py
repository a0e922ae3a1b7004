"""Fit on some days, and replay others under each rule's plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import jax
import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.catalogue import BASELINE_RULE, DEFAULT_RULE
from jaxstaff.options.declaration import filled, only
from jaxstaff.options.planning import BacktestOptions, RollingOptions, SplitOptions
from jaxstaff.options.running import RunOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.simulation.tally import Tally
from jaxstaff.staffing.demand import Targets
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.dataset import HistoryPart, loaded
from jaxstaff.tables.sheet import Sheet
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.base.result import Result, place_of, workflow
from jaxstaff.workflows.evaluate.groups import as_groups, replay_groups
from jaxstaff.workflows.evaluate.rounds import Published, on_test_days, published
from jaxstaff.workflows.evaluate.shifts import terms_of
from jaxstaff.workflows.evaluate.staff_file import open_staff, staff_on_test_days
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.run import checked_method, failures, history_in_parts
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.special import SpecialDays
from jaxstaff.workflows.groups.run import check_for_groups, comparison
from jaxstaff.workflows.history.folds import Split
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.groups import Groups, groups_of
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.options.rules import BUDGET, checked_rule, warn_of_unread
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.result import Plan
from jaxstaff.workflows.plan.run import delay_reached
from jaxstaff.workflows.simulator.driver import PROBES, REPLAY, Simulator, side_by_side
from jaxstaff.workflows.simulator.measures import Ratios
from jaxstaff.workflows.simulator.trials import replays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxstaff.workflows.schedule.terms import Terms

_PART = 16
# What the table calls the user's own staffing.
_OWN = "staff"
_FIRST = [
    "series",
    "rule",
    "delay_probability",
    "service_level",
    "mean_wait_s",
    "abandonment",
    "slot_error",
    "agent_hours",
]
# The column that each target limits.
_COLUMNS = {
    "delay": "delay_probability",
    "service_level": "service_level",
    "mean_wait": "mean_wait_s",
    "max_abandonment": "abandonment",
    "max_occupancy": "occupancy",
}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """What each rule achieved on the test days: `table` overall, and `slots` by time of day. Intervals are 95%."""

    slots: pl.DataFrame
    _goal: tuple[str, float]

    def plot(self, series: str | None = None) -> "Figure":
        """The first target's measure in one `series` by time of day, under each rule."""
        from jaxstaff.charts import style

        return style.panels([self._chart(series)])

    def _chart(self, series: str | None, **wording: Any) -> Any:
        from jaxstaff.charts import staffing

        names = self.table["series"].unique(maintain_order=True).to_list()
        slots = self.slots.filter(series=names[place_of(series, names)])
        return partial(
            staffing.backtest,
            slots=slots,
            column=self._goal[0],
            target=self._goal[1],
            baseline=BASELINE_RULE,
            **wording,
        )


@workflow
def backtest(data: Any, **options: Unpack[BacktestOptions]) -> Backtest:
    """Replay real arrivals that the fit never saw, under each rule's plan. All rules meet the same customers.

    Of `train` and `test`, one follows from the other. With `ahead`, each span of the test days is staffed by a dated
    plan made from the days before it, less the `lead`. A `budget` adds its plan to the rules, and `staff` your own.
    With `shifts`, each plan is replayed as its schedule would work it. With `groups`, all series are replayed
    together under the groups' plan, and the columns that begin with `separate_` are those of a queue for each.

    Args:
        data: `Counts`, or anything that `jaxstaff.read` takes.
    """
    given, setting = filled(BacktestOptions, options), Setting.of(options)
    written = given["rule"].split(",") if isinstance(given["rule"], str) else given["rule"]
    if groups_of(options) is not None:
        written = [DEFAULT_RULE]
    rules = [BUDGET] * (setting.budget is not None) + [checked_rule(name, setting) for name in written]
    if not rules:
        raise InputError("--rule names no rule.")
    if given["groups"] is None:
        warn_of_unread(options, list(dict.fromkeys(rules)), also_read=["seed"])
    else:
        check_for_groups(options, setting)
    if options.get("shifts") is None:
        idle(options, ["shrinkage"], "on a backtest, which replays the agents who serve")
    if setting.growth != 1:
        notices.warn("--growth raises the plans, and the test days are replayed as they were.")
    return _backtest(data, options, checked_method(options), setting, rules)


def backtest_of(plan: Plan, options: Mapping[str, Any]) -> Backtest:
    """The backtest of a plan's rule beside Erlang's, fitted as the plan was, on its history at today's volume.

    Of `options`, those that divide the days and those that say where to compute are read.
    """
    history, setting = plan.forecast.history, replace(plan._setting, growth=1.0)
    if history is None:
        raise InputError("A fit of streamed Parquet keeps no history to backtest; run `jaxstaff backtest` on the data.")
    if not goals.named(setting.targets):
        setting = replace(setting, targets=replace(setting.targets, delay=delay_reached(plan.totals)))
    own = only(SplitOptions, options) | only(RunOptions, options)
    with notices.collecting() as heard:
        own |= _horizon_of(plan.forecast)
        own["groups"] = plan._options.get("groups")
        rules = [plan.rule, BASELINE_RULE] if own["groups"] is None else [plan.rule]
        result = _backtest(history, own, plan.forecast.method, setting, rules)
    return replace(result, notices=tuple(heard))


def _horizon_of(forecast: Forecast) -> dict[str, Any]:
    """The options that test dated plans as long as this forecast, made as long before."""
    if forecast.grid.dates is None:
        return {}
    assert forecast.past is not None and forecast.past.grid.dates is not None
    if forecast.supplied:
        notices.warn("The backtest is of our own forecasts, since --forecast has no volumes for past dates.")
    lead = (forecast.grid.dates[0] - forecast.past.grid.dates[-1]).days - 1
    special = {name: value for name, value in (forecast.asked or {}).items() if name in ("holidays", "events")}
    return {"ahead": f"{len(forecast.grid.dates)}d", "lead": f"{lead}d", **special}


def _backtest(
    data: Any, options: Mapping[str, Any], method: FitMethod, setting: Setting, rules: Sequence[str]
) -> Backtest:
    goals.require(setting.targets)
    execution, goal, repeats = Execution.of(options), _goal(setting.targets), options.get("replications")
    special = None if options.get("ahead") is None else SpecialDays.of(options)
    if special is None:
        idle(options, ["events"], "without --ahead")
    else:
        idle(options, ["profile"], "on a dated forecast, which always tells the weekdays apart")
        if isinstance(data, Counts):
            # They describe the days, and so apply to a history that is read already.
            options = {name: value for name, value in options.items() if name not in ("holidays", "date_order")}
    groups = groups_of(options)
    task = partial(
        _backtest_part,
        groups=groups,
        method=method,
        setting=setting,
        rules=tuple(dict.fromkeys(rules)),
        terms=terms_of(options, rules),
        own_staff=None if options.get("staff") is None else open_staff(options["staff"]),
        special=special,
        split=Split(**filled(RollingOptions, options)),
        repeats=None if repeats is None else units.whole(repeats, "--replications", 1, 1000),
    )
    # Series that share a budget or agents cannot be parted.
    size = _PART if setting.budget is None and groups is None else None
    history, parts = history_in_parts(data, options, execution, size, simulated=True)
    if groups is not None and history is not None:
        groups.serving(history.series)
    if special is not None and history is not None:
        special.check_series(history.series)
    results = execution.run("Backtest", task, parts)
    fits = joined(results, "fits")
    if not any("overall" in frames for frames in results):
        raise InputError(
            "No series could be backtested. "
            f"{failures(fits) or 'The test days have no arrivals on the training days of the week.'}"
        )
    table = joined(results, "overall")
    if skipped := fits.join(table, on="series", how="anti")["series"].to_list():
        notices.warn(
            f"{len(skipped):,} series have no fit or no test days, and are left out: {notices.some(skipped)}. "
            f"{failures(fits)}"
        )
    _warn_if_noisy(table.filter(rule=rules[0]), *goal)
    if groups is not None:
        notices.inform(f"The groups' plans take {comparison(table.filter(rule=rules[0]))}")
    return Backtest(table.select(*_FIRST, pl.exclude(_FIRST)), (), joined(results, "slots"), goal)


def _goal(targets: Targets) -> tuple[str, float]:
    """The column of the first target, and its limit."""
    name = goals.named(targets)[0]
    return _COLUMNS[name], float(getattr(targets, name)) * (units.HOUR if name == "mean_wait" else 1)


def _warn_if_noisy(rows: pl.DataFrame, column: str, limit: float) -> None:
    """A few busy days hold most of the waiting, so a short test can miss by far through luck alone."""
    low, high = pl.col(f"{column}_low"), pl.col(f"{column}_high")
    noisy = rows.filter(high - low > 2 * (1 - limit if column == "service_level" else limit))
    if len(noisy):
        name, rule, days, least, most = noisy.select("series", "rule", "days", low, high).row(0)
        notices.warn(
            f"{days:,} test days are too few to judge {rule} for series {name}: the 95% interval of {column} is "
            f"{least:.3g} to {most:.3g}. Test more days, or use --rolling."
        )


def _backtest_part(
    part: HistoryPart,
    *,
    method: FitMethod,
    setting: Setting,
    rules: tuple[str, ...],
    terms: "Terms | None",
    own_staff: Sheet | None,
    split: Split,
    special: SpecialDays | None,
    repeats: int | None,
    groups: Groups | None,
    local: Local,
) -> Frames:
    plans = published(loaded(part), split, special, method, setting, rules, terms, local, groups)
    counts, rows = plans.counts, sorted(plans.latest)

    def replayed(row: int) -> list[Frames]:
        days = ~np.isnan(plans.agents[rules[0]][row, :, 0]) & ~np.isnan(counts.values[row]).all(1)
        if not np.nansum(counts.values[row, days]) > 0 or (counts.values[row, days] < 0).any():
            return []
        history, staff = counts._select(slice(row, row + 1), days), {r: plans.agents[r][row, days] for r in rules}
        forecast = plans.latest[row]
        if special is not None:
            forecast = on_test_days(forecast, history, plans.rates[row, days])
        if own_staff is not None and groups is None:
            staff[_OWN] = staff_on_test_days(own_staff, forecast, history)[0]
        paid_hours = {rule: float(hours[row, days].sum()) for rule, hours in plans.paid_hours.items()}
        return _replay(history, forecast, staff, paid_hours, setting, repeats, local)

    results = [frames for own in side_by_side(replayed, rows, Grid.of(counts), local) for frames in own]
    found = {name: joined(results, name) for name in ("overall", "slots") if results}
    if groups is not None and found:
        found = _with_groups(plans, found["overall"], groups, own_staff, setting, repeats, local)
    return found | {"fits": plans.statuses}


def _with_groups(
    plans: Published,
    separate: pl.DataFrame,
    groups: Groups,
    own_staff: Sheet | None,
    setting: Setting,
    repeats: int | None,
    local: Local,
) -> Frames:
    """The frames `overall` and `slots` of the groups' plans, beside what `separate` queues achieved."""
    counts, rows = plans.counts, sorted(plans.latest)
    days = ~np.isnan(plans.agents[DEFAULT_RULE][..., 0]).all(0) & ~np.isnan(counts.values).all((0, 2))
    histories = [counts._select(slice(row, row + 1), days) for row in rows]
    forecasts = [plans.latest[row] for row in rows]
    if not forecasts[0].grid.periodic:
        forecasts = list(map(on_test_days, forecasts, histories, plans.rates[rows][:, days]))
    serves, (agents, paid_hours) = groups.serving(counts.series)[:, rows], plans.shared
    staff = {DEFAULT_RULE: (agents[:, days], paid_hours[:, days] if plans.paid_hours else None)}
    if own_staff is not None:
        staffed = as_groups(forecasts[0], groups, serves, np.concatenate([own.rates for own in forecasts]))
        staff[_OWN] = staff_on_test_days(own_staff, staffed, histories[0], "group"), None
    replayed = replay_groups(histories, forecasts, serves, staff, setting, groups, repeats, local)
    results = []
    for place, (history, forecast) in enumerate(zip(histories, forecasts, strict=True)):
        able = {rule: own[serves[:, place]].sum(0) for rule, (own, _) in staff.items()}
        for rule, types in replayed.items():
            tally, share, pay = types[place]
            results.append(_scored(history, forecast.grid, rule, tally, able[rule], share, pay, setting))
        _warn_of_closed(history, able[DEFAULT_RULE])
    cheapest = np.where(serves, groups.costs[:, None], np.inf).min(0)
    prices = pl.col("series").replace_strict([counts.series[row] for row in rows], cheapest, return_dtype=pl.Float64)
    separate = separate.with_columns(cost=pl.col("agent_hours") * prices)
    kept = pl.col([name for name in (*_FIRST[2:], "cost", "paid_hours") if name in separate.columns])
    overall = joined(results, "overall").join(
        separate.select("series", kept.name.prefix("separate_")), on="series", how="left", maintain_order="left"
    )
    return {"overall": overall, "slots": joined(results, "slots")}


def _replay(
    history: Counts,
    forecast: Forecast,
    staff: dict[str, Floats],
    paid_hours: dict[str, float],
    setting: Setting,
    repeats: int | None,
    local: Local,
) -> list[Frames]:
    """One series' test days, end to end, under each staffing. Those that are schedules have `paid_hours`."""
    simulator = Simulator.of(forecast, setting, REPLAY, local)
    grid = forecast.grid
    days = grid.day_of(history.dates, history.values.shape[1])
    stream = simulator.recorded(history, np.asarray(simulator.demand.rates)[days] * grid.slot)
    numbers = np.arange(repeats or replays(float(np.nansum(history.values))))
    results = []
    for rule, agents in staff.items():
        # The days, not the replays, are the independent draws.
        tally = jax.tree.map(lambda sums: sums.mean(0), simulator.serve(stream, numbers, agents, days, probes=PROBES))
        paid = {"paid_hours": paid_hours[rule]} if rule in paid_hours else {}
        results.append(_scored(history, grid, rule, tally, agents, agents, paid, setting))
    _warn_of_closed(history, next(iter(staff.values())))
    return results


def _scored(
    history: Counts,
    grid: Grid,
    rule: str,
    tally: Tally,
    able: Floats,
    agents: Floats,
    pay: dict[str, float],
    setting: Setting,
) -> Frames:
    """One series' rows for a `tally` of its days. Of the agents `able` to serve it, `agents` are its share."""
    (column, limit), counts = _goal(setting.targets), history.values[0]
    counted = ~np.isnan(counts) & ((able > 0) | (np.nan_to_num(counts) > 0))
    tally = jax.tree.map(lambda sums: sums * counted, tally)
    slots = pl.DataFrame(
        {
            "start": [units.clock(start) for start in grid.starts],
            "end": [units.clock(start + grid.interval) for start in grid.starts],
            "arrivals": tally.arrived.mean(0),
            "agents": agents.mean(0),
        }
    )
    slots = slots.with_columns(**Ratios().add(tally).columns()).fill_nan(None).filter(pl.col("arrivals") > 0)
    overall = Ratios().add(jax.tree.map(lambda sums: sums.sum(1), tally)).columns()
    summary = {
        "slot_error": (slots[column] - limit).abs().mean(),
        "agent_hours": agents.sum() * grid.slot,
        "days": len(counts),
    }
    label = (pl.lit(history.series[0]).alias("series"), pl.lit(rule).alias("rule"), pl.all())
    return {
        "overall": pl.DataFrame(summary | overall | pay).fill_nan(None).select(*label),
        "slots": slots.select(*label),
    }


def _warn_of_closed(history: Counts, planned: Floats) -> None:
    if shut := int(np.nansum(history.values[0][planned == 0])):
        notices.warn(
            f"In series {history.series[0]}, {shut:,} test arrivals came in slots that were planned as closed. "
            "They wait for the next staffed slot."
        )
