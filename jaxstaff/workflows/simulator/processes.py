"""Samples of renewal and Markov-modulated arrivals."""

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.common.errors import InputError
from jaxstaff.models.processes import UnitProcess
from jaxstaff.numerics.lanes import over_lanes
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Local
from jaxstaff.simulation import sample_arrivals
from jaxstaff.workflows.base.arrays import Floats

_MOST_CUSTOMERS = 2**25


def draw_times(
    process: UnitProcess, key: jax.Array, numbers: NDArray[np.intp], rates: Floats, slot: float, local: Local
) -> Floats:
    """For each of `numbers`, arrival times in hours over the slots of `rates`, padded with infinity."""
    expected = float(rates.sum() * slot)
    room = 2 ** int(np.ceil(np.log2(expected + 8 * np.sqrt(float(process.scv) * expected) + 64)))
    while room <= _MOST_CUSTOMERS:
        chunking = local.chunking(len(numbers), 100 * room, 16, few=0, lanes=1)
        times = map_chunks(
            _kernel,
            lambda rows: numbers[rows],
            len(numbers),
            (key, process, rates, np.float64(slot)),
            chunking,
            room=room,
        )
        if not np.isnan(times[:, 0]).any():
            return times
        room *= 2
    raise InputError(f"With --arrivals, one replication is past the limit of {_MOST_CUSTOMERS:,} customers.")


def _kernel(
    numbers: jax.Array, key: jax.Array, process: UnitProcess, rates: jax.Array, slot: jax.Array, *, room: int
) -> jax.Array:
    return over_lanes(
        lambda number: sample_arrivals(jax.random.fold_in(key, number), process, rates, slot, room), numbers
    )
