"""A kernel of one series' demand, over many series."""

from typing import Any

import jax

from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.staffing.demand import Demand

# Roughly the bytes that one slot's nested quadrature holds at once, without and with patience.
_SLOT_BYTES = {False: 2e4, True: 1e5}
_BEST_CHUNK = 4


def over_series(kernel: Any, batch: Any, shared: tuple[Any, ...], demand: Demand, local: Local, **static: Any) -> Any:
    """`kernel(*row, *shared, **static)` for each row of `batch`, in chunks sized for `demand`."""
    count = len(demand.rates)
    chunking = local.chunking(count, _SLOT_BYTES[demand.patience is not None] * demand.rates[0].size, _BEST_CHUNK)
    return map_chunks(_mapped, rows_of(batch), count, shared, chunking, function=kernel, **static)


def _mapped(batch: tuple[Any, ...], *shared: Any, function: Any, **static: Any) -> Any:
    return jax.vmap(lambda row: function(*row, *shared, **static))(batch)
