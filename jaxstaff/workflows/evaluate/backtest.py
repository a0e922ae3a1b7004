"""Fit on some days, and replay others under each rule's plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.catalogue import BASELINE_RULE, DEFAULT_RULE
from jaxstaff.options.declaration import filled, only
from jaxstaff.options.planning import BacktestOptions, RollingOptions, SplitOptions
from jaxstaff.options.running import RunOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.tables.dataset import HistoryPart, loaded
from jaxstaff.tables.sheet import Sheet
from jaxstaff.workflows.base.result import Result, place_of, workflow
from jaxstaff.workflows.evaluate.rounds import published
from jaxstaff.workflows.evaluate.scores import FIRST_COLUMNS, goal_of, scores
from jaxstaff.workflows.evaluate.shifts import terms_of
from jaxstaff.workflows.evaluate.staff_file import open_staff
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.run import checked_method, failures, history_in_parts
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.special import SpecialDays, reading_options
from jaxstaff.workflows.groups.run import check_for_groups, comparison
from jaxstaff.workflows.history.folds import Split
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.groups import Groups, groups_of
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.options.rules import BUDGET, checked_rule, warn_of_unread
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.result import Plan
from jaxstaff.workflows.plan.run import delay_reached

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxstaff.workflows.schedule.terms import Terms

_PART = 16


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
    execution, goal, repeats = Execution.of(options), goal_of(setting.targets), options.get("replications")
    special = None if options.get("ahead") is None else SpecialDays.of(options)
    if special is None:
        idle(options, ["events"], "without --ahead")
    else:
        idle(options, ["profile"], "on a dated forecast, which always tells the weekdays apart")
        options = reading_options(data, options)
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
    why = failures(fits, dated=special is not None)
    if not any("overall" in frames for frames in results):
        raise InputError(
            "No series could be backtested. "
            f"{why or 'The test days have no arrivals on the training days of the week.'}"
        )
    table = joined(results, "overall")
    if skipped := fits.join(table, on="series", how="anti")["series"].to_list():
        notices.warn(
            f"{len(skipped):,} series have no fit or no test days, and are left out: {notices.some(skipped)}. {why}"
        )
    _warn_if_noisy(table.filter(rule=rules[0]), *goal)
    if groups is not None:
        notices.inform(f"The groups' plans take {comparison(table.filter(rule=rules[0]))}")
    return Backtest(table.select(*FIRST_COLUMNS, pl.exclude(FIRST_COLUMNS)), (), joined(results, "slots"), goal)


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
    return scores(plans, setting, own_staff, groups, repeats, local) | {"fits": plans.statuses}
