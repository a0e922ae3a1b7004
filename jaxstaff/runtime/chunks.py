"""A batched kernel over any number of items, in chunks of one shape, on every local device."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.runtime.devices import Chunking, cores
from jaxstaff.runtime.kernels import Kernel
from jaxstaff.runtime.precision import in_float64
from jaxstaff.runtime.threads import stopper

Take = Callable[[NDArray[np.intp]], Any]
MOST_THREADS = 16


def rows_of(batch: Any) -> Take:
    """Picks rows from every array of a pytree."""
    return lambda rows: jax.tree.map(lambda array: array[rows], batch)


def padded_length(length: int) -> int:
    """`length` rounded up by at most a quarter, so that similar shapes share one compiled kernel."""
    step = max(2, 2 ** (int(length).bit_length() - 3))
    return -(-length // step) * step


class Call(NamedTuple):
    """One use of `map_chunks`, whose arguments the fields are."""

    function: Callable[..., Any]
    take: Take
    items: int
    shared: tuple[Any, ...]
    chunking: Chunking
    static: tuple[tuple[str, Any], ...]

    @property
    def kernel(self) -> Kernel:
        purpose = self.chunking.purpose or ("quick" if self.chunking.quick else "chunked")
        return Kernel(self.function, self.static, self.chunking.devices, purpose, self.chunking.lockstep)

    def run(self) -> Any:
        """The joined results."""
        devices, single, kernel = self.chunking.devices, self.chunking.single, self.kernel
        with jax.enable_x64(not single):
            bound = kernel.bound(*self.shared)
        stop_if_abandoned = stopper()

        @in_float64
        def run_round(round_: Round) -> Any:
            stop_if_abandoned()
            batch = self.take(round_.rows)
            with jax.enable_x64(not single):
                result = jax.tree.map(lambda array: np.asarray(array)[round_.real], bound(batch))
            return jax.tree.map(_widened, result) if single else result

        dealt = list(rounds(self.items, len(devices), self.chunking.size))
        # A scan of small steps keeps one core busy, so each core takes its own chunk. An accelerator's second
        # thread prepares the next.
        threads = min(max(cores() // len(devices), 1), MOST_THREADS) if devices[0].platform == "cpu" else 2
        if threads == 1 or len(dealt) == 1:
            results = [run_round(round_) for round_ in dealt]
        else:
            with ThreadPoolExecutor(threads) as pool:
                results = list(pool.map(run_round, dealt))
        return jax.tree.map(lambda *parts: np.concatenate(parts), *results)


_runner: ContextVar[Callable[[Call], Any]] = ContextVar("runner", default=Call.run)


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
    another. Each device gets one chunk of them at a time. This is the only way by which work reaches an accelerator.
    """
    return _runner.get()(Call(kernel, take, count, shared, chunking, tuple(sorted(static.items()))))


def current_runner() -> Callable[[Call], Any]:
    """What `map_chunks` would now hand its call to."""
    return _runner.get()


@contextmanager
def intercepting(runner: Callable[[Call], Any]) -> Iterator[None]:
    """Inside this block `runner` stands in for `Call.run`, and so sees every kernel that a workflow uses."""
    token = _runner.set(runner)
    try:
        yield
    finally:
        _runner.reset(token)


class Round(NamedTuple):
    """A chunk for each device, end to end: the items' `rows`, and those places that are not padding."""

    rows: NDArray[np.intp]
    real: slice | NDArray[np.bool_]


def rounds(count: int, devices: int, size: int) -> Iterator[Round]:
    """`count` items in chunks of `size`. The last round's are shared evenly, and each chunk padded with repeats."""
    width, place = devices * size, np.arange(size)
    for first in range(0, count, width):
        items = min(width, count - first)
        edges = first + -(-items * np.arange(devices + 1) // devices)
        rows = edges[:-1, None] + place
        real = slice(items) if devices == 1 or items == width else (rows < edges[1:, None]).ravel()
        yield Round(np.minimum(rows, edges[1:, None] - 1).ravel(), real)


def _widened(array: NDArray[Any]) -> NDArray[Any]:
    return array.astype(np.float64) if array.dtype == np.float32 else array
