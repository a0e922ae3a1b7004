"""How a plan's agent-hours move with its inputs, and with each day of its history."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.fitting.drift import Calendar
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.staffing import derivatives
from jaxstaff.staffing.demand import Demand, Targets
from jaxstaff.staffing.table import RULES
from jaxstaff.workflows import goals
from jaxstaff.workflows.arranging import by_profile, day_numbers
from jaxstaff.workflows.demands import Batch, batches
from jaxstaff.workflows.fit import as_fit
from jaxstaff.workflows.fitted import Fit, place_of
from jaxstaff.workflows.planned import with_defaults
from jaxstaff.workflows.profiles import ratio
from jaxstaff.workflows.result import Result
from jaxstaff.workflows.setting import Setting
from jaxstaff.workflows.staffing import for_rule, over_series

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
            influential first. None if not asked for, or if the fit has no history.
    """

    slots: pl.DataFrame | None
    days: pl.DataFrame | None

    def plot(self, series: str | None = None) -> "Figure":
        """One series' elasticities, and its most influential days."""
        from jaxstaff.charts import staffing, style

        names = self.table["series"].unique(maintain_order=True).to_list()
        name = names[place_of(series, names)]
        days = [] if self.days is None else [partial(staffing.influence, days=self.days.filter(series=name))]
        return style.panels([partial(staffing.elasticities, table=self.table.filter(series=name)), *days])


def sensitivity(data: Any, *, by_slot: bool = False, influence: bool = True, **options: Any) -> Sensitivity:
    """Differentiate fractional agent-hours by the volume, the service time, the model, the target and the rest.

    The hours are those to schedule, before rounding: Σ agents × slot / (1 − shrinkage). Durations are in seconds.

    Args:
        data: a `Plan`, whose options are the defaults; or anything that `jaxstaff.plan` takes.
        by_slot: also differentiate each slot's hours.
        influence: also find each day's influence, through the fit's optimum.
        **options: those of `jaxstaff.plan`.
    """
    execution = Execution.take(options)
    data, options = with_defaults(data, options)
    setting = Setting.take(options)
    rule = differentiable(setting, options.pop("rule", "mixed-erlang"))
    with notices.collecting() as heard:
        fit = as_fit(data, options, execution)
        task = partial(sensitivity_part, setting=setting, rule=rule, by_slot=by_slot, influence=influence)
        results = execution.run("Sensitivity", task, fit._split(execution.part_size(_PART), history=True))
    slots, days = (
        joined(results, name) if any(name in frames for frames in results) else None for name in ("slots", "days")
    )
    return Sensitivity(joined(results, "table"), tuple(dict.fromkeys((*fit.notices, *heard))), slots, days)


def differentiable(setting: Setting, written: str) -> str:
    """The rule's name, if it has a derivative."""
    if setting.budget is not None:
        raise InputError("A --budget plan has fixed hours, so they have no derivative; give a target instead.")
    rule = setting.rule(written)
    if RULES[rule].simulated:
        raise InputError(
            f"The rule {rule} rests on simulation and has no derivative. "
            f"Its closed-form kin is --rule {RULES[rule].kin}."
        )
    return rule


def sensitivity_part(fit: Fit, *, setting: Setting, rule: str, by_slot: bool, influence: bool, local: Local) -> Frames:
    """The frames `table`, and as asked `slots` and `days`."""
    found: list[Frames] = []
    for batch in batches(fit, setting):
        batch = for_rule(fit, batch, setting, rule)
        found.append(_by_parameter(fit, batch, setting, rule, by_slot, local))
        if influence and fit._history is not None:
            found[-1]["days"] = _by_day(fit, batch, setting, rule, local)
    names = dict.fromkeys(name for frames in found for name in frames)
    return {name: joined(found, name).sort("row", maintain_order=True).drop("row") for name in names}


def _floored(rule: str, least: jax.Array) -> derivatives.Staff:
    def staff(demand: Demand, targets: Targets) -> jax.Array:
        agents = RULES[rule].staff(demand, targets)
        return jnp.where(demand.is_open & (agents < least), least, agents)

    return staff


def _slopes(demand: Demand, targets: Targets, least: jax.Array, *, rule: str) -> Any:
    limits = tuple(goals.named(targets))
    return derivatives.inputs_of(demand, targets, limits), *derivatives.slopes(
        _floored(rule, least), demand, targets, limits
    )


def _by_parameter(fit: Fit, batch: Batch, setting: Setting, rule: str, by_slot: bool, local: Local) -> Frames:
    grid, shared = fit._profiles.grid, (setting.targets, np.float64(setting.min_agents))
    values, agents, slopes = over_series(_slopes, (batch.demand,), shared, batch.demand, local, rule=rule)
    if not np.isfinite(agents).all():
        raise InputError(f"The rule {rule} found no staffing; are the targets far too strict?")
    factor, (first, *others) = grid.slot / (1 - setting.shrinkage), goals.named(setting.targets)
    hours = agents * factor
    values["shrinkage"], slopes["shrinkage"] = np.full(len(hours), setting.shrinkage), agents / (1 - setting.shrinkage)
    names = [fit.series[row] for row in batch.rows]
    labels = {"table": pl.DataFrame({"series": names})} | ({"slots": grid.labels(names)} if by_slot else {})
    found: list[Frames] = []
    for name in ("volume", "service", "alpha", "kappa", "sigma", first, *others, "patience", "shrinkage"):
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
    return {key: joined(found, key) for key in labels}


def _influence(demand: Demand, counts: jax.Array, free: jax.Array, *shared: Any, rule: str, reml: bool) -> jax.Array:
    return derivatives.influence(_floored(rule, shared[0]), demand, counts, free, *shared[1:], reml=reml)


def _by_day(fit: Fit, batch: Batch, setting: Setting, rule: str, local: Local) -> pl.DataFrame:
    history, grid = fit._history, fit._profiles.grid
    assert history is not None
    values = history.values[batch.rows]
    day = grid.day_of(history.dates, values.shape[1])
    place = (np.cumsum(day[:, None] == np.arange(len(grid.days)), 0) - 1)[np.arange(len(day)), day]
    hours = np.ones(grid.slots, bool) if fit._hours is None else grid.within(fit._hours, "--fit-hours")
    own = (
        batch.demand,
        by_profile(values, day, len(grid.days), np.dtype(np.float64)),
        np.diagonal(batch.covariance, 0, 1, 2) > 0,
    )
    shared = (
        np.float64(setting.min_agents),
        hours,
        Calendar(day, place, day_numbers(history)),  # type: ignore[arg-type]
        setting.targets,
    )
    slope = over_series(_influence, own, shared, batch.demand, local, rule=rule, reml=fit._method == "reml")
    # A mean of n days moves n/(n − 1) times as far without one as its derivative says.
    repeats = fit._profiles.arrays["observed"][batch.rows].max(2)[:, day]
    change = -slope * ratio(repeats, repeats - 1, 1) * grid.slot / (1 - setting.shrinkage)
    series, when = np.nonzero(~np.isnan(values).all(2))
    table = {
        "series": pl.Series(fit.series).gather(batch.rows[series]),
        "date": when if history.dates is None else history.dates[when],
    }
    table |= {"change": change[series, when], "arrivals": np.nansum(values, 2)[series, when], "row": batch.rows[series]}
    return pl.DataFrame(table).sort(pl.col("change").abs(), descending=True)
