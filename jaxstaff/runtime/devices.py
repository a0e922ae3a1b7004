"""The devices of this process, and how much work each can hold."""

import os
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.numerics.compiling import Purpose

# The working set of one chunk on a CPU, where more only overflows the caches.
_CPU_BYTES = 2**27
_ACCELERATOR_SHARE = 0.25
_FEW = 16


class Chunking(NamedTuple):
    """Where a kernel runs, the items that each device takes at once, and whether to compile for a small job.

    A kernel that knows better how it should be compiled names its `purpose`.
    """

    devices: tuple[jax.Device, ...]
    size: int
    quick: bool = False
    purpose: Purpose | None = None


@dataclass(frozen=True)
class Local:
    """How one process computes.

    Attributes:
        device: `cpu`, `gpu`, or one device such as `gpu:1`. None is JAX's default platform.
        precision: that of the fit's search. Every other step needs float64 and keeps it.
        chunk_size: the series or replications that a device takes at once. None follows its memory.
    """

    device: str | None = None
    precision: str = "float64"
    chunk_size: int | None = None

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
            raise InputError(
                f"--device {self.device}: JAX finds no {platform.upper()} here. A GPU needs an NVIDIA driver and "
                "jaxstaff's cuda extra; without --device the CPU is used."
            ) from None
        return (
            (found[units.whole(index, f"The number in --device {platform}:N", 0, len(found) - 1)],) if index else found
        )

    def chunking(self, count: int, item_bytes: float, best_on_cpu: int, *, few: int = _FEW) -> Chunking:
        """How to run `count` items of `item_bytes` each. Up to `few` are not worth an optimised kernel.

        Only a few sizes occur, so that batches of different lengths share their compiled kernels.
        """
        devices = self.devices
        if devices[0].platform == "cpu":
            most = 1 if count <= few else min(best_on_cpu, _CPU_BYTES / item_bytes)
        else:
            memory = (devices[0].memory_stats() or {}).get("bytes_limit", 2**32)
            most = min(16 ** np.ceil(np.log2(count / len(devices)) / 4), _ACCELERATOR_SHARE * memory / item_bytes)
        return Chunking(devices, self.chunk_size or 2 ** int(np.log2(max(most, 1))), quick=count <= few)


def cores() -> int:
    """The CPU cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
