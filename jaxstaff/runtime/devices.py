"""The devices of this process, and how much work each can hold."""

import math
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.numerics.compiling import Purpose

# The working set of one chunk on a CPU, where more only overflows the caches.
_CPU_BYTES = 2**27
# The share of an accelerator's memory for one chunk. Two are in flight at once.
ACCELERATOR_SHARE = 0.25
# Up to this many series are a small job, which takes longer to compile than to run.
FEW = 16
# Below this many items, or lanes of a simulation, an accelerator's launches should cost more than its width gains.
# Both are estimates: see docs/scaling.md.
_FEWEST_ITEMS, _FEWEST_LANES = 64, 1024

_rehearsal = ContextVar("rehearsal", default=False)


@contextmanager
def rehearsing(on: bool = True) -> Iterator[None]:
    """Inside this block the CPU stands in for an accelerator: it gets the same kernels, batches and chunks."""
    token = _rehearsal.set(on)
    try:
        yield
    finally:
        _rehearsal.reset(token)


class Job(NamedTuple):
    """The items that a kernel is to work on. The fields are the arguments of `Local.chunking`."""

    items: int
    item_bytes: float
    best_on_cpu: int
    few: int = FEW
    lanes: int | None = None
    single: bool = False


class Chunking(NamedTuple):
    """How a kernel runs.

    Attributes:
        size: the items that each of the `devices` takes at once.
        job: what this was chosen for.
        quick: whether to compile for a small job.
        purpose: how to compile, where the kernel knows better.
        lockstep: whether the kernel takes its form for accelerators.
        single: whether it computes in float32.
    """

    devices: tuple[jax.Device, ...]
    size: int
    job: Job
    quick: bool = False
    purpose: Purpose | None = None
    lockstep: bool = False
    single: bool = False


@dataclass(frozen=True)
class Local:
    """How one process computes.

    Attributes:
        device: `cpu`, `gpu`, or one device such as `gpu:1`. None is JAX's default platform, and the CPU for a job
            that is too narrow for an accelerator.
        precision: that of the steps which stay accurate in float32. The others keep float64.
        chunk_size: the series or replications that a device takes at once. None follows its memory.
        at_least: fewer items than this are chunked as if they were this many.
    """

    device: str | None = None
    precision: str = "float64"
    chunk_size: int | None = None
    at_least: int = 0

    def __post_init__(self) -> None:
        written = {"32": "float32", "64": "float64"}.get(str(self.precision), self.precision)
        object.__setattr__(self, "precision", choice(written, ("float32", "float64"), "--precision"))
        if self.chunk_size is not None:
            object.__setattr__(self, "chunk_size", units.whole(self.chunk_size, "--chunk-size", 1, 2**20))

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.precision)

    @property
    def devices(self) -> tuple[jax.Device, ...]:
        """The chosen devices of this process."""
        if self.device is None:
            return tuple(jax.local_devices())
        name, _, index = str(self.device).partition(":")
        platform = choice(name, ("cpu", "gpu", "cuda"), "--device")
        try:
            found = tuple(jax.local_devices(backend=platform))
        except RuntimeError:
            visible = os.environ.get("CUDA_VISIBLE_DEVICES")
            among = "" if visible is None else f" among the numbers {visible!r}"
            raise InputError(
                f"--device {self.device}: JAX finds no {platform.upper()} here{among}. A GPU needs an NVIDIA driver "
                "and jaxstaff's cuda12 or cuda13 extra; without --device the CPU is used."
            ) from None
        return (
            (found[units.whole(index, f"The number in --device {platform}:N", 0, len(found) - 1)],) if index else found
        )

    @property
    def is_accelerator(self) -> bool:
        """Whether wide jobs go to an accelerator."""
        return _rehearsal.get() or self.devices[0].platform != "cpu"

    @property
    def host(self) -> jax.Device:
        """The device for small steps between the kernels: a CPU, if JAX has one."""
        first = self.devices[0]
        return first if first.platform == "cpu" else first_cpu() or first

    def as_for(self, items: int) -> "Local":
        """For a few of a job's `items`, which are to reuse the kernels that all of them had."""
        return replace(self, at_least=items)

    def confining(self) -> AbstractContextManager[Any]:
        """Inside this block, and in this thread, the small steps run on the `host` if a device was named."""
        return nullcontext() if self.device is None else jax.default_device(self.host)

    def gains(self, job: Job) -> bool:
        """Whether `job` goes to an accelerator."""
        if not self.is_accelerator:
            return False
        fits = job.item_bytes <= 2 * ACCELERATOR_SHARE * self._memory
        if self.device is None and first_cpu() is not None:
            wide = job.items >= _FEWEST_ITEMS if job.lanes is None else job.items * job.lanes >= _FEWEST_LANES
            return wide and fits
        if not fits:
            raise InputError(
                f"One series or replication needs about {job.item_bytes / 2**30:,.1f} GiB, too much for "
                f"{self.devices[0]}. Without --device, such work runs on the CPU."
            )
        return True

    @property
    def _memory(self) -> int:
        """The bytes that JAX may use on each device."""
        return (self.devices[0].memory_stats() or {}).get("bytes_limit", 2**32)

    def chunking(
        self,
        count: int,
        item_bytes: float,
        best_on_cpu: int,
        *,
        few: int = FEW,
        lanes: int | None = None,
        single: bool = False,
    ) -> Chunking:
        """Where and how to run a kernel. Only a few sizes occur, so that batches share their compiled kernels.

        Args:
            count: the items.
            item_bytes: the memory that each needs.
            best_on_cpu: the size of a chunk that suits a CPU.
            few: up to this many items are not worth an optimised kernel.
            lanes: for a simulation, which takes many small steps in turn, the lanes that each item fills. 0 keeps
                it on the CPU unless a device is named.
            single: whether the kernel stays accurate in float32, and so follows the `precision`.
        """
        count = max(count, self.at_least)
        job = Job(count, item_bytes, best_on_cpu, few, lanes, single)
        lockstep = self.gains(job)
        devices = ((self.host,) if self.is_accelerator and not lockstep else self.devices)[: max(count, 1)]
        if lockstep:
            size = self.chunk_size or most_items(item_bytes, self._memory)
        else:
            size = self.chunk_size or _power_below(1 if count <= few else min(best_on_cpu, _CPU_BYTES / item_bytes))
        if lockstep or len(self.devices) > 1:
            size = min(size, power_above(count / len(devices)))
        in_single = single and self.precision == "float32"
        return Chunking(devices, size, job, quick=count <= few, lockstep=lockstep, single=in_single)


def most_items(item_bytes: float, memory: float) -> int:
    """The largest chunk for an accelerator of which JAX may use `memory` bytes."""
    return _power_below(ACCELERATOR_SHARE * memory / item_bytes)


def _power_below(number: float) -> int:
    return 2 ** math.floor(math.log2(max(number, 1)))


def power_above(number: float) -> int:
    """The least power of two that is at least `number`."""
    return 2 ** math.ceil(math.log2(max(number, 1)))


def first_cpu() -> jax.Device | None:
    """The first CPU device; None if `JAX_PLATFORMS` leaves the CPU out."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None


def cores() -> int:
    """The CPU cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
