"""Renewal and Markov-modulated arrivals from their written form, and their samples."""

from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.models import MarkovModulated, Renewal
from jaxstaff.models.processes import UnitProcess
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Local
from jaxstaff.simulation import sample_arrivals
from jaxstaff.simulation.lanes import over_lanes
from jaxstaff.workflows.distributions import distribution
from jaxstaff.workflows.profiles import Floats

_MOST_CUSTOMERS = 2**25


def process_of(written: Any) -> UnitProcess:
    """A renewal process from its gaps' distribution, or `mmpp:` and a matrix.

    The matrix has its rows between slashes. Its diagonal holds each state's arrival rate, and the rest the
    rates of moving: `mmpp:3,2,0/1,1,1.5/0,1,0.333`.
    """
    if isinstance(written, UnitProcess):
        return written
    name, _, rows = str(written).partition(":")
    if name.lower() != "mmpp":
        process = Renewal(distribution(written, 1.0, "--arrivals"))
        if not np.isfinite(process.scv):
            raise InputError(f"--arrivals {written} has gaps of infinite variance; give a coefficient of variation.")
        return process
    listed = [
        [units.number(entry, "Each rate in --arrivals mmpp") for entry in row.split(",")] for row in rows.split("/")
    ]
    if any(len(row) != len(listed) for row in listed):
        raise InputError("--arrivals mmpp needs a square matrix, with commas in a row and slashes between rows.")
    rates = np.diag(listed)
    moves = np.array(listed) - np.diag(rates)
    if not rates.any() or connected_components(moves > 0, connection="strong")[0] > 1:
        raise InputError("In --arrivals mmpp, some state must have arrivals, and each must lead to every other.")
    return MarkovModulated(moves - np.diag(moves.sum(1)), rates)  # type: ignore[arg-type]


def draw_times(
    process: UnitProcess, key: jax.Array, numbers: NDArray[np.intp], rates: Floats, slot: float, local: Local
) -> Floats:
    """For each of `numbers`, arrival times in hours over the slots of `rates`, padded with infinity."""
    expected = float(rates.sum() * slot)
    room = 2 ** int(np.ceil(np.log2(expected + 8 * np.sqrt(float(process.scv) * expected) + 64)))
    while room <= _MOST_CUSTOMERS:
        chunking = local.chunking(len(numbers), 100 * room, 16, few=0)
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
