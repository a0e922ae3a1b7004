"""Fit on some days, and replay others under each rule's plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.staffing.demand import Targets
from jaxstaff.staffing.rounding import staffed
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.dataset import HistoryPart, loaded, open_history
from jaxstaff.workflows import goals
from jaxstaff.workflows.budget import spread
from jaxstaff.workflows.calibration import replays
from jaxstaff.workflows.demands import batches
from jaxstaff.workflows.estimation import Fitting, estimate
from jaxstaff.workflows.fit import assemble, failures
from jaxstaff.workflows.fitted import Fit, place_of
from jaxstaff.workflows.folds import Split
from jaxstaff.workflows.measures import Ratios
from jaxstaff.workflows.planned import Plan, overall
from jaxstaff.workflows.profiles import Floats
from jaxstaff.workflows.result import Result
from jaxstaff.workflows.setting import BUDGET, Setting
from jaxstaff.workflows.simulator import PROBES, Simulator
from jaxstaff.workflows.staffing import apply_rule, simulator_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PART = 16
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
    """What each rule would have delivered: `table` overall, and `slots` by time of day. Intervals are 95%."""

    slots: pl.DataFrame
    _goal: tuple[str, float]

    def plot(self, series: str | None = None) -> "Figure":
        """The first target's measure by time of day, under each rule."""
        from jaxstaff.charts import style

        return style.panels([self._chart(series)])

    def _chart(self, series: str | None) -> Any:
        from jaxstaff.charts import staffing

        names = self.table["series"].unique(maintain_order=True).to_list()
        slots = self.slots.filter(series=names[place_of(series, names)])
        return partial(staffing.backtest, slots=slots, column=self._goal[0], target=self._goal[1])


def backtest(
    data: Any,
    *,
    rule: str | Sequence[str] = "mixed-erlang,erlang",
    train: Any = None,
    test: Any = None,
    rolling: bool = False,
    refit: units.Span | None = None,
    lookback: units.Span | None = None,
    replications: int | None = None,
    **options: Any,
) -> Backtest:
    """Replay real arrivals that the fit never saw, under each rule's plan. All rules meet the same customers.

    Args:
        data: `Counts`, or anything that `jaxstaff.read` takes.
        rule: the rules to compare.
        train, test: ranges `A..B` of dates, or of day numbers for an undated array. One follows from the
            other; without either, the last third of the days is tested.
        rolling: refit every `refit` (a week by default) on the `lookback` before (all, by default).
        replications: how often the days are replayed with new service times. Default: 2 to 32, by volume.
        **options: those of `jaxstaff.plan`: the service time, the targets, `seed` and so on. A
            `budget` adds its plan to the rules.
    """
    execution, setting, fitting = Execution.take(options), Setting.take(options), Fitting.take(options)
    rules = tuple(dict.fromkeys(setting.rule(name) for name in (rule.split(",") if isinstance(rule, str) else rule)))
    if setting.growth != 1:
        notices.warn("--growth raises the plans, and the test days are replayed as they were.")
    goals.require(setting.targets)
    goal = _goal(setting.targets)
    if setting.budget is not None:
        rules = tuple(dict.fromkeys((BUDGET, *rules)))
    repeats = None if replications is None else units.whole(replications, "--replications", 1, 1000)
    task = partial(
        _backtest_part,
        fitting=fitting,
        setting=setting,
        rules=rules,
        split=Split(train, test, rolling, refit, lookback),
        repeats=repeats,
    )
    with notices.collecting() as heard:
        # Series that share a budget cannot be parted.
        size = execution.part_size(_PART) if setting.budget is None else 2**30
        _, parts = open_history(data, options, size, remote=execution.is_remote and setting.budget is None)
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
    return Backtest(table.select(*_FIRST, pl.exclude(_FIRST)), tuple(heard), joined(results, "slots"), goal)


def backtest_of(plan: Plan, **split: Any) -> Backtest:
    """The backtest of a plan's rule beside Erlang's, on the plan's history and at today's volume."""
    fit = plan.fit
    if fit._history is None:
        raise InputError("A fit of streamed Parquet keeps no history to backtest; run `jaxstaff backtest` on the data.")
    models = fit.table["model"].unique().to_list()
    options: dict[str, Any] = plan._setting.written | {
        "growth": 1,
        "model": models,
        "method": fit._method,
        "fit_hours": fit._hours,
    }
    if not goals.named(plan._setting.targets):
        options["delay"] = np.clip(overall(plan.totals)["delay_probability"], 1e-6, 0.99)
    return backtest(fit._history, rule=(plan.rule, "erlang"), **split, **options)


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
    fitting: Fitting,
    setting: Setting,
    rules: tuple[str, ...],
    split: Split,
    repeats: int | None,
    local: Local,
) -> Frames:
    counts = loaded(part)
    # NaN marks the days that no plan staffs.
    agents = {rule: np.full(counts.values.shape, np.nan) for rule in rules}
    latest: dict[int, Fit] = {}
    for train, test in split.folds(counts):
        past = counts._select(days=train)
        fit = assemble([estimate(past, fitting, local)], fitting, past)
        day = fit._profiles.grid.day_of(counts.dates, len(test))
        shared = spread(fit, setting, local) if BUDGET in rules and fit.table["best"].any() else np.zeros(0)
        for batch in batches(fit, setting):
            known = test & (day >= 0) & np.asarray(fit._profiles.arrays["observed"][batch.rows].any(2))[:, day]
            latest |= {row: fit._select(row, row + 1, history=False) for row in batch.rows}
            for rule in rules:
                planned = shared[batch.rows] if rule == BUDGET else apply_rule(fit, batch, setting, rule, local).agents
                whole = staffed(planned, batch.demand.is_open, setting.min_agents)  # type: ignore[arg-type]
                agents[rule][batch.rows] = np.where(
                    known[..., None], np.asarray(whole)[:, day], agents[rule][batch.rows]
                )
    results = []
    for row in sorted(latest):
        days = ~np.isnan(agents[rules[0]][row, :, 0]) & ~np.isnan(counts.values[row]).all(1)
        if np.nansum(counts.values[row, days]) > 0 and not (counts.values[row, days] < 0).any():
            staff = {rule: agents[rule][row, days] for rule in rules}
            results += _replay(counts._select(slice(row, row + 1), days), latest[row], staff, setting, repeats, local)
    found = {name: joined(results, name) for name in ("overall", "slots") if results}
    return found | {"fits": fit._chosen.select("series", "status", "best")}


def _replay(
    history: Counts, fit: Fit, staff: dict[str, Floats], setting: Setting, repeats: int | None, local: Local
) -> list[Frames]:
    """One series' test days, end to end, under each staffing."""
    simulator: Simulator = simulator_for(fit, setting, "backtest", local)
    grid, seen = fit._profiles.grid, ~np.isnan(history.values[0])
    days = grid.day_of(history.dates, len(seen))
    stream = simulator.recorded(history, np.asarray(simulator.demand.rates)[days] * grid.slot)
    numbers = np.arange(repeats or replays(float(np.nansum(history.values))))
    column, limit = _goal(setting.targets)
    results = []
    for rule, agents in staff.items():
        tally = simulator.serve(stream, numbers, agents, days, probes=PROBES)
        counted = seen & ((agents > 0) | (np.nan_to_num(history.values[0]) > 0))
        # The days, not the replays, are the independent draws.
        tally = jax.tree.map(lambda sums, counted=counted: sums.mean(0) * counted, tally)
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
            "days": len(seen),
        }
        label = (pl.lit(fit.series[0]).alias("series"), pl.lit(rule).alias("rule"), pl.all())
        results.append(
            {"overall": pl.DataFrame(summary | overall).fill_nan(None).select(*label), "slots": slots.select(*label)}
        )
    if shut := int(np.nansum(history.values[0][agents == 0])):
        notices.warn(
            f"In series {fit.series[0]}, {shut:,} test arrivals came in slots that never had any in training. "
            "They wait for the next staffed slot."
        )
    return results
