"""Independent steps at once. Compiling releases the interpreter's lock, so their kernels compile side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from jaxstaff.runtime.precision import in_float64

R = TypeVar("R")


def side_by_side(steps: Sequence[Callable[[], R]]) -> list[R]:
    """The results of `steps`, in order, each in float64. The first runs in this thread, and every other in its own."""
    with ThreadPoolExecutor(len(steps)) as pool:
        others = [pool.submit(copy_context().run, in_float64(step)) for step in steps[1:]]
        return [in_float64(steps[0])(), *(other.result() for other in others)]
