"""Fitting one part of a history: arranging it for the kernels, and labelling what they return."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import optax
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.fitting.coordinates import BOXES
from jaxstaff.fitting.descent import OPTIMIZERS, Optimizer
from jaxstaff.fitting.drift import Calendar, drift
from jaxstaff.fitting.search import Estimates, boxes, search
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows import estimates_table, moving_average
from jaxstaff.workflows.arranging import by_profile, calendar_of, has_gaps
from jaxstaff.workflows.estimates_table import FREE
from jaxstaff.workflows.profiles import Floats, Grid, Profiles, extras, ratio, sums_by_day

_OWN_OPTIMIZER_STEPS = 3000
# The series in a chunk on a CPU, and those of them that are worked on at once.
_BEST_CHUNK, _TILE = 64, 16
# Roughly the arrays of a series' size that the Hessian holds at once.
_COPIES = 12


@dataclass(frozen=True)
class Fitting:
    """How to fit."""

    models: tuple[str, ...]
    method: str
    optimizer: str | optax.GradientTransformation
    hours: str | None
    lags: int | None

    @classmethod
    def of(
        cls,
        model: Any = "all",
        method: str = "reml",
        optimizer: Any = "scoring",
        fit_hours: str | None = None,
        lags: int | None = None,
    ) -> "Fitting":
        written = model.split(",") if isinstance(model, str) else list(model)
        named = {choice(name, (*FREE, "all"), "--model") for name in written}
        if not isinstance(optimizer, optax.GradientTransformation):
            optimizer = choice(str(optimizer).lower().replace("l-bfgs", "lbfgs"), OPTIMIZERS, "--optimizer")
        if not named:
            raise InputError("--model names no model.")
        models = tuple(name for name in FREE if name in named or "all" in named)
        return cls(
            models,
            choice(method, ("reml", "ml"), "--method"),
            optimizer,
            fit_hours,
            None if lags is None else units.whole(lags, "--lags"),
        )

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Fitting":
        """Take these options out of `options`."""
        return cls.of(**{name: options.pop(name) for name in inspect.signature(cls.of).parameters if name in options})


def estimate(counts: Counts, fitting: Fitting, local: Local) -> Frames:
    """The frames of a fit: `estimates` with one row for each series and model, `gains`, and the profiles'."""
    grid = Grid.of(counts)
    day, days = grid.day_of(counts.dates, counts.values.shape[1]), len(grid.days)
    values = counts.values
    if fitting.hours is not None:
        values = np.where(grid.within(fitting.hours, "--fit-hours"), values, np.nan)
    batches = _Batches(values, day, days, local, has_gaps(values, day, days))
    # Poisson costs nothing, and gives the rates when no other of the five is wanted.
    names = tuple(name for name in fitting.models if name in BOXES) or ("poisson",)
    calendar = calendar_of(counts, day, days)
    found, drifts = _search(batches, calendar, grid.slot, names, fitting)
    means, observed = np.asarray(found.means), np.asarray(found.observed)
    if fitting.hours is not None or local.precision != "float64":
        observed = sums_by_day(~np.isnan(counts.values), day, days)
        means = ratio(sums_by_day(counts.values, day, days), observed, 0)
        drifts = map_chunks(
            _drifts,
            lambda rows: (by_profile(counts.values[rows], day, days, np.dtype(np.float64)), means[rows]),
            len(means),
            (calendar,),
            local.chunking(len(means), 8 * _COPIES * values[0].size, _BEST_CHUNK),
        )
    arrays = {"rates": means / grid.slot, "observed": observed, "drift": drifts}
    frames = Profiles(grid, counts.series, arrays | extras(counts, grid)).to_frames()
    table = estimates_table.of_search(counts.series, names, found, arrays["rates"])
    if moving_average.NAME in fitting.models:
        room, lags = (
            moving_average.room_for(grid.slots, fitting.lags),
            np.int64(-1 if fitting.lags is None else fitting.lags),
        )
        static = {"room": room, "reml": fitting.method == "reml"}
        moving = batches.joined(
            batches.run(moving_average.kernel, rows, (lags,), room, gaps=gaps, **static)
            for gaps, rows in batches.groups
        )
        table = estimates_table.with_moving_average(table, moving, chosen=fitting.lags is None)
        frames["gains"] = moving_average.gain_table(counts.series, moving)
    return frames | {"estimates": estimates_table.ranked(table.filter(pl.col("model").is_in(fitting.models)))}


@dataclass(frozen=True)
class _Batches:
    """A history's series in two groups, since those without gaps have cheaper kernels."""

    values: NDArray[np.floating]
    day: NDArray[np.intp]
    days: int
    local: Local
    gappy: NDArray[np.bool_]

    @property
    def groups(self) -> list[tuple[bool, NDArray[np.intp]]]:
        return [(gaps, rows) for gaps in (False, True) if len(rows := np.flatnonzero(self.gappy == gaps))]

    def run(self, kernel: Any, rows: NDArray[np.intp], shared: tuple[Any, ...], copies: int, **static: Any) -> Any:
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

    def joined(self, pieces: Iterable[Any]) -> Any:
        """The groups' results, in the order of the series."""
        back = np.argsort(np.concatenate([rows for _, rows in self.groups]))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[back], *pieces)


def _search(
    batches: _Batches, calendar: Calendar, slot: float, models: tuple[str, ...], fitting: Fitting
) -> tuple[Estimates, Floats]:
    """A quick search of every series, then a thorough one of those left in doubt."""
    own = fitting.optimizer
    optimizer = OPTIMIZERS[own] if isinstance(own, str) else Optimizer(own, _OWN_OPTIMIZER_STEPS)
    many_days = 2 * np.bincount(batches.day).max() >= batches.values.shape[2]

    on_cpu = batches.local.devices[0].platform == "cpu"
    static = {"reml": fitting.method == "reml", "optimizer": optimizer, "on_cpu": on_cpu}

    def run(rows: NDArray[np.intp], gaps: bool, thorough: bool) -> tuple[Estimates, Floats]:
        layout = "gaps" if gaps else "scatter" if many_days else "complete"
        shared = (calendar, boxes(models), np.float64(slot), np.bool_(thorough))
        return batches.run(_fit_chunk, rows, shared, _COPIES, layout=layout, **static)

    pieces = []
    for gaps, rows in batches.groups:
        found, drifts = run(rows, gaps, thorough=False)
        if len(doubted := np.flatnonzero(found.doubtful.any(1))):
            for whole, again in zip(found, run(rows[doubted], gaps, thorough=True)[0], strict=True):
                whole[doubted] = again
        pieces.append((found, drifts))
    return batches.joined(pieces)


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
