"""Driving the simulation kernels for series that share groups of agents."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.common.errors import InputError
from jaxstaff.models.taylor import TaylorModel
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.simulation.centre_tally import CentreTally
from jaxstaff.simulation.joint import JointDays, draw_together
from jaxstaff.simulation.streams import Stream
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.fit.run import failures
from jaxstaff.workflows.forecast.past_days import PastDays, past_days
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.groups import Groups
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.simulator.correlation import Correlation, correlation_of, model_variance, root_of
from jaxstaff.workflows.simulator.dispatch import DRAW_BYTES
from jaxstaff.workflows.simulator.driver import PROBES, Simulator, series_key
from jaxstaff.workflows.simulator.measures import Ratios
from jaxstaff.workflows.simulator.replicate import warn_of_stranded
from jaxstaff.workflows.simulator.serving import Serving

# The tallies of this many slots of one type and group are in memory at once.
_CELLS_AT_ONCE = 2**23


def call_types(forecast: Forecast) -> NDArray[np.intp]:
    """The series that have arrivals to serve. One that failed to fit is refused, since its work is not known."""
    failed = forecast.models.filter(~forecast.fitted & (forecast.models["status"] != "empty").to_numpy())
    if len(failed):
        why = failures(failed, dated=not forecast.grid.periodic)
        raise InputError(f"With --groups every series needs a fit, since they share agents. {why}")
    if not len(rows := np.flatnonzero(forecast.fitted & forecast.rates.any((1, 2)))):
        raise InputError("No series has any arrivals on the days to be staffed.")
    return rows


def serving_of(types: list[Simulator], serves: NDArray[np.bool_], seed: int, purpose: str) -> Serving:
    """How groups that each serve some of the `types` do so. Each `purpose` has its own random numbers."""
    demands, key = tuple(own.demand for own in types), series_key(seed, "", f"groups {purpose}")
    return Serving(demands, serves, types[0].within, key, types[0].local, types[0].slowdown, types[0].retry)


def hours_by_type(agents: Floats, busy: Floats, serves: NDArray[np.bool_]) -> Floats:
    """The groups' `agents` shared among the types in each slot, by the time that they were `busy` with each."""
    evenly = ratio(serves, serves.sum(1, keepdims=True), 0)
    usual = busy.sum((2, 3), keepdims=True) + 1e-9 * evenly[..., None, None]
    usual = ratio(usual, usual.sum(1, keepdims=True), 0)
    total = busy.sum(1, keepdims=True)
    return (agents[:, None] * np.where(total > 0, ratio(busy, total, 0), usual)).sum(0)


class Measured(NamedTuple):
    """The measures of a staffing, with the types on the first axis, and the agents' mean time as in `CentreTally`."""

    by_slot: Ratios
    overall: Ratios
    busy: Floats
    staffed: Floats


@dataclass(frozen=True)
class GroupSimulator:
    """The arrivals and the queues of all call types. Every call with the same numbers meets the same customers.

    Attributes:
        rows: the position of each type among the forecast's series.
        law: that of the plan's days as forecast, without drift or the sampling error of a mean.
        past: the types' past days, from which the `correlation` comes.
        past_variance: the relative variance that the forecast gave to the rate in each of their slots.
    """

    rows: NDArray[np.intp]
    types: list[Simulator]
    serving: Serving
    law: JointDays
    past: PastDays
    past_variance: Floats
    correlation: Correlation

    @classmethod
    def of(
        cls, forecast: Forecast, setting: Setting, groups: Groups, purpose: str, local: Local, *, without_quiet: bool
    ) -> "GroupSimulator":
        """The simulator of a forecast's series. `without_quiet` says that it has left out the history's quiet days."""
        serves, rows, slot = groups.serving(forecast.series), call_types(forecast), forecast.grid.slot

        def simulators(setting: Setting) -> list[Simulator]:
            return [Simulator.of(forecast.select(row, row + 1), setting, purpose, local) for row in rows]

        types, past = simulators(setting), past_days(forecast, rows, without_quiet=without_quiet)
        roots = np.stack([_root(own) for own in types])
        spread, past_roots = _spread(types, past.expected / slot), roots
        if setting.retry is not None:
            # The past holds its retries, and the days that are drawn are of first attempts.
            past_roots = np.stack([_root(own) for own in simulators(replace(setting, retry=None))])
        correlation = correlation_of(past, spread, past_roots)
        past_variance = model_variance(spread, past_roots) + past.level
        rates = setting.growth * np.stack([own.demand.rates for own in types])
        level = np.stack(
            [0 * rates[0] if own.demand.rate_variance is None else own.demand.rate_variance for own in types]
        )
        arrays = (
            rates * slot,
            _spread(types, rates),
            roots,
            np.nan_to_num(level),
            0 * rates,
            *map(root_of, correlation),
        )
        serving = serving_of(types, serves[:, rows], setting.seed, purpose)
        return cls(rows, types, serving, JointDays(*arrays), past, past_variance, correlation)  # type: ignore[arg-type]

    @property
    def cycle(self) -> NDArray[np.intp]:
        """The plan's days in one replication, after the warming up that any type needs."""
        return max((own.cycle for own in self.types), key=len)

    @property
    def capacity(self) -> float:
        """The erlangs that one agent can carry."""
        slowdown = self.serving.slowdown
        return 1 if slowdown is None else len(slowdown) / slowdown[-1]

    def uncertain(self, *, drift: bool) -> JointDays:
        """The law of days to come: with the sampling error of rates that are means, and perhaps the `drift`."""
        law, demands = self.law, self.serving.demands
        if demands[0].observed is not None:
            error = 1 / np.maximum(np.stack([np.asarray(demand.observed) for demand in demands]), 1)
            scatter = ratio(error * demands[0].growth, law.means, 0)  # type: ignore[arg-type]
            law = law._replace(spread=law.spread * np.sqrt(1 + error), scatter=scatter)  # type: ignore[arg-type]
        return law._replace(level=law.level + drift * np.array([demand.drift for demand in demands])[:, None, None])

    def draw(self, numbers: NDArray[np.intp], law: JointDays, busyness: Floats | None = None) -> Floats:
        """Counts of shape (paths, types, days of `cycle`, slots, steps). The arguments are those of `draw_together`."""
        cycle, local = self.cycle, self.serving.local
        by_slot = {name: getattr(law, name)[:, cycle] for name in ("means", "spread", "level", "scatter")}
        busy = np.full((len(numbers), len(cycle)), np.nan) if busyness is None else busyness
        item_bytes = DRAW_BYTES * len(cycle) * law.roots[..., 0].size
        return map_chunks(
            draw_together,
            lambda rows: (numbers[rows], busy[rows]),
            len(numbers),
            (jax.random.fold_in(self.types[0].key, 0), law._replace(**by_slot)),
            local.chunking(len(numbers), item_bytes, 8, few=0, lanes=len(cycle) * len(self.types)),
        )

    def streams(self, counts: Floats) -> list[Stream]:
        """Each type's arrivals, from counts as `draw` gives them."""
        return [own.binned(counts[:, place]) for place, own in enumerate(self.types)]

    def serve(self, streams: list[Stream], numbers: NDArray[np.intp], agents: Any, **options: Any) -> CentreTally:
        """The tallies of the plan's days. The arguments are those of `Serving.serve`, with `agents` on those days."""
        cycle, days = self.cycle, agents.shape[-2]
        tally = self.serving.serve(streams, numbers, agents[..., cycle, :], cycle, **options)
        return jax.tree.map(lambda sums: sums[..., -days:, :], tally)

    def measure(self, agents: Floats, replications: int) -> Measured:
        """The measures of `agents` on days drawn from the forecast, a bounded number of replications at a time."""
        by_slot, overall, busy, staffed, stranded = Ratios(), Ratios(), 0.0, 0.0, 0.0
        working = (np.tensordot(self.serving.serves.T, agents, 1) > 0) | (self.law.means > 0)
        at_once = int(np.clip(_CELLS_AT_ONCE // ((len(agents) + 16) * self.law.means.size), 2, 256))
        for first in range(0, replications, at_once):
            numbers = np.arange(first, min(first + at_once, replications))
            tally = self.serve(self.streams(self.draw(numbers, self.law)), numbers, agents, probes=PROBES)
            types = jax.tree.map(lambda sums: sums * working, tally.types)
            by_slot.add(types)
            by_slot.retries += tally.retries.sum(0) * working
            overall.add(jax.tree.map(lambda sums: sums.sum((2, 3)), types))
            busy, staffed = busy + tally.busy.sum(0), staffed + tally.staffed.sum(0)
            stranded += types.stranded.sum()
        warn_of_stranded(stranded)
        return Measured(by_slot, overall, busy / replications, staffed / replications)  # type: ignore[arg-type]


def _spread(types: list[Simulator], rates: Floats) -> Floats:
    """The types' `JointDays.spread` at these `rates`."""
    powers = np.array([(float(own.demand.model.alpha) + 1) / 2 for own in types])
    return ratio(rates ** powers[:, None, None], rates, 0)


def _covariance(model: Any, step: jax.Array, *, steps: int) -> jax.Array:
    return model.deviation_covariance(steps, step) / step**2


def _root(simulator: Simulator) -> Floats:
    """The type's `JointDays.roots`. Only the models of Taylor's law move within a slot."""
    demand, steps = simulator.demand, simulator.steps
    own = steps if isinstance(demand.model, TaylorModel) else 1
    compiled = stored_jit(_covariance, static_argnames="steps")
    covariance = compiled(demand.model, demand.slot / own, steps=own * demand.rates.shape[1])
    return root_of(np.kron(np.asarray(covariance), np.ones((steps // own,) * 2)))
