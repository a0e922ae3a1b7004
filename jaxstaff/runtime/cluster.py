"""Parts on Dask distributed workers. Dask does the scheduling, and reruns the parts of a worker that dies."""

import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack
from itertools import islice
from typing import Any, TypeVar

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError

R = TypeVar("R")

_CONNECT_SECONDS = 15
_AHEAD = 2


def results(
    work: Callable[[Any], R], parts: Mapping[int, Any], scheduler: Any, workers: int | None
) -> Iterator[tuple[int, R]]:
    """Each part's place and result, as they finish."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler and --workers need Dask: install jaxstaff with its cluster extra.") from None

    with ExitStack() as stack:
        client = _client(stack, scheduler, workers)
        places: dict[Any, int] = {}
        waiting, running = iter(parts.items()), distributed.as_completed(loop=client.loop)

        def top_up() -> None:
            # Only a few parts are in flight, so neither the scheduler nor the workers hold the whole job.
            room = _AHEAD * max(sum(client.nthreads().values()), 1) - len(places)
            for place, part in islice(waiting, max(room, 0)):
                future = client.submit(work, part, pure=False)
                places[future] = place
                running.add(future)

        try:
            if not client.nthreads():
                notices.inform("Waiting for a worker to join the cluster.")
            top_up()
            for future in running:
                yield places.pop(future), future.result()
                top_up()
        except distributed.KilledWorker:
            raise InputError(
                "Workers keep dying on one part, perhaps for lack of memory; try a smaller --chunk-size."
            ) from None
        except (CancelledError, OSError) as error:
            raise InputError(
                f"Lost the Dask cluster: {error}. With --checkpoint a run continues where it stopped."
            ) from None


def _client(stack: ExitStack, scheduler: Any, workers: int | None) -> Any:
    import distributed

    if isinstance(scheduler, distributed.Client):
        return scheduler
    if scheduler is None:
        scheduler = stack.enter_context(local_cluster(workers or 1))
    try:
        return stack.enter_context(distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from None


def local_cluster(workers: int) -> Any:
    """Worker processes on this machine, listening on loopback only."""
    import distributed

    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        memory_limit=0,
        silence_logs=logging.ERROR,
    )
