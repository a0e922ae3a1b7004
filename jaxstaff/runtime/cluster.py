"""Parts on Dask distributed workers. A part whose worker dies is sent to another."""

import pkgutil
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from jaxstaff.common import notices, version
from jaxstaff.common.errors import InputError
from jaxstaff.runtime import interrupts

R = TypeVar("R")

_CONNECT_SECONDS = 15
_POLL_SECONDS = 0.5
# The parts in flight for each thread of a worker, and how often one may be lost.
_AHEAD, _MOST_LOSSES = 2, 3
# A question that needs only the standard library to ask.
_ASK_VERSION = (pkgutil.resolve_name, "jaxstaff:__version__")
_DYING = "Workers keep dying on one part, perhaps for lack of memory; try a smaller --chunk-size."


def dask() -> ModuleType:
    """The module `distributed`, which is an optional dependency."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler and --workers need Dask: install jaxstaff with its cluster extra.") from None
    return distributed


def results(work: Callable[[Any], R], parts: Mapping[int, Any], scheduler: Any) -> Iterator[tuple[int, R]]:
    """Each part's place and result, as they finish. `scheduler` is an address, a cluster or a client."""
    distributed = dask()
    with ExitStack() as stack:
        try:
            with interrupts.deferred():
                dispatcher = _Dispatcher(_client(stack, scheduler), work, parts)
            while dispatcher.waiting or dispatcher.running:
                with interrupts.deferred():
                    finished = dispatcher.advance()
                if finished is not None:
                    yield finished
        except distributed.KilledWorker:
            raise InputError(_DYING) from None
        except (CancelledError, OSError) as error:
            raise InputError(
                f"Lost the Dask cluster: {error}. With --checkpoint a run continues where it stopped."
            ) from None


class _Sent(NamedTuple):
    """A part in flight: its place, and the future that keeps its data on a worker."""

    place: int
    data: Any


class _Dispatcher:
    """Keeps a few parts in flight, so that neither the scheduler nor the workers hold the whole job."""

    def __init__(self, client: Any, work: Callable[[Any], Any], parts: Mapping[int, Any]) -> None:
        self.client, self.work, self.parts = client, work, parts
        self.waiting = deque(parts)
        self.running: dict[Any, _Sent] = {}
        self.losses: Counter[int] = Counter()
        self.checked: set[str] = set()
        _check_scheduler(client)
        if not client.nthreads():
            notices.inform("Waiting for a worker to join the cluster.")

    def advance(self) -> tuple[int, Any] | None:
        """A part's place and result, if one comes within a short wait. New workers are noticed between the waits."""
        self._top_up()
        if (future := self._finished()) is None:
            return None
        place = self.running.pop(future).place
        try:
            return place, future.result()
        except CancelledError:
            # Its data, or its result, were on a worker that has died.
            self._lost(place)
            return None

    def _finished(self) -> Any:
        deadline = time.monotonic() + _POLL_SECONDS
        while time.monotonic() < deadline:
            for future in self.running:
                if future.done():
                    return future
            time.sleep(0.005)
        return None

    def _top_up(self) -> None:
        threads = self._workers()
        while self.waiting and len(self.running) < _AHEAD * sum(threads.values()):
            place = self.waiting.popleft()
            try:
                # The data go to a worker apart from the task, so the scheduler's graph stays small.
                (data,) = self.client.scatter([self.parts[place]], list(threads), hash=False, timeout=_CONNECT_SECONDS)
            except (OSError, KeyError):
                self._lost(place)
                time.sleep(_POLL_SECONDS)
                return
            self.running[self.client.submit(self.work, data, pure=False)] = _Sent(place, data)

    def _lost(self, place: int) -> None:
        self.losses[place] += 1
        if self.losses[place] > _MOST_LOSSES:
            raise InputError(_DYING)
        self.waiting.appendleft(place)

    def _workers(self) -> dict[str, int]:
        """The threads of each worker, once it is known to run this version."""
        if self.client.status != "running":
            raise OSError("its scheduler has gone")
        threads = self.client.nthreads()
        if new := list(threads.keys() - self.checked):
            for address, found in self.client.run(*_ASK_VERSION, workers=new, on_error="return").items():
                # A worker that has just died is no fault of the installation.
                if not isinstance(found, OSError):
                    _check(f"The worker {address}", found)
                    self.checked.add(address)
        return {address: count for address, count in threads.items() if address in self.checked}


def _check_scheduler(client: Any) -> None:
    try:
        found = client.run_on_scheduler(*_ASK_VERSION)
    except (ImportError, AttributeError) as error:
        found = error
    _check(f"The scheduler {client.scheduler.address}", found)


def _check(who: str, found: str | Exception) -> None:
    if found != version.VERSION:
        has = f"cannot import jaxstaff ({found})" if isinstance(found, Exception) else f"has jaxstaff {found}"
        raise InputError(f"{who} {has}. Install version {version.VERSION} for the scheduler and every worker.")


def _client(stack: ExitStack, scheduler: Any) -> Any:
    distributed = dask()
    if isinstance(scheduler, distributed.Client):
        return scheduler
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from None
    stack.callback(interrupts.deferred()(client.close))
    return client
