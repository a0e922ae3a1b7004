"""The simulations on which a rule tunes itself."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.common.errors import InputError
from jaxstaff.runtime.together import kept
from jaxstaff.simulation.streams import Stream
from jaxstaff.simulation.tally import Tally
from jaxstaff.staffing.demand import Demand
from jaxstaff.staffing.rounding import staffed
from jaxstaff.staffing.trials import Past
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import ratio
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.forecast.hindcast import Hindcast
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.simulator.driver import PROBES, Simulator

_FEWEST_DAYS, _MOST_DAYS = 256, 4096
_ENOUGH_CUSTOMERS = 1e6
_MOST_REPLAYS = 32
# In the history, a day's queue may run this many mean service times into the next.
_GRACE = 6
# Paths are cheap beside the queue, so this many days are drawn and an even spread of them is served.
_POOL_DAYS = 4096


def replays(customers: float) -> int:
    """How often to replay a history of `customers`, each time with new service times."""
    return int(np.clip(2 ** np.ceil(np.log2(_ENOUGH_CUSTOMERS / max(customers, 1))), 2, _MOST_REPLAYS))


def days_with_data(history: Counts) -> Counts:
    """One series' history without its wholly missing days."""
    return history._select(days=~np.isnan(history.values[0]).all(1))


@dataclass
class SeriesTrials:
    """`staffing.trials.Trials` for one series.

    Attributes:
        simulator: has the demand with its plain mean rates, whatever rates are staffed for.
        staffed: the demand that the rule is given.
        hindcast: for a dated plan, the forecasts of past weeks. They stand in for the `history` and its means.
    """

    simulator: Simulator
    staffed: Demand
    history: Counts | None
    grid: Grid
    setting: Setting
    hindcast: Hindcast | None = None
    _seen: dict[tuple[bool, bytes], Tally] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.measure = self.setting.measure
        self.prefer_history = self.setting.calibrate_on == "history"

    def on_model(self, agents: Any) -> Tally:
        cycle, days = self.simulator.cycle, len(self.grid.days)
        tally = self._run(False, agents, self.staffed, lambda whole: (*self._paths, whole[cycle], cycle))
        return jax.tree.map(lambda sums: sums[-days:], tally)

    def on_history(self, agents: Any) -> Tally:
        past = self.past
        numbers = np.arange(replays(float(np.nansum(self._history.values))))
        tally = self._run(True, agents, past.demand, lambda whole: (self._recorded, numbers, whole, past.days))
        # Arrivals in a slot that the other days never had would wait for hours, whatever the level.
        counted = ~np.isnan(self._history.values[0]) & (past.demand.rates > 0)
        return jax.tree.map(lambda sums: sums * counted, tally)

    def _run(self, on_history: bool, agents: Any, demand: Demand, arguments: Any) -> Tally:
        whole = np.asarray(staffed(agents, demand.is_open, self.setting.min_agents))
        if (key := (on_history, whole.tobytes())) not in self._seen:
            tally = self.simulator.serve(
                *arguments(whole),
                grace=self._grace if on_history else np.inf,
                probes=0 if self.measure == "delay_probability" else PROBES,
            )
            self._seen[key] = jax.tree.map(lambda sums: sums.sum(0), tally)
        return self._seen[key]

    @property
    def _grace(self) -> float:
        """Replayed with nobody giving up, one stormy day's queue swamps the days after it, and would set the level.

        A mean-wait target is about those very waits, so for it they stay.
        """
        return np.inf if self.setting.targets.mean_wait is not None else _GRACE * float(self.staffed.service.mean)

    @kept
    def _paths(self) -> tuple[Stream, NDArray[np.intp]]:
        """A stratified sample: the pool's paths at evenly spaced ranks of how busy they are."""
        demand, days = self.simulator.demand, len(self.grid.days)
        daily = float(np.sum(demand.growth * demand.rates) * demand.slot) / days
        wanted = self.setting.calibration_days or np.clip(_ENOUGH_CUSTOMERS / daily, _FEWEST_DAYS, _MOST_DAYS)
        paths = int(np.ceil(wanted / days / 16) * 16)
        if self.simulator.process is not None:
            return self.simulator.streams(np.arange(paths)), np.arange(paths)
        stride = max(_POOL_DAYS // (paths * days), 1)
        expected = np.asarray(demand.growth * demand.rates * demand.slot)
        pool = self.simulator.draw(np.arange(paths * stride))
        excess = ratio(pool[:, -days:].sum(3) - expected, np.sqrt(expected), 0)
        deviation = np.sqrt((excess**2).mean())
        # Waiting grows about exponentially with the excess.
        busyness = (expected * np.exp(np.minimum(1.5 * excess / max(deviation, 1e-9), 5))).sum((1, 2))
        chosen = np.argsort(busyness, kind="stable")[stride // 2 :: stride]
        return self.simulator.binned(pool[chosen]), chosen

    @cached_property
    def _history(self) -> Counts:
        if self.hindcast is not None:
            past, grid, known = self.hindcast, self.hindcast.grid, self._forecast_days
            dates = np.array(grid.dates, "datetime64[D]")[known]
            return Counts(past.counts[:, known], ("",), grid.interval, grid.start, dates)
        if self.history is None:
            raise InputError(
                "This rule replays the history, and a saved fit of streamed Parquet does not keep one. Give the data "
                "in its place, or use --rule mixed-erlang."
            )
        return days_with_data(self.history)

    @cached_property
    def _recorded(self) -> Stream:
        rates = self.simulator.demand.rates[self.past.days] if self.hindcast is None else self.past.demand.rates
        return self.simulator.recorded(self._history, np.asarray(rates) * self.grid.slot)

    @cached_property
    def _forecast_days(self) -> NDArray[np.bool_]:
        """The past days that have both a forecast and counts."""
        assert self.hindcast is not None
        known = ~np.isnan(self.hindcast.counts[0] + self.hindcast.expected[0]).all(1)
        if not known.any():
            raise InputError("This rule tries itself on past forecasts, and the history is too short to have any.")
        return known

    def _as_forecast(self, past: Hindcast) -> Past:
        """Each past day with the rates that were forecast for it, and the handle times of a like day ahead."""
        demand, known = self.staffed, self._forecast_days
        places = {day: place for place, day in reversed(list(enumerate(self.grid.days)))}
        days = np.array([places.get(day, 0) for day in past.grid.days])[known]
        rates = np.nan_to_num(past.expected[0, known]) / self.grid.slot
        # The rates staffed for may be a slot's lowest or highest.
        rates *= ratio(np.asarray(demand.rates), np.asarray(self.simulator.demand.rates), 1)[days]
        fields: dict[str, Any] = {
            "rates": rates,
            "rate_variance": np.nan_to_num(past.rate_variance[0, known, None]) + 0 * rates,
            "handling": np.asarray(demand.handling)[days],
        }
        return Past(replace(demand, growth=np.float64(1), **fields), days)  # type: ignore[arg-type]

    @cached_property
    def past(self) -> Past:
        """Each day with the rates of the others: residuals about a mean that includes the day are too small."""
        if self.hindcast is not None:
            return self._as_forecast(self.hindcast)
        values, demand = self._history.values[0], self.staffed
        days = self.grid.day_of(self._history.dates, len(values))
        means, observed = np.asarray(self.simulator.demand.rates)[days], np.asarray(demand.observed)[days]
        others = observed - ~np.isnan(values)
        left_out = np.maximum(ratio(means * observed - np.nan_to_num(values) / self.grid.slot, others, 0), 0)
        rates = np.asarray(demand.rates)[days] * np.where(left_out > 1e-9 * means, ratio(left_out, means, 0), 0)
        held_out = replace(
            demand,
            rates=rates,
            observed=others,
            handling=np.asarray(demand.handling)[days],  # type: ignore[arg-type]
            growth=np.float64(1),
        )
        return Past(held_out, days)  # type: ignore[arg-type]
