"""One part of a history, ready for the kernels that fit it."""

import math
import threading
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.fitting.coordinates import BOXES
from jaxstaff.fitting.descent import SCORING
from jaxstaff.fitting.drift import Calendar, drift
from jaxstaff.fitting.objective import Layout
from jaxstaff.fitting.residuals import residuals
from jaxstaff.fitting.search import Estimates, boxes, search
from jaxstaff.numerics.lanes import over_lanes
from jaxstaff.options.catalogue import BASELINE_MODEL
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Chunking, Local
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio, sums_by_day
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.history.arranging import Shape, by_profile, calendar_of, has_gaps

# The series in a chunk on a CPU.
_BEST_CHUNK = 32
# A scatter matrix of up to this many slots is always cheap, and so is one of a history of more than this many days.
_FEW_SLOTS, _LONG = 48, 256
# Roughly the arrays of a series' size that a search holds at once.
_COPIES = 12


class Searched(NamedTuple):
    """What the likelihood search gives: the estimates of `models`, and each series' rates and drift."""

    models: tuple[str, ...]
    estimates: Estimates
    means: Floats
    observed: Floats
    drift: Floats


class Arranged:
    """A history's series, as (series, days, repeats, slots) in chunks.

    Attributes:
        values: the counts of the hours that are fitted.
        day: which of the grid's days each of the history's is.
        is_small: whether there are so few series that compiling takes longer than fitting.
        shape: that of one series in a kernel. A small job's is a standard one, which needs no new kernel.
    """

    def __init__(self, counts: Counts, method: FitMethod, local: Local) -> None:
        self.counts, self.method, self.local, self.grid = counts, method, local, Grid.of(counts)
        self.day, self.days = self.grid.day_of(counts.dates, counts.values.shape[1]), len(self.grid.days)
        self.values = counts.values
        if method.hours is not None:
            self.values = np.where(self.grid.within(method.hours, "--fit-hours"), counts.values, np.nan)
        self.shape = Shape.snug(self.day, self.days, self.grid.slots)
        chunking = self._chunking(len(self.values), _COPIES)
        self.is_small, self._in_lockstep = chunking.quick and not chunking.lockstep, chunking.lockstep
        self._has_many_days = 2 * self.shape.repeats >= self.shape.slots
        if self.is_small:
            self.shape = self.shape.standard()
        self._lock = threading.Lock()
        self._searched: Searched | None = None

    def map(self, kernel: Any, shared: tuple[Any, ...], copies: int, **static: Any) -> Any:
        """`kernel(counts, *shared, **static)` for each series, with counts of `shape`.

        The kernel holds about `copies` arrays of that shape at once.
        """
        rows = np.arange(len(self.values))
        return self._run(kernel, self.values, rows, shared, self._chunking(len(rows), copies), **static)

    @property
    def searched(self) -> Searched:
        """The search over the models that restrict `gcir`, whose one pass also gives the rates and the drift."""
        with self._lock:
            self._searched = self._searched or self._search_all()
        return self._searched

    def _search_all(self) -> Searched:
        counts, day, days = self.counts, self.day, self.days
        # Poisson costs nothing, and gives the rates when no other is wanted.
        models = tuple(name for name in self.method.models if name in BOXES) or (BASELINE_MODEL,)
        calendar = (calendar_of(counts, day, days, self.shape), np.int64(self.grid.slots))
        groups = self._by_layout()
        pieces = [self._search(rows, layout, models, calendar) for layout, rows in groups.items()]
        back = np.argsort(np.concatenate(list(groups.values())))
        found, drifts = (
            pieces[0] if len(pieces) == 1 else jax.tree.map(lambda *parts: np.concatenate(parts)[back], *pieces)
        )
        means, observed = (np.asarray(part)[:, :days, : self.grid.slots] for part in (found.means, found.observed))
        if self.method.hours is not None or self.local.precision != "float64":
            observed = sums_by_day(~np.isnan(counts.values), day, days)
            means = ratio(sums_by_day(counts.values, day, days), observed, 0)
            rows = np.arange(len(means))
            drifts = self._run(_drift, counts.values, rows, calendar, self._chunking(len(rows), _COPIES), exact=True)
        return Searched(models, found, means, observed, drifts)

    def _by_layout(self) -> dict[Layout, NDArray[np.intp]]:
        """The series for each layout of `Objective`. Pooling days pays when there are many and they have no gaps."""
        rows = np.arange(len(self.values))
        if self.is_small:
            return {"both" if self._has_many_days or self.shape.slots <= _FEW_SLOTS else "days": rows}
        if not self._has_many_days:
            return {"days": rows}
        gappy, is_long = has_gaps(self.values, self.day, self.days), len(self.day) > _LONG and not self._in_lockstep
        groups: dict[Layout, NDArray[np.intp]] = {"scatter": rows[~gappy], "both" if is_long else "days": rows[gappy]}
        return {layout: own for layout, own in groups.items() if len(own)}

    def _search(
        self, rows: NDArray[np.intp], layout: Layout, models: tuple[str, ...], calendar: tuple[Any, ...]
    ) -> tuple[Estimates, Floats]:
        """In lockstep, a quick search of every series comes first, and a thorough one only of those left in doubt."""
        optimizer = self.method.optimizer
        if optimizer is None:
            notices.warn("This fit was made with an Optax optimiser, which is not saved; scoring stands in for it.")
            optimizer = SCORING
        # A second pass keeps the first one's chunking, and so its kernel.
        chunking = self._chunking(len(rows), _COPIES)

        def run(rows: NDArray[np.intp], thorough: bool) -> tuple[Estimates, Floats]:
            shared = (boxes(models), np.float64(self.grid.slot), np.bool_(thorough), *calendar)
            static: dict[str, Any] = {"reml": self.method.reml, "layout": layout, "optimizer": optimizer}
            return self._run(_search_with_drift, self.values, rows, shared, chunking, **static)

        found, drifts = run(rows, thorough=not chunking.lockstep)
        if chunking.lockstep and len(doubted := np.flatnonzero(found.doubtful.any(1))):
            for whole, again in zip(found, run(rows[doubted], thorough=True)[0], strict=True):
                whole[doubted] = again
        return found, drifts

    def _chunking(self, series: int, copies: int) -> Chunking:
        return self.local.chunking(series, 8 * max(copies, _COPIES) * math.prod(self.shape), _BEST_CHUNK)

    def _run(
        self,
        kernel: Any,
        values: Floats,
        rows: NDArray[np.intp],
        shared: tuple[Any, ...],
        chunking: Chunking,
        *,
        exact: bool = False,
        **static: Any,
    ) -> Any:
        """`kernel` on each of these `rows` of `values`, in the chosen precision unless `exact`."""
        dtype = np.dtype(np.float64) if exact else self.local.dtype

        def take(chosen: NDArray[np.intp]) -> Floats:
            first, last = rows[chosen[[0, -1]]]
            # A run of neighbours needs no copy.
            is_run = np.array_equal(rows[chosen], first + np.arange(len(chosen)))
            return by_profile(
                values[slice(first, last + 1) if is_run else rows[chosen]], self.day, self.days, dtype, self.shape
            )

        return map_chunks(_each_series, take, len(rows), shared, chunking, function=kernel, **static)


def _each_series(counts: jax.Array, *shared: Any, function: Any, **static: Any) -> Any:
    return over_lanes(lambda own: function(own, *shared, **static), counts)


def _search_with_drift(
    counts: jax.Array,
    corners: jax.Array,
    slot: jax.Array,
    thorough: jax.Array,
    calendar: Calendar,
    slots: jax.Array,
    **static: Any,
) -> tuple[Estimates, jax.Array]:
    found = search(counts, corners, slot, thorough, **static)
    return found, drift(counts, found.means, calendar, day_length=slots)


def _drift(counts: jax.Array, calendar: Calendar, slots: jax.Array) -> jax.Array:
    return drift(counts, residuals(counts, reml=False)[0].means.T, calendar, day_length=slots)
