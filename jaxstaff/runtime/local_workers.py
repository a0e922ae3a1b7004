"""Dask workers on this machine, each with its own GPU, listening on loopback only."""

import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import jax

from jaxstaff.common.errors import InputError
from jaxstaff.runtime import interrupts
from jaxstaff.runtime.cluster import dask
from jaxstaff.runtime.devices import Local

# The share of a GPU's memory that JAX allows itself unless it is told another.
_JAX_SHARE = 0.75
_LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


@contextmanager
def started(count: int, local: Local) -> Iterator[tuple[Any, Local]]:
    """A cluster of `count` workers that share the devices of `local`, and what `local` is for each of them."""
    gpus = gpus_of(local)
    with local_cluster(count, gpus) as cluster:
        # A worker sees only its own GPUs, and numbers them from 0.
        yield cluster, replace(local, device="gpu") if gpus and local.device is not None else local


@contextmanager
def local_cluster(count: int, gpus: tuple[str, ...] = ()) -> Iterator[Any]:
    """A cluster of `count` worker processes that share `gpus`."""
    distributed = dask()
    # Whatever goes wrong in a worker comes back with its part, or as the failure to start.
    options = _LOOPBACK | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    workers = {
        place: {"cls": distributed.Nanny, "options": options | {"env": environment}}
        for place, environment in enumerate(environments(count, gpus))
    }
    scheduler = {"cls": distributed.Scheduler, "options": _LOOPBACK | {"port": 0}}
    with ExitStack() as stack:
        stack.enter_context(distributed.utils.silence_logging_cmgr(logging.CRITICAL + 1))
        try:
            with interrupts.deaf():
                cluster = stack.enter_context(distributed.SpecCluster(workers, scheduler))
        except (RuntimeError, AssertionError, OSError):
            raise InputError(
                "The workers did not start. Each imports the script that starts it, so a script must call jaxstaff "
                'with workers under `if __name__ == "__main__":`.'
            ) from None
        yield cluster


def gpus_of(local: Local) -> tuple[str, ...]:
    """The GPUs of `local`, as `CUDA_VISIBLE_DEVICES` names them."""
    if local.devices[0].platform != "gpu":
        return ()
    present = jax.local_devices(backend="gpu")
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = [name.strip() for name in visible.split(",")] if visible else [str(place) for place in range(len(present))]
    return tuple(names[present.index(device)] for device in local.devices)


def environments(count: int, gpus: tuple[str, ...]) -> list[dict[str, str]]:
    """The environment of each of `count` workers: GPUs of its own while they last, and then a share of one."""
    if not gpus:
        return [{"JAX_PLATFORMS": "cpu"}] * count
    # JAX refuses to be given both of these names.
    setting = "XLA_CLIENT_MEM_FRACTION" if "XLA_CLIENT_MEM_FRACTION" in os.environ else "XLA_PYTHON_CLIENT_MEM_FRACTION"
    share, found = float(os.environ.get(setting, _JAX_SHARE)), []
    for place in range(count):
        first = place % len(gpus)
        sharers = len(range(first, count, len(gpus)))
        found.append(
            {
                "CUDA_VISIBLE_DEVICES": ",".join(gpus[first::count]),
                "XLA_PYTHON_CLIENT_PREALLOCATE": os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE", "false"),
                setting: f"{share / sharers:.4f}",
            }
        )
    return found


def leave_if_starting() -> None:
    """End this process if it is a new worker that is running its parent's script, which has no `__main__` guard.

    The parent then gives the one message about it.
    """
    for frame, _ in traceback.walk_stack(None):
        if frame.f_globals.get("__name__") == "__mp_main__" and frame.f_code.co_name == "<module>":
            sys.exit(1)
