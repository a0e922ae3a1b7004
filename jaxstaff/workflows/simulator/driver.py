"""Driving the simulation kernels for one series."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.models.processes import UnitProcess
from jaxstaff.runtime.chunks import padded_length
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.together import batched, together
from jaxstaff.simulation.run import System
from jaxstaff.simulation.streams import Binned, Stamped, Stream
from jaxstaff.simulation.tally import Tally
from jaxstaff.staffing.demand import Demand
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.forecast.demands import batches, one_of
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.contacts import Retry
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.simulator.dispatch import Draw, Serve, draw_all, serve_all
from jaxstaff.workflows.simulator.netting import Netting, netted
from jaxstaff.workflows.simulator.processes import draw_times
from jaxstaff.workflows.simulator.serving import Serving

PROBES = 20
# The purpose of a simulator that replays real days.
REPLAY = "backtest"
# The simulated rate is constant for at most this many hours, and changes at most this often in a slot.
_STEP, _MOST_STEPS = 1 / 6, 6
_MOST_CUSTOMERS, _MOST_AGENTS = 2e9, 2**20
# The tallies of all the series that run side by side are in memory at once: those of 64 weeks of half-hours.
_SLOTS_TOGETHER = 64 * 7 * 48

T = TypeVar("T")
R = TypeVar("R")


def series_words(seed: int, series: str, purpose: str) -> NDArray[np.uint32]:
    """The two words of a key that depends on a series' name, and not on its place in the batch."""
    return np.frombuffer(hashlib.sha256(f"{seed} {purpose} {series}".encode()).digest()[:8], "<u4")


def series_key(seed: int, series: str, purpose: str) -> jax.Array:
    """The key of `series_words`."""
    return jax.random.wrap_key_data(series_words(seed, series, purpose), impl="threefry2x32")  # type: ignore[arg-type]


def side_by_side(work: Callable[[T], R], items: Iterable[T], grid: Grid, local: Local) -> list[R]:
    """`work` on each of `items`, which are series on `grid`. On an accelerator their simulators share batches."""
    slots = len(grid.days) * (grid.slots + grid.closed)
    return together(work, items, local, most=max(_SLOTS_TOGETHER // slots, 1))


@dataclass(frozen=True)
class Simulator:
    """One series' arrivals and queue. Every call with the same `key` meets the same customers.

    Attributes:
        slowdown: as in a `Setting`.
        netting: with it callers retry, and the demand and the streams are those of first attempts.
    """

    demand: Demand
    within: float
    key: jax.Array
    local: Local
    process: UnitProcess | None = None
    slowdown: tuple[float, ...] | None = None
    netting: Netting | None = None

    @classmethod
    def of(cls, forecast: Forecast, setting: Setting, purpose: str, local: Local) -> "Simulator":
        """The simulator of a forecast's one series. Each `purpose` has its own random numbers."""
        (batch,) = batches(forecast, setting)
        key = series_key(setting.seed, forecast.series[0], purpose)
        demand, netting = one_of(batch.demand, 0), None
        if setting.retry is not None and purpose == REPLAY and demand.retried is None:
            notices.warn("The test days are replayed as they came, with their own retries and no more.")
        elif setting.retry is not None:
            demand, netting = netted(demand, setting.retry, setting.targets)
        return cls(demand, float(setting.targets.within), key, local, setting.arrivals, setting.slowdown, netting)

    @property
    def retry(self) -> Retry | None:
        """The retries that the queue makes."""
        return None if self.netting is None else self.netting.retry

    @property
    def cycle(self) -> NDArray[np.intp]:
        """The plan's days in one replication: all of them, after a day of warming up if it never closes."""
        days = np.arange(len(self.demand.rates))
        hours_open = (self.demand.rates.shape[1] * self.demand.slot) if self.demand.closed else np.inf
        service = self.demand.service.mean * (1 if self.slowdown is None else self.slowdown[-1])
        # A queue outlasts a short night, and so do long services and late retries.
        warm = 24 - hours_open < max(8 * service, 0 if self.retry is None else self.retry.after)
        run = np.arange(-int(np.ceil(service / 4)) if warm else 0, len(days))
        return run % len(days) if self.demand.periodic else np.maximum(run, 0)

    @property
    def steps(self) -> int:
        """The equal parts of a slot in which the simulated rate is constant."""
        return min(int(np.ceil(self.demand.slot / _STEP - 1e-9)), _MOST_STEPS)

    def streams(self, numbers: NDArray[np.intp]) -> Stream:
        """The arrivals of these replications over the days of `cycle`."""
        if self.process is None:
            return self.binned(self.draw(numbers))
        demand = self.demand
        rates = np.pad(np.asarray(demand.growth * demand.rates)[self.cycle], ((0, 0), (0, demand.closed))).ravel()
        return Stamped(
            draw_times(self.process, jax.random.fold_in(self.key, 0), numbers, rates, float(demand.slot), self.local)  # type: ignore[arg-type]
        )

    def draw(self, numbers: NDArray[np.intp]) -> Floats:
        """Counts of shape (paths, days of `cycle`, slots, steps) from the model."""
        demand = self.demand
        rates = np.asarray(demand.growth * demand.rates)[self.cycle]
        carry = not demand.closed and bool(getattr(demand.model, "kappa", 1) > 0)
        key = jax.random.fold_in(self.key, 0)
        variance = None if demand.rate_variance is None else np.asarray(demand.rate_variance)[self.cycle]
        request = Draw(numbers, key, demand.model, rates, demand.slot, variance, self.steps, carry, self.local)
        return batched(draw_all, request)

    def binned(self, counts: Floats) -> Binned:
        """Counts of shape (paths, days, slots, parts) as streams."""
        if counts.sum((1, 2, 3)).max() > _MOST_CUSTOMERS or counts.max() >= 2**30:
            raise InputError(f"One replication is past the limit of {_MOST_CUSTOMERS:,.0f} simulated customers.")
        return Binned(self._on_timeline(np.rint(counts).astype(np.int32), axis=1).reshape(len(counts), -1))  # type: ignore[arg-type]

    def recorded(self, history: Counts, expected: Floats) -> Stream:
        """The one stream of a history's own arrivals. A missing slot gets its `expected` count."""
        missing = np.isnan(history.values[0])
        if self.netting is not None:
            history = self.netting.first_attempts(history, expected, jax.random.fold_in(self.key, 2))
        if history._log is not None and history.dates is not None:
            log = history._log
            hours = 24 * np.searchsorted(history.dates, log.date) + (log.time - history.start) / 3600
            room = max(4096, 2 ** len(hours).bit_length())
            return Stamped(np.pad(np.sort(hours), (0, room - len(hours)), constant_values=np.inf)[None])  # type: ignore[arg-type]
        parts = history.values[..., None] if history._parts is None else history._parts
        return self.binned(np.where(missing[..., None], expected[..., None] / parts.shape[3], parts))

    def serve(
        self,
        streams: Stream,
        numbers: NDArray[np.intp],
        agents: Any,
        days: NDArray[np.intp],
        *,
        probes: int = 0,
        infinite: bool = False,
        grace: float = np.inf,
    ) -> Tally:
        """Tallies of shape (paths, days, slots). One stream serves for all paths, or there is one for each.

        `agents` has a row for each day of the horizon, and `days` says which of the plan's each one is.
        """
        demand, count = self.demand, len(days)
        if self.slowdown is not None or self.retry is not None:
            return self.serve_contacts(streams, numbers, agents, days, probes=probes, grace=grace)[0]
        if np.max(agents) > _MOST_AGENTS:
            raise InputError(f"{np.max(agents):,.0f} agents are past the simulator's limit of {_MOST_AGENTS:,}.")
        # Whoever is left is served by the first day again, or where days do not repeat by one like the last.
        after = np.arange(padded_length(count) + 1)
        after = after % count if demand.periodic else np.minimum(after, count - 1)
        agents, handling = (
            np.pad(np.asarray(a)[after], ((0, 0), (0, demand.closed)))
            for a in (agents, np.asarray(demand.handling)[days])
        )
        system = System(
            agents.astype(np.int32),
            handling,  # type: ignore[arg-type]
            demand.slot,
            demand.service,
            demand.patience,
            np.float64(self.within),
            np.float64(grace),
        )
        expected = float(np.sum(demand.growth * demand.rates[days]) * demand.slot)
        key = jax.random.fold_in(self.key, 1)
        tally = batched(serve_all, Serve(numbers, key, streams, system, expected, probes, infinite, self.local))
        return jax.tree.map(lambda sums: self._off_timeline(sums, count), tally)

    def serve_contacts(
        self, streams: Stream, numbers: NDArray[np.intp], agents: Any, days: NDArray[np.intp], **options: Any
    ) -> tuple[Tally, Floats]:
        """`serve` with chats or retries, as a centre of one type and one group; and the arrivals that are retries."""
        key, serves = jax.random.fold_in(self.key, 1), np.ones((1, 1), bool)
        serving = Serving((self.demand,), serves, self.within, key, self.local, self.slowdown, self.retry)
        found = serving.serve([streams], numbers, np.asarray(agents)[None], days, **options)
        return jax.tree.map(lambda sums: sums[:, 0], (found.types, found.retries))

    def _on_timeline(self, values: NDArray[Any], axis: int) -> NDArray[Any]:
        widths = [(0, 0)] * values.ndim
        widths[axis : axis + 2] = ((0, padded_length(values.shape[axis]) - values.shape[axis]), (0, self.demand.closed))
        return np.pad(values, widths)

    def _off_timeline(self, sums: Floats, days: int) -> Floats:
        slots = self.demand.rates.shape[1]
        return sums.reshape(len(sums), -1, slots + self.demand.closed)[:, :days, :slots]
