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
from jaxstaff.fitting.search import Estimates, boxes, search
from jaxstaff.runtime.chunks import map_chunks, padded_length
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows import estimates_table, moving_average
from jaxstaff.workflows.drifting import drifts
from jaxstaff.workflows.estimates_table import FREE
from jaxstaff.workflows.profiles import Grid, Profiles, extras, ratio, sums_by_day

_OWN_OPTIMIZER_STEPS = 3000
# The series in a chunk on a CPU: fewer where the kernel passes over every day, to stay in the cache.
_BEST_CHUNK = {True: 64, False: 32}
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


def by_profile(values: NDArray[np.floating], day: NDArray[np.intp], days: int, dtype: np.dtype) -> NDArray[np.floating]:
    """(series, history days, slots) as (series, plan days, repeats, slots), padded with missing days."""
    arranged = np.full((len(values), days, padded_length(np.bincount(day).max()), values.shape[2]), np.nan, dtype)
    for place in range(days):
        chosen = values if days == 1 else values[:, day == place]
        arranged[:, place, : chosen.shape[1]] = chosen
    return arranged


def estimate(counts: Counts, fitting: Fitting, local: Local) -> Frames:
    """The frames of a fit: `estimates` with one row for each series and model, `gains`, and the profiles'."""
    grid = Grid.of(counts)
    day, days = grid.day_of(counts.dates, counts.values.shape[1]), len(grid.days)
    values = counts.values
    if fitting.hours is not None:
        values = np.where(grid.within(fitting.hours, "--fit-hours"), values, np.nan)
    batches = _Batches(values, day, days, local, _has_gaps(values, day, days))
    # Poisson costs nothing, and gives the rates when no other of the five is wanted.
    names = tuple(name for name in fitting.models if name in BOXES) or ("poisson",)
    found = _search(batches, grid.slot, names, fitting)
    means, observed = np.asarray(found.means), np.asarray(found.observed)
    if fitting.hours is not None or local.precision != "float64":
        observed = sums_by_day(~np.isnan(counts.values), day, days)
        means = ratio(sums_by_day(counts.values, day, days), observed, 0)
    arrays = {"rates": means / grid.slot, "observed": observed, "drift": drifts(counts, means, day, local)}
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
        chunking = self.local.chunking(
            group, 8 * max(copies, _COPIES) * self.values[0].size, _BEST_CHUNK[static.get("layout") == "scatter"]
        )

        def take(chosen: NDArray[np.intp]) -> NDArray[np.floating]:
            return by_profile(self.values[rows[chosen]], self.day, self.days, self.local.dtype)

        return map_chunks(kernel, take, len(rows), shared, chunking, **static)

    def joined(self, pieces: Iterable[Any]) -> Any:
        """The groups' results, in the order of the series."""
        back = np.argsort(np.concatenate([rows for _, rows in self.groups]))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[back], *pieces)


def _search(batches: _Batches, slot: float, models: tuple[str, ...], fitting: Fitting) -> Estimates:
    """A quick search of every series, then a thorough one of those left in doubt."""
    own = fitting.optimizer
    optimizer = OPTIMIZERS[own] if isinstance(own, str) else Optimizer(own, _OWN_OPTIMIZER_STEPS)
    many_days = 2 * np.bincount(batches.day).max() >= batches.values.shape[2]

    def run(rows: NDArray[np.intp], gaps: bool, thorough: bool) -> Estimates:
        layout = "gaps" if gaps else "scatter" if many_days else "complete"
        shared = (boxes(models), np.float64(slot), np.bool_(thorough))
        return batches.run(
            search, rows, shared, _COPIES, reml=fitting.method == "reml", layout=layout, optimizer=optimizer
        )

    pieces = []
    for gaps, rows in batches.groups:
        pieces.append(found := run(rows, gaps, thorough=False))
        if len(doubted := np.flatnonzero(found.doubtful.any(1))):
            for whole, again in zip(found, run(rows[doubted], gaps, thorough=True), strict=True):
                whole[doubted] = again
    return batches.joined(pieces)


def _has_gaps(values: NDArray[np.floating], day: NDArray[np.intp], days: int) -> NDArray[np.bool_]:
    """Which series lack an open slot on a day that they otherwise have."""
    missing = np.isnan(values)
    gappy = np.zeros(len(values), bool)
    if missing.any():
        for place in range(days):
            lacking = missing[:, day == place]
            partly = (lacking & ~lacking.all(2, keepdims=True)).any(1)
            gappy |= (partly & (values > 0)[:, day == place].any(1)).any(1)
    return gappy
