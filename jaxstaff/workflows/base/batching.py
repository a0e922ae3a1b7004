"""A kernel of one series' demand, over many series."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.numerics.lanes import over_lanes
from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.staffing.demand import Demand
from jaxstaff.workflows.base.arrays import Floats

# Roughly the bytes that one slot's nested quadrature holds at once, without and with patience.
_SLOT_BYTES = {False: 2e4, True: 1e5}
_BEST_CHUNK = 16
# Up to this load, in erlangs, float32 finds a rule's agents to about 0.01. At ten times as much it is off by 20.
_MOST_SINGLE_LOAD = 1000


def over_series(
    kernel: Any, batch: Any, shared: tuple[Any, ...], demand: Demand, local: Local, single: bool = False, **static: Any
) -> Any:
    """`kernel(*row, *shared, **static)` for each row of `batch`, in chunks sized for `demand`.

    A `single` kernel follows the precision of `local`, for those series whose load float32 can bear.
    """
    slot_bytes = _SLOT_BYTES[demand.patience is not None]
    if demand.chats is not None:
        slot_bytes += _SLOT_BYTES[True] * len(demand.chats.slowdown)
    item_bytes = slot_bytes * demand.rates[0].size

    def run(rows: NDArray[np.intp], single: bool) -> Any:
        chunking, take = local.chunking(len(rows), item_bytes, _BEST_CHUNK, single=single), rows_of(batch)
        return map_chunks(
            _mapped, lambda places: take(rows[places]), len(rows), shared, chunking, function=kernel, **static
        )

    if not single or local.precision == "float64":
        return run(np.arange(len(demand.rates)), single=False)
    return by_precision(run, _largest_load(demand) <= _MOST_SINGLE_LOAD)


def by_precision(run: Callable[[NDArray[np.intp], bool], Any], is_small: NDArray[np.bool_]) -> Any:
    """`run(rows, single)` for the series that float32 can bear and for the others, joined in their order."""
    groups = {small: np.flatnonzero(is_small == small) for small in np.unique(is_small).tolist()}
    back = np.argsort(np.concatenate(list(groups.values())))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[back], *(run(groups[small], small) for small in groups))


def _largest_load(demand: Demand) -> Floats:
    """Each series' largest. Erlang A also integrates over the arrivals in one mean patience."""
    longest = demand.service.mean if demand.patience is None else np.maximum(demand.service.mean, demand.patience.mean)
    handling = 1 if demand.handling is None else demand.handling
    return np.max(demand.rates * handling, (1, 2)) * demand.growth * longest


def _mapped(batch: tuple[Any, ...], *shared: Any, function: Any, **static: Any) -> Any:
    return over_lanes(lambda row: function(*row, *shared, **static), batch)
