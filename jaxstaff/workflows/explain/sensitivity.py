"""How a plan's agent-hours move with its inputs, and with each day of its history."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.fitting.drift import Calendar
from jaxstaff.options.declaration import filled
from jaxstaff.options.planning import SensitivityOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.staffing import derivatives
from jaxstaff.staffing.demand import Demand, Targets
from jaxstaff.staffing.evidence import Evidence, corrected
from jaxstaff.workflows.base.arrays import ratio
from jaxstaff.workflows.base.batching import over_series
from jaxstaff.workflows.base.result import Result, place_of, workflow
from jaxstaff.workflows.fit.models import FAMILIES
from jaxstaff.workflows.forecast.demands import Batch
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.source import forecast_of
from jaxstaff.workflows.history.arranging import by_profile, day_numbers
from jaxstaff.workflows.history.levels import levels_of
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.rules import RULES, checked_rule, warn_of_unread
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.result import with_defaults
from jaxstaff.workflows.plan.review import Review, corrects, is_corrected, review
from jaxstaff.workflows.plan.rules import for_rule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PART = 512
_IN_SECONDS = ("service", "patience", "mean_wait")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """`table` has one row for each series and parameter.

    Attributes:
        slots: the same by slot, if asked for.
        days: for each series and day, about how its agent-hours would `change` without that day, the most
            influential first. None if not asked for, for a dated plan, or if the fit has no history.
    """

    slots: pl.DataFrame | None
    days: pl.DataFrame | None

    def plot(self, series: str | None = None) -> "Figure":
        """The elasticities of one `series`, and its most influential days."""
        from jaxstaff.charts import staffing, style

        names = self.table["series"].unique(maintain_order=True).to_list()
        name = names[place_of(series, names)]
        days = [] if self.days is None else [partial(staffing.influence, days=self.days.filter(series=name))]
        return style.panels([partial(staffing.elasticities, table=self.table.filter(series=name)), *days])


@workflow
def sensitivity(data: Any, **options: Unpack[SensitivityOptions]) -> Sensitivity:
    """Differentiate fractional agent-hours by the volume, the service time, the model, the target and the rest.

    The hours are those to schedule, before rounding: Σ agents × slot / (1 − shrinkage). Durations are in seconds.

    Args:
        data: a `Plan`, whose options are the defaults; or anything that `jaxstaff.plan` takes.
    """
    data, inherited = with_defaults(data, options)
    given, execution, setting = filled(SensitivityOptions, inherited), Execution.of(options), Setting.of(inherited)
    rule = differentiable(setting, given["rule"])
    warn_of_unread(options, [rule])
    if execution.local.precision != "float64":
        notices.warn("--precision applies only to a fit that sensitivity makes first; its own steps keep float64.")
    forecast = forecast_of(data, options, execution)
    if options.get("influence") and not forecast.grid.periodic:
        raise InputError("--influence is for the weekly plan: a dated forecast weighs its own days. Leave out --ahead.")
    parts = forecast.split(execution.part_size(_PART), history=True)
    task = partial(sensitivity_part, setting=setting, rule=rule, by_slot=given["by_slot"], influence=given["influence"])
    results = execution.run("Sensitivity", task, parts)
    slots, days = (
        joined(results, name) if any(name in frames for frames in results) else None for name in ("slots", "days")
    )
    return Sensitivity(joined(results, "table"), (), slots, days)


def differentiable(setting: Setting, written: str) -> str:
    """The rule's name, if it has a derivative."""
    if setting.budget is not None:
        raise InputError("A --budget plan has fixed hours, so they have no derivative; give a target instead.")
    rule = checked_rule(written, setting)
    if RULES[rule].simulated:
        raise InputError(
            f"The rule {rule} rests on simulation and has no derivative. "
            f"Its closed-form kin is --rule {RULES[rule].kin}."
        )
    return rule


def sensitivity_part(
    forecast: Forecast, *, setting: Setting, rule: str, by_slot: bool, influence: bool, local: Local
) -> Frames:
    """The frames `table`, and as asked `slots` and `days`."""
    found: list[Frames] = []
    reviewed = review(forecast, setting, rule)
    forecast = reviewed.forecast
    for batch in reviewed.batches(setting, local):
        batch = for_rule(forecast, batch, setting, rule)
        found.append(_by_parameter(reviewed, batch, setting, rule, by_slot, local))
        if influence and forecast.history is not None and forecast.grid.periodic:
            found[-1]["days"] = _by_day(forecast, batch, setting, rule, local)
    names = dict.fromkeys(name for frames in found for name in frames)
    return {name: joined(found, name).sort("row", maintain_order=True).drop("row") for name in names}


def _floored(rule: str, least: jax.Array) -> derivatives.Staff:
    def staff(demand: Demand, targets: Targets) -> jax.Array:
        agents = RULES[rule].staff(demand, targets)
        return jnp.where(demand.is_open & (agents < least), least, agents)

    return staff


def _slopes(
    demand: Demand,
    staffed_rates: jax.Array | None,
    evidence: Evidence | None,
    targets: Targets,
    least: jax.Array,
    *,
    rule: str,
) -> Any:
    """The inputs, the agents and their slopes. The correction moves with the inputs, as it would in a new plan."""

    def staff(demand: Demand, targets: Targets) -> jax.Array:
        if evidence is not None:
            demand = corrected(demand, evidence, targets)
        if staffed_rates is not None:
            demand = replace(demand, rates=staffed_rates)
        return _floored(rule, least)(demand, targets)

    limits = tuple(goals.named(targets))
    return derivatives.inputs_of(demand, targets, limits), *derivatives.slopes(staff, demand, targets, limits)


def _by_parameter(reviewed: Review, batch: Batch, setting: Setting, rule: str, by_slot: bool, local: Local) -> Frames:
    forecast = reviewed.forecast
    grid, shared = forecast.grid, (setting.targets, np.float64(setting.min_agents))
    # A correction that is switched off stays so nearby, and its kernel need not be differentiated.
    evidence = reviewed.evidence_of(batch) if is_corrected(batch.demand).any() else None
    own = (batch.demand, batch.staffed_rates, evidence)
    values, agents, slopes = over_series(_slopes, own, shared, batch.demand, local, rule=rule)
    if not np.isfinite(agents).all():
        raise InputError(f"The rule {rule} found no staffing; are the targets far too strict?")
    factor, (first, *others) = grid.slot / (1 - setting.shrinkage), goals.named(setting.targets)
    hours = agents * factor
    values["shrinkage"], slopes["shrinkage"] = np.full(len(hours), setting.shrinkage), agents / (1 - setting.shrinkage)
    names = [forecast.series[row] for row in batch.rows]
    labels = {"table": pl.DataFrame({"series": names})} | ({"slots": grid.labels(names)} if by_slot else {})
    found: list[Frames] = []
    if setting.retry is not None:
        values["retry"] = np.full(len(hours), setting.retry.share)
    contacts = [name for name in ("slowdown", "retry") if name in values]
    for name in ("volume", "service", "alpha", "kappa", "sigma", first, *others, "patience", "shrinkage", *contacts):
        # An input that the plan does not have moves nothing.
        unit = units.HOUR if name in _IN_SECONDS else 1
        value, slope = unit * values.get(name, np.full(len(hours), np.nan)), slopes.get(name, 0 * hours) * factor / unit
        found.append({})
        for key, label in labels.items():
            size, change = (part.ravel() if key == "slots" else part.sum((1, 2)) for part in (hours, slope))
            each = len(label) // len(names)
            found[-1][key] = label.with_columns(
                parameter=pl.lit("target" if name == first else name),
                value=pl.Series(np.repeat(value, each)).fill_nan(None),
                derivative=change + 0.0,
                elasticity=ratio(np.nan_to_num(np.repeat(value, each)) * change, size, 0) + 0.0,
                hours=size,
                row=np.repeat(batch.rows, each),
            )
    tables = {key: joined(found, key) for key in labels}
    if by_slot and not grid.periodic:
        tables["slots"] = tables["slots"].filter(np.tile(forecast.listed[batch.rows].ravel(), len(found)))
    return tables


def _influence(
    demand: Demand,
    counts: jax.Array,
    free: jax.Array,
    least: jax.Array,
    *shared: Any,
    rule: str,
    model: str,
    reml: bool,
) -> jax.Array:
    staff, refit = _floored(rule, least), FAMILIES[model].refit
    return derivatives.influence(staff, demand, counts, free, *shared, reml=reml, refit=refit)


def _by_day(forecast: Forecast, batch: Batch, setting: Setting, rule: str, local: Local) -> pl.DataFrame:
    history, grid = forecast.history, forecast.grid
    assert history is not None and forecast.observed is not None
    values = history.values[batch.rows]
    kept = np.where(levels_of(history).quiet[batch.rows, :, None] & corrects(forecast, setting, rule), np.nan, values)
    day = grid.day_of(history.dates, values.shape[1])
    place = (np.cumsum(day[:, None] == np.arange(len(grid.days)), 0) - 1)[np.arange(len(day)), day]
    hours = (
        np.ones(grid.slots, bool)
        if forecast.method.hours is None
        else grid.within(forecast.method.hours, "--fit-hours")
    )
    own = (
        batch.staffed,
        by_profile(kept, day, len(grid.days), np.dtype(np.float64)),
        np.diagonal(batch.covariance, 0, 1, 2) > 0,
    )
    shared = (
        np.float64(setting.min_agents),
        hours,
        Calendar(day, place, day_numbers(history)),  # type: ignore[arg-type]
        setting.targets,
    )
    # Any model of the batch's family stands for all.
    model = next(iter(FAMILIES[forecast.models["model"][int(batch.rows[0])]].models))
    slope = over_series(_influence, own, shared, batch.demand, local, rule=rule, model=model, reml=forecast.method.reml)
    # A mean of n days moves n/(n − 1) times as far without one as its derivative says.
    repeats = forecast.observed[batch.rows].max(2)[:, day]
    change = -slope * ratio(repeats, repeats - 1, 1) * grid.slot / (1 - setting.shrinkage)
    series, when = np.nonzero(~np.isnan(values).all(2))
    table = {
        "series": pl.Series(forecast.series).gather(batch.rows[series]),
        "date": when if history.dates is None else history.dates[when],
    }
    table |= {"change": change[series, when], "arrivals": np.nansum(values, 2)[series, when], "row": batch.rows[series]}
    return pl.DataFrame(table).sort(pl.col("change").abs(), descending=True)
