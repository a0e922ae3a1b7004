"""What the experiments share: systems set up from numbers, not from a history."""

from functools import cache, partial
from typing import Any, Unpack

import jax
import numpy as np

from jaxstaff.common import notices
from jaxstaff.models import ArrivalModel
from jaxstaff.options.planning import SettingOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.staffing.demand import Demand
from jaxstaff.staffing.rounding import staffed
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.fit.result import Fit
from jaxstaff.workflows.fit.run import fit
from jaxstaff.workflows.options.rules import RULES
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.simulator.driver import Simulator, series_key
from jaxstaff.workflows.simulator.trials import SeriesTrials

PROBABILITIES = ("delay_probability", "all_busy_probability", "queue_probability")


def setting_of(**options: Unpack[SettingOptions]) -> Setting:
    """The setting of a plan with these options."""
    return Setting.of(options)


def demand_of(model: ArrivalModel, rates: Any, slot: float, setting: Setting) -> Demand:
    """One repeating day at known `rates`."""
    rates = np.atleast_2d(np.asarray(rates, np.float64))
    patience = None if setting.patience is None or np.isnan(setting.patience.mean) else setting.patience
    closed = round(24 / slot) - rates.shape[1]
    demand = Demand(model, rates, slot, setting.service, patience, handling=np.ones_like(rates), closed=closed, lags=64)
    return jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), demand)


def simulator_of(demand: Demand, setting: Setting, purpose: str = "fresh paths") -> Simulator:
    """A simulator of `demand`, whose paths are not those that any rule is tuned on."""
    return Simulator(
        demand,
        float(setting.targets.within),
        series_key(setting.seed, "experiment", purpose),
        Local(),
        setting.arrivals,
    )


def agents_of(rule: str, demand: Demand, setting: Setting, **options: Any) -> Floats:
    """A rule's whole agents."""
    if not RULES[rule].simulated:
        return np.asarray(staffed(_compiled(rule, **options)(demand, setting.targets), demand.is_open))
    grid = Grid(round(3600 * float(demand.slot)), 0, demand.rates.shape[1], ("all",))
    trials = SeriesTrials(simulator_of(demand, setting, "tuning"), demand, None, grid, setting)
    return np.asarray(staffed(RULES[rule].staff(demand, setting.targets, trials, **options), demand.is_open))


@cache
def _compiled(rule: str, **options: Any) -> Any:
    return stored_jit(partial(RULES[rule].staff, **options))


def quiet_fit(values: Floats, interval: str, models: Any) -> Fit:
    """The maximum-likelihood fits of one generated series."""
    with notices.holding():
        return fit(Counts.from_array(values, interval), model=models, method="ml")
