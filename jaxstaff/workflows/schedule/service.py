"""The service that the fitted model predicts for one series under any staff."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxstaff.runtime.devices import Local
from jaxstaff.staffing.demand import Correction
from jaxstaff.staffing.inversion import Queue, mixed_queue
from jaxstaff.staffing.outlook import volume_under
from jaxstaff.workflows.base.batching import over_series
from jaxstaff.workflows.forecast.demands import batches
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.schedule.curves import Curves, levels_between
from jaxstaff.workflows.schedule.program import Values
from jaxstaff.workflows.schedule.requirement import Whole

# This many standard deviations above a slot's planned agents, one more changes nothing that matters.
_AMPLE = 4


class Service:
    """The over-dispersed formulas of a forecast's one series, with its plan's correction. Arrays by slot are flat.

    Attributes:
        limits: the upper limits on waiting that the formulas can follow, by their names in `Performance`.
        arrivals, load, deviation: each slot's expected count, its work, and the standard deviation of the number
            in service.
    """

    def __init__(self, forecast: Forecast, correction: Correction | None, setting: Setting, local: Local) -> None:
        (batch,) = batches(forecast, setting)
        self._demand = replace(batch.demand, correction=correction)
        self._local, self._within = local, np.float64(setting.targets.within)
        self._queue = over_series(mixed_queue, (self._demand,), (), self._demand, local)
        self.arrivals = forecast.rates.ravel() * setting.growth * forecast.grid.slot
        self.load, grain = self._queue.load.ravel(), self._queue.grain
        self.deviation = np.sqrt(self.load * (1 if grain is None else grain) + self._queue.variance.ravel())
        limits = {name: float(limit) for name, limit in setting.targets.limits.items()}
        if batch.demand.patience is None:
            # The formulas' mean wait is then unbounded.
            limits.pop("mean_wait", None)
        self.limits = limits or {"delay_probability": 1.0}

    def at(self, agents: Values | Whole) -> dict[str, Values]:
        """The fields of `Performance`, and `occupancy`, under these `agents`."""
        own = (self._queue, agents.astype(np.float64).reshape(self._queue.load.shape))
        found = over_series(_measures, own, (self._within,), self._demand, self._local)
        return {name: values.ravel() for name, values in found.items()}

    def attempts(self, abandonment: Values) -> Values:
        """`arrivals`, with the retries of this `abandonment` in place of the history's where those are known."""
        if self._demand.retried is None:
            return self.arrivals
        own = (self._demand, abandonment.reshape(self._queue.load.shape))
        return self.arrivals * over_series(volume_under, own, (), self._demand, self._local).ravel()

    def fewest(self, limits: Mapping[str, float], enough: Whole) -> Whole:
        """The fewest agents that keep each measure within its `limits`, or `enough` if no fewer do."""
        too_few, enough = np.zeros_like(enough), enough.copy()
        while (unsettled := enough - too_few > 1).any():
            middle = (too_few + enough) // 2
            found = self.at(middle)
            meets = np.all([found[name] <= limit for name, limit in limits.items()], 0)
            enough = np.where(unsettled & meets, middle, enough)
            too_few = np.where(unsettled & ~meets, middle, too_few)
        return enough

    def curves(self, lowest: Whole, planned: Whole, shrinkage: float) -> Curves:
        """Each slot's arrivals times each measure over its limit, from `lowest` people working to ample.

        `planned` are the plan's agents, and `shrinkage` is the share of the people working who do not serve.
        """
        correction = self._demand.correction
        stretch = 1 if correction is None else np.maximum(correction.stretch, 1)
        ample = np.maximum(planned, self.load + self.deviation) + _AMPLE * stretch * self.deviation
        levels = levels_between(lowest, ample / (1 - shrinkage))
        # The agents whom people give are rounded down, which loses about a half.
        agents = np.maximum(levels * (1 - shrinkage) - (0.5 if shrinkage else 0), 0.1)
        found = [self.at(column) for column in agents.T]
        measured = np.array([[point[name] / limit for point in found] for name, limit in self.limits.items()])
        return Curves.through(levels, measured.transpose(0, 2, 1) * self.arrivals[:, None])


def _measures(queue: Queue, agents: jax.Array, within: jax.Array) -> dict[str, Any]:
    found = queue.performance(agents, within)
    return found._asdict() | {"occupancy": queue.occupancy(agents, found)}
