"""Running a rule on every fitted series of one part."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxstaff.common.errors import InputError
from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.staffing.demand import Demand, Targets
from jaxstaff.staffing.table import RULES
from jaxstaff.staffing.uncertainty import Estimate, with_errors
from jaxstaff.workflows import goals
from jaxstaff.workflows.calibration import SeriesTrials
from jaxstaff.workflows.demands import Batch, arrival_scv, batches
from jaxstaff.workflows.fitted import Fit
from jaxstaff.workflows.setting import Setting
from jaxstaff.workflows.simulator import Simulator, series_key

# Roughly the bytes that one slot's nested quadrature holds at once, without and with patience.
_SLOT_BYTES = {False: 2e4, True: 1e5}
_BEST_CHUNK = 4


def over_series(kernel: Any, batch: Any, shared: tuple[Any, ...], demand: Demand, local: Local, **static: Any) -> Any:
    """`kernel(*row, *shared, **static)` for each row of `batch`, in chunks sized for `demand`."""
    count = len(demand.rates)
    chunking = local.chunking(count, _SLOT_BYTES[demand.patience is not None] * demand.rates[0].size, _BEST_CHUNK)
    return map_chunks(_mapped, rows_of(batch), count, shared, chunking, function=kernel, **static)


def _mapped(batch: tuple[Any, ...], *shared: Any, function: Any, **static: Any) -> Any:
    return jax.vmap(lambda row: function(*row, *shared, **static))(batch)


def _estimate(demand: Demand, covariance: jax.Array, targets: Targets, *, rule: str, errors: bool) -> Estimate:
    if errors:
        return with_errors(RULES[rule].staff, demand, covariance, targets)
    agents = RULES[rule].staff(demand, targets)
    return Estimate(agents, agents * np.nan, agents.sum() * np.nan)


def for_rule(fit: Fit, batch: Batch, setting: Setting, rule: str) -> Batch:
    """`batch` with all that `rule` reads. Targets that need a patience which it lacks are refused."""
    goals.check_patience(setting.targets, patient=batch.demand.patience is not None, bounded=rule != "mixed-erlang")
    if rule != "peakedness":
        return batch
    return batch._replace(demand=replace(batch.demand, arrival_scv=arrival_scv(fit, batch, setting)))  # type: ignore[arg-type]


def apply_rule(fit: Fit, batch: Batch, setting: Setting, rule: str, local: Local, *, errors: bool = False) -> Estimate:
    """Fractional agents for each series of `batch`. Standard errors are NaN unless asked for and differentiable."""
    batch = for_rule(fit, batch, setting, rule)
    if RULES[rule].simulated:
        agents = np.stack(
            [
                _tuned(fit._select(row, row + 1), batch.one(place), setting, rule, local)
                for place, row in enumerate(batch.rows)
            ]
        )
        found = Estimate(agents, agents * np.nan, np.full(len(agents), np.nan))  # type: ignore[arg-type]
    else:
        found = over_series(
            _estimate,
            (batch.demand, batch.covariance),
            (setting.targets,),
            batch.demand,
            local,
            rule=rule,
            errors=errors,
        )
    if len(failed := batch.rows[~np.isfinite(found.agents).all((1, 2))]):
        raise InputError(
            f"The rule {rule} found no staffing for series {fit.series[failed[0]]!r}; are the targets far too strict?"
        )
    return found


def simulator_for(fit: Fit, setting: Setting, purpose: str, local: Local) -> Simulator:
    """The simulator of a fit's one series. Each `purpose` has its own random numbers."""
    demand = batches(fit, setting, as_staffed=False)[0].one(0)
    return Simulator(
        demand, float(setting.targets.within), series_key(setting.seed, fit.series[0], purpose), local, setting.arrivals
    )


def _tuned(fit: Fit, demand: Demand, setting: Setting, rule: str, local: Local) -> np.ndarray:
    trials = SeriesTrials(
        simulator_for(fit, setting, "tuning", local), demand, fit._history, fit._profiles.grid, setting
    )
    with jax.default_device(local.devices[0]):
        return np.asarray(RULES[rule].staff(demand, setting.targets, trials))
