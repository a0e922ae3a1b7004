"""Running a rule on every fitted series of one part."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxstaff.common.errors import InputError
from jaxstaff.numerics.compiling import compiled_by
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.staffing.demand import Demand, Targets
from jaxstaff.staffing.pooled import is_pooled, pooled
from jaxstaff.staffing.rounding import staffed
from jaxstaff.staffing.uncertainty import Estimate, with_errors
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.batching import over_series
from jaxstaff.workflows.forecast.demands import Batch, arrival_scv, one_of
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.rules import BUDGET, RULES
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.budget import spend
from jaxstaff.workflows.plan.review import review
from jaxstaff.workflows.simulator.driver import Simulator, side_by_side
from jaxstaff.workflows.simulator.trials import SeriesTrials


def _estimate(demand: Demand, covariance: jax.Array, targets: Targets, *, rule: str, errors: bool) -> Estimate:
    if errors:
        return with_errors(RULES[rule].staff, demand, covariance, targets)
    agents = RULES[rule].staff(demand, targets)
    return Estimate(agents, agents * np.nan, agents.sum() * np.nan)


def for_rule(forecast: Forecast, batch: Batch, setting: Setting, rule: str) -> Batch:
    """`batch` with all that `rule` reads. Targets that need a patience which it lacks are refused."""
    goals.check_patience(setting.targets, patient=batch.demand.patience is not None, bounded=RULES[rule].bounded_wait)
    if "arrival_scv" not in RULES[rule].options:
        return batch
    return batch._replace(demand=replace(batch.demand, arrival_scv=arrival_scv(forecast, batch, setting)))  # type: ignore[arg-type]


def apply_rule(
    forecast: Forecast, batch: Batch, setting: Setting, rule: str, local: Local, *, errors: bool = False
) -> Estimate:
    """Fractional agents for each series of `batch`. Standard errors are NaN unless asked for and differentiable."""
    batch = for_rule(forecast, batch, setting, rule)
    if RULES[rule].simulated:
        tune = partial(_tuned, forecast, batch, setting, rule, local)
        agents = np.stack(side_by_side(tune, range(len(batch.rows)), forecast.grid, local))
        found = Estimate(agents, agents * np.nan, np.full(len(agents), np.nan))  # type: ignore[arg-type]
    else:
        own = (batch.staffed, batch.covariance)
        targets = setting.targets if RULES[rule].delay_only else setting.targets.as_values()
        found = over_series(_estimate, own, (targets,), batch.demand, local, single=True, rule=rule, errors=errors)
    if len(failed := batch.rows[~np.isfinite(found.agents).all((1, 2))]):
        raise InputError(
            f"The rule {rule} found no staffing for series {forecast.series[failed[0]]!r}; "
            "are the targets far too strict?"
        )
    return found


def whole_agents(forecast: Forecast, setting: Setting, rule: str, local: Local) -> Floats:
    """The agents of a rule or of the budget, of shape (series, days, slots). A series with no model has none."""
    agents = np.zeros(forecast.rates.shape)
    if rule == BUDGET:
        return spend(forecast, setting, local) if forecast.fitted.any() else agents
    reviewed = review(forecast, setting, rule)
    for batch in reviewed.batches(setting, local):
        fractional = apply_rule(reviewed.forecast, batch, setting, rule, local).agents
        agents[batch.rows] = rounded(batch, fractional, setting, local)
    return agents


def rounded(batch: Batch, fractional: Any, setting: Setting, local: Local) -> Floats:
    """Whole agents. They meet the targets in each slot, or in a corrected plan for dates over each day."""
    if not is_pooled(batch.demand):
        return np.asarray(staffed(fractional, batch.demand.is_open, setting.min_agents))
    shared = (setting.targets, np.float64(setting.min_agents))
    return over_series(pooled, (batch.staffed, fractional), shared, batch.demand, local, single=True)


def _tuned(forecast: Forecast, batch: Batch, setting: Setting, rule: str, local: Local, place: int) -> np.ndarray:
    """The agents of a simulated rule for the series at `place` in `batch`."""
    own, demand = forecast.select(batch.rows[place], batch.rows[place] + 1), one_of(batch.staffed, place)
    history = own.streamed[0].reload() if own.streamed and own.past is None else own.history
    trials = SeriesTrials(Simulator.of(own, setting, "tuning", local), demand, history, own.grid, setting, own.past)
    with compiled_by(stored_jit):
        return np.asarray(RULES[rule].staff(demand, setting.targets, trials))
