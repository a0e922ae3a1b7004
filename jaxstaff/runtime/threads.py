"""Independent steps at once. Compiling releases the interpreter's lock, so their kernels compile side by side."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import TypeVar

from jaxstaff.runtime.precision import in_float64

R = TypeVar("R")

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def side_by_side(steps: Sequence[Callable[[], R]]) -> list[R]:
    """The results of `steps`, in order, each in float64. The first runs in this thread, and every other in its own."""
    with ThreadPoolExecutor(len(steps)) as pool:
        others = [pool.submit(copy_context().run, in_float64(step)) for step in steps[1:]]
        return [in_float64(steps[0])(), *(other.result() for other in others)]


def two_at_a_time(steps: Sequence[Callable[[], R]]) -> Generator[R, None, None]:
    """The results of `steps`, in order. Once this is closed, by an error or Ctrl-C, their `stopper`s end them."""
    abandoned, running = threading.Event(), deque[Future[R]]()

    def run(step: Callable[[], R]) -> R:
        _abandoned.set(abandoned)
        return step()

    with ThreadPoolExecutor(2) as pool:
        try:
            for step in steps:
                running.append(pool.submit(copy_context().run, run, step))
                if len(running) == 2:
                    yield running.popleft().result()
            yield from (future.result() for future in running)
        finally:
            abandoned.set()


def stopper() -> Callable[[], None]:
    """A function, for any thread, that raises once nobody waits for the present step."""
    abandoned = _abandoned.get()

    def stop_if_abandoned() -> None:
        if abandoned is not None and abandoned.is_set():
            raise CancelledError

    return stop_if_abandoned
