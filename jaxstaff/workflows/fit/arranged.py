"""One part of a history, ready for the kernels that fit it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.fitting.coordinates import BOXES
from jaxstaff.fitting.descent import OPTIMIZERS, Optimizer
from jaxstaff.fitting.drift import Calendar, drift
from jaxstaff.fitting.search import Estimates, boxes, search
from jaxstaff.options.catalogue import BASELINE_MODEL
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Local
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio, sums_by_day
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.history.arranging import by_profile, calendar_of, has_gaps

_OWN_OPTIMIZER_STEPS = 3000
# The series in a chunk on a CPU, and those of them that are worked on at once.
_BEST_CHUNK, _TILE = 64, 16
# Roughly the arrays of a series' size that the Hessian holds at once.
_COPIES = 12


class Searched(NamedTuple):
    """What the likelihood search gives: the estimates of `models`, and each series' rates and drift."""

    models: tuple[str, ...]
    estimates: Estimates
    means: Floats
    observed: Floats
    drift: Floats


class Arranged:
    """A history's series in two groups, since those without gaps have cheaper kernels.

    Attributes:
        values: the counts of the hours that are fitted.
        day: which of the grid's days each of the history's is.
    """

    def __init__(self, counts: Counts, method: FitMethod, local: Local) -> None:
        self.counts, self.method, self.local, self.grid = counts, method, local, Grid.of(counts)
        self.day, self.days = self.grid.day_of(counts.dates, counts.values.shape[1]), len(self.grid.days)
        self.values = counts.values
        if method.hours is not None:
            self.values = np.where(self.grid.within(method.hours, "--fit-hours"), counts.values, np.nan)
        self.gappy = has_gaps(self.values, self.day, self.days)

    def map(self, kernel: Any, shared: tuple[Any, ...], copies: int, **static: Any) -> Any:
        """`kernel(counts, *shared, gaps=..., **static)` over all series, as (series, days, repeats, slots)."""
        return self._joined(self._run(kernel, rows, shared, copies, gaps=gaps, **static) for gaps, rows in self._groups)

    @cached_property
    def searched(self) -> Searched:
        """The search over the models that restrict `gcir`, whose one pass also gives the rates and the drift."""
        counts, day, days, local = self.counts, self.day, self.days, self.local
        # Poisson costs nothing, and gives the rates when no other is wanted.
        models = tuple(name for name in self.method.models if name in BOXES) or (BASELINE_MODEL,)
        calendar = calendar_of(counts, day, days)
        found, drifts = self._search(calendar, models)
        means, observed = np.asarray(found.means), np.asarray(found.observed)
        if self.method.hours is not None or local.precision != "float64":
            observed = sums_by_day(~np.isnan(counts.values), day, days)
            means = ratio(sums_by_day(counts.values, day, days), observed, 0)
            drifts = map_chunks(
                _drifts,
                lambda rows: (by_profile(counts.values[rows], day, days, np.dtype(np.float64)), means[rows]),
                len(means),
                (calendar,),
                local.chunking(len(means), 8 * _COPIES * self.values[0].size, _BEST_CHUNK),
            )
        return Searched(models, found, means, observed, drifts)

    def _search(self, calendar: Calendar, models: tuple[str, ...]) -> tuple[Estimates, Floats]:
        """A quick search of every series, then a thorough one of those left in doubt."""
        own = self.method.optimizer
        if own is None:
            notices.warn("This fit was made with an Optax optimiser, which is not saved; scoring stands in for it.")
            own = "scoring"
        optimizer = OPTIMIZERS[own] if isinstance(own, str) else Optimizer(own, _OWN_OPTIMIZER_STEPS)
        many_days = 2 * np.bincount(self.day).max() >= self.values.shape[2]
        static = {"reml": self.method.reml, "optimizer": optimizer, "on_cpu": self.local.devices[0].platform == "cpu"}

        def run(rows: NDArray[np.intp], gaps: bool, thorough: bool) -> tuple[Estimates, Floats]:
            layout = "gaps" if gaps else "scatter" if many_days else "complete"
            shared = (calendar, boxes(models), np.float64(self.grid.slot), np.bool_(thorough))
            return self._run(_fit_chunk, rows, shared, _COPIES, layout=layout, **static)

        pieces = []
        for gaps, rows in self._groups:
            found, drifts = run(rows, gaps, thorough=False)
            if len(doubted := np.flatnonzero(found.doubtful.any(1))):
                for whole, again in zip(found, run(rows[doubted], gaps, thorough=True)[0], strict=True):
                    whole[doubted] = again
            pieces.append((found, drifts))
        return self._joined(pieces)

    @property
    def _groups(self) -> list[tuple[bool, NDArray[np.intp]]]:
        return [(gaps, rows) for gaps in (False, True) if len(rows := np.flatnonzero(self.gappy == gaps))]

    def _run(self, kernel: Any, rows: NDArray[np.intp], shared: tuple[Any, ...], copies: int, **static: Any) -> Any:
        """`kernel` on the series `rows`. It holds about `copies` arrays of a series' size at once."""
        # The chunking is that of the rows' whole group, so that a second pass reuses the first one's kernel.
        group = int((self.gappy == self.gappy[rows[0]]).sum())
        chunking = self.local.chunking(group, 8 * max(copies, _COPIES) * self.values[0].size, _BEST_CHUNK)

        def take(chosen: NDArray[np.intp]) -> NDArray[np.floating]:
            first, last = rows[chosen[[0, -1]]]
            # A run of neighbours needs no copy.
            picked = (
                slice(first, last + 1) if np.array_equal(rows[chosen], first + np.arange(len(chosen))) else rows[chosen]
            )
            return by_profile(self.values[picked], self.day, self.days, self.local.dtype)

        return map_chunks(kernel, take, len(rows), shared, chunking, **static)

    def _joined(self, pieces: Iterable[Any]) -> Any:
        """The groups' results, in the order of the series."""
        back = np.argsort(np.concatenate([rows for _, rows in self._groups]))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[back], *pieces)


def _fit_chunk(
    counts: jax.Array, calendar: Calendar, *shared: Any, on_cpu: bool, **static: Any
) -> tuple[Estimates, jax.Array]:
    """The estimates and the drift. A CPU takes the series a few at a time, so that they stay in its cache."""

    def fit(counts: jax.Array) -> tuple[Estimates, jax.Array]:
        found = search(counts, *shared, **static)
        return found, _drifts((counts, found.means), calendar)

    if not on_cpu or len(counts) % _TILE:
        return fit(counts)
    tiles = jax.lax.map(fit, counts.reshape(-1, _TILE, *counts.shape[1:]))
    return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:]), tiles)


def _drifts(batch: tuple[jax.Array, jax.Array], calendar: Calendar) -> jax.Array:
    return jax.vmap(drift, (0, 0, None))(*batch, calendar)
