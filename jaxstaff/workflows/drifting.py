"""Each series' drift, measured on its history."""

from typing import Any

import jax
import numpy as np

from jaxstaff.fitting.drift import drift, stretches
from jaxstaff.runtime.chunks import map_chunks, padded_length, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.profiles import Floats


def day_numbers(counts: Counts) -> np.ndarray:
    """Each day's number in the calendar. Undated days follow one another."""
    return np.arange(counts.values.shape[1]) if counts.dates is None else counts.dates.astype(np.int64)


def drifts(counts: Counts, means: Floats, day: np.ndarray, local: Local) -> Floats:
    """`fitting.drift` of each series, about the `means` of its plan days `day`."""
    parts = stretches(means.shape[2])
    with np.errstate(invalid="ignore", over="ignore"):
        totals, expected = counts.values @ parts, (means @ parts)[:, day]
        for place in range(means.shape[1]):
            if len(rows := np.flatnonzero(np.isnan(totals[:, day == place]).any((1, 2)))):
                cells = np.ix_(rows, np.flatnonzero(day == place))
                seen = ~np.isnan(values := counts.values[cells])
                totals[cells], expected[cells] = (
                    np.where(seen, values, 0) @ parts,
                    seen @ (means[rows, place, :, None] * parts),
                )
    spare = padded_length(len(day)) - len(day)
    batch = [np.pad(array, ((0, 0), (0, spare), (0, 0))) for array in (totals, expected)]
    chunking = local.chunking(len(means), 100 * batch[0][0].size, 256)
    return map_chunks(_kernel, rows_of(batch), len(means), (np.pad(day_numbers(counts), (0, spare), "edge"),), chunking)


def _kernel(batch: Any, dates: jax.Array) -> jax.Array:
    return jax.vmap(drift, (0, 0, None))(batch[0], batch[1], dates)
