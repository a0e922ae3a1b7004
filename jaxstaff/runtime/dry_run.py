"""Compiling a small job's kernels side by side, although each needs the results of the one before.

A dry run of the job traces each kernel, starts its compilation in another thread, and goes on with made-up
results of the right shapes. The real run then finds its kernels compiled, or on their way.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import jax
import numpy as np

from jaxstaff.common import notices
from jaxstaff.runtime.chunks import Call, current_runner, intercepting
from jaxstaff.runtime.devices import cores


@contextmanager
def compiling_ahead(job: Callable[[], Any]) -> Iterator[None]:
    """When a kernel inside the block is first found not to be stored, `job` gets a dry run.

    `job` must write nothing, and should do the block's work. If it does not, only time is lost.
    """
    run, lock, tried = current_runner(), threading.Lock(), threading.Event()

    def run_after_dry_run(call: Call) -> Any:
        with lock:
            if not tried.is_set() and call.chunking.quick and _prepare(call) is not None:
                tried.set()
                # Made-up results may be refused anywhere, and their warnings mean nothing.
                with suppress(Exception), notices.holding(), np.errstate(all="ignore"), intercepting(_pretend):
                    job()
        return run(call)

    with intercepting(run_after_dry_run if cores() > 1 else run):
        yield


def _prepare(call: Call) -> Any:
    """The shapes of a call's results while its kernel compiles, or None if that is ready."""
    rows = np.zeros(len(call.chunking.devices) * call.chunking.size, np.intp)
    batch = call.take(rows)
    with jax.enable_x64(not call.chunking.single):
        return call.kernel.prepare(batch, *call.shared)


def _pretend(call: Call) -> Any:
    shapes = _prepare(call)
    if shapes is None:
        return call.run()
    return jax.tree.map(lambda result: np.ones((call.items, *result.shape[1:]), result.dtype), shapes)
