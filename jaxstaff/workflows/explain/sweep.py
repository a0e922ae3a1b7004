"""What-if plans over a grid of growth, service time and target."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.options.planning import SweepOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.staffing.demand import Demand, Targets
from jaxstaff.staffing.inversion import mixed_queue
from jaxstaff.staffing.pooled import is_pooled, pooled
from jaxstaff.staffing.rounding import staffed
from jaxstaff.workflows.base.batching import over_series
from jaxstaff.workflows.base.result import Result, place_of, workflow
from jaxstaff.workflows.explain.sensitivity import differentiable
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.source import forecast_of
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.rules import RULES, warn_of_unread
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.result import with_defaults
from jaxstaff.workflows.plan.review import review
from jaxstaff.workflows.plan.rules import for_rule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLANS_A_PART, _MOST_POINTS = 4096, 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """One row for each series and point of the grid, with the hours and the service that the fit predicts."""

    _measure: str

    def plot(self, series: str | None = None) -> "Figure":
        """The curve of agent-hours against service in one `series`, for each growth and service time."""
        from jaxstaff.charts import staffing, style

        names = self.table["series"].unique(maintain_order=True).to_list()
        return style.panels(
            [
                partial(
                    staffing.frontier,
                    table=self.table.filter(series=names[place_of(series, names)]),
                    column=self._measure,
                )
            ]
        )


@workflow
def sweep(data: Any, **options: Unpack[SweepOptions]) -> Sweep:
    """Plan every combination of `growth`, `service` and the targets, in one vectorised call.

    Each of those may be a list, or text with commas. The rule must be closed-form.

    Args:
        data: a `Plan`, whose options are the defaults; or anything that `jaxstaff.plan` takes.
    """
    execution = Execution.of(options)
    data, given = with_defaults(data, options)
    axes = {name: _listed(given[name]) for name in ("growth", "service", *goals.FLAGS) if given.get(name) is not None}
    if not 0 < np.prod([len(values) for values in axes.values()], dtype=float) <= _MOST_POINTS:
        raise InputError(f"The grid must have from 1 to {_MOST_POINTS:,} points.")
    settings = tuple(Setting.of({**given, **dict(zip(axes, point, strict=True))}) for point in product(*axes.values()))
    rule = differentiable(settings[0], given.get("rule") or DEFAULT_RULE)
    warn_of_unread(options, [rule])
    if execution.local.precision != "float64":
        notices.warn("--precision applies only to a fit that sweep makes first; its own steps keep float64.")
    size = execution.part_size(max(_PLANS_A_PART // len(settings), 1))
    parts = forecast_of(data, options, execution).split(size, history=RULES[rule].reads_history)
    results = execution.run("Sweep", partial(_sweep_part, settings=settings, rule=rule), parts)
    measure = "delay_probability" if settings[0].targets.service_level is None else "service_level"
    return Sweep(joined(results, "table"), (), measure)


def _listed(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.split(",")
    return list(value) if isinstance(value, Sequence) or np.ndim(value) > 0 else [value]


def _sweep_part(forecast: Forecast, *, settings: tuple[Setting, ...], rule: str, local: Local) -> Frames:
    # Points whose demands have one structure, which is nearly always all of them, go in one batch.
    alike: dict[Any, list[Any]] = {}
    reviewed = review(forecast, settings[0], rule)
    for point, setting in enumerate(settings):
        for batch in reviewed.batches(setting, local):
            targets = jax.tree.map(partial(np.full, len(batch.rows), dtype=np.float64), setting.targets)
            demand = for_rule(forecast, batch, setting, rule).demand
            item = (demand, batch.staffed_rates, targets, batch.rows, np.full(len(batch.rows), point))
            alike.setdefault(jax.tree.structure(item), []).append(item)
    tables, slot, first = [], forecast.grid.slot, settings[0]
    for items in alike.values():
        demand, rates, targets, rows, points = jax.tree.map(lambda *parts: np.concatenate(parts), *items)
        fractional, agents, delay, late = over_series(
            _point, (demand, rates, targets), (np.float64(first.min_agents),), demand, local, rule=rule
        )
        if not np.isfinite(fractional).all():
            raise InputError(
                f"The rule {rule} found no staffing at some point of the grid; are the targets far too strict?"
            )
        limits = {
            f"target_{name}": getattr(targets, name) * (units.HOUR if name == "mean_wait" else 1)
            for name in goals.named(targets)
        }
        columns = {
            "series": pl.Series(forecast.series).gather(rows),
            "growth": demand.growth,
            "service_s": demand.service.mean * units.HOUR,
            **limits,
            "agent_hours": agents.sum((1, 2)) * slot,
            "scheduled_hours": goals.scheduled(agents, first.shrinkage).sum((1, 2)) * slot,
            "fractional_hours": fractional * slot,
            "peak_agents": agents.max((1, 2)).astype(np.int64),
            "delay_probability": delay,
            "service_level": 1 - late,
        }
        if targets.service_level is not None:
            columns["target_within_s"] = np.round(targets.within * units.HOUR, 6)
        tables.append(pl.DataFrame(columns | {"row": rows, "point": points}))
    return {"table": pl.concat(tables).sort("row", "point").drop("row", "point")} if tables else {}


def _point(
    demand: Demand, staffed_rates: jax.Array | None, targets: Targets, least: jax.Array, *, rule: str
) -> tuple[jax.Array, ...]:
    given = demand if staffed_rates is None else replace(demand, rates=staffed_rates)
    fractional = RULES[rule].staff(given, targets)
    agents = (
        pooled(given, fractional, targets, least) if is_pooled(given) else staffed(fractional, given.is_open, least)
    )
    found = mixed_queue(demand).performance(agents, targets.within)
    return (
        fractional.sum(),
        agents,
        *(jnp.average(share, weights=demand.rates) for share in (found.delay_probability, found.late)),
    )
