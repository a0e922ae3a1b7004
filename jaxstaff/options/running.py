"""Where and how to compute."""

from collections.abc import Sequence
from typing import Annotated, Any, TypedDict

from jaxstaff.common.files import PathLike
from jaxstaff.options.declaration import Option, group


@group("Run")
class RunOptions(TypedDict, total=False):
    device: Annotated[
        str | None,
        Option("cpu|gpu[:N]", "Where to compute. Default: every GPU, or the CPU for a narrow job."),
    ]
    precision: Annotated[str, Option("float64|float32", "For the steps that stay accurate in float32.", "float64")]
    chunk_size: Annotated[int | None, Option("N", "The series that a device takes at once. Default: by its memory.")]
    workers: Annotated[int | None, Option("N", "Start a local Dask cluster of N processes, which share out the GPUs.")]
    scheduler: Annotated[Any, Option("ADDRESS", "Use the Dask cluster at this address; in Python, also a Client.")]
    checkpoint: Annotated[
        PathLike | None, Option("DIR", "Keep finished parts here, and continue from them.", path="write")
    ]


@group("Run")
class SeedOption(TypedDict, total=False):
    seed: Annotated[int, Option("N", "The seed of the random numbers.", 0)]


@group("Selftest")
class SelftestOptions(TypedDict, total=False):
    device: Annotated[str | None, Option("gpu[:N]", "The devices to check. Default: every GPU.")]
    only: Annotated[
        str | Sequence[str] | None,
        Option("NAME,...", "The workloads to run, such as fit, plan or simulate. Default: all."),
    ]
