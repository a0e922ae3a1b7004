"""A batched kernel over any number of items, in chunks of one shape, on every local device."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.runtime.devices import Chunking, cores
from jaxstaff.runtime.kernels import Kernel
from jaxstaff.runtime.precision import in_float64

Take = Callable[[NDArray[np.intp]], Any]
_MOST_THREADS = 16


def rows_of(batch: Any) -> Take:
    """Picks rows from every array of a pytree."""
    return lambda rows: jax.tree.map(lambda array: array[rows], batch)


def padded_length(length: int) -> int:
    """`length` rounded up by at most a quarter, so that similar shapes share one compiled kernel."""
    step = max(2, 2 ** (int(length).bit_length() - 3))
    return -(-length // step) * step


def map_chunks(
    kernel: Callable[..., Any],
    take: Take,
    count: int,
    shared: tuple[Any, ...],
    chunking: Chunking,
    **static: Any,
) -> Any:
    """`kernel(take(rows), *shared, **static)` for rows 0 to `count`, joined as NumPy arrays.

    Every input from `take` and every output has the items on its first axis, and no item may affect
    another. Each device gets one chunk of them at a time, and the last chunk is padded with repeats.
    """
    devices, size = chunking.devices, chunking.size
    purpose = chunking.purpose or ("quick" if chunking.quick else "chunked")
    compiled = Kernel(kernel, tuple(sorted(static.items())), devices, purpose)
    width, placed = size * len(devices), in_float64(jax.device_put)(shared, compiled.sharding(1))

    @in_float64
    def run(first: int) -> Any:
        batch = take(np.minimum(np.arange(first, first + width), count - 1))
        result = compiled(batch, *placed)
        return jax.tree.map(lambda array: np.asarray(array)[: count - first], result)

    firsts = range(0, count, width)
    # A scan of small steps keeps one core busy, so each core takes its own chunk. An accelerator's second
    # thread prepares the next.
    threads = min(max(cores() // len(devices), 1), _MOST_THREADS) if devices[0].platform == "cpu" else 2
    if threads == 1 or len(firsts) == 1:
        results = [run(first) for first in firsts]
    else:
        with ThreadPoolExecutor(threads) as pool:
            results = list(pool.map(run, firsts))
    return jax.tree.map(lambda *parts: np.concatenate(parts), *results)
