"""Check a GPU against the CPU, kernel by kernel."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import choice
from jaxstaff.jobs.workloads import WORKLOADS, at_full_size, name_of, rehearse
from jaxstaff.options.running import SelftestOptions
from jaxstaff.runtime.chunks import MOST_THREADS, Call
from jaxstaff.runtime.devices import Local, cores, rehearsing
from jaxstaff.workflows.base.result import Result, workflow

# Devices round differently, service times are drawn in float32, and an optimiser stops within its own tolerance.
_TOLERANCE = 1e-3


@workflow
def selftest(**options: Unpack[SelftestOptions]) -> Result:
    """Run each kernel on a GPU and on the CPU, compare the answers, and time both.

    The table has a row for each kernel. `difference` is the largest, over its outputs, of the summed absolute
    difference over the summed size, and the kernel `agrees` up to 0.001. `speedup` is the device's items a second
    over those of all the CPU's cores, with transfers and without compilation.
    """
    local, only = Local(options.get("device")), options.get("only") or list(WORKLOADS)
    names = [choice(name, WORKLOADS, "--only") for name in (only.split(",") if isinstance(only, str) else only)]
    if local.is_accelerator:
        notices.inform(f"Comparing {len(local.devices)} × {local.devices[0].device_kind} with {cores()} CPU cores.")
    else:
        notices.warn(
            "No GPU is in use, so the CPU runs the GPU's kernels too. That checks their answers, and says nothing of "
            "a GPU's speed."
        )
    comparison = _Comparison(Local(local.device or local.devices[0].platform))
    rehearse(names, comparison.run)
    table = pl.DataFrame([row._asdict() for row in comparison.rows.values()])
    if failed := table.filter(~pl.col("agrees"))["kernel"].to_list():
        notices.warn(f"{len(failed)} of {len(table)} kernels differ from the CPU's: {notices.some(failed)}.")
    else:
        notices.inform(f"All {len(table)} kernels agree with the CPU's.")
    return Result(table, ())


class _Row(NamedTuple):
    kernel: str
    agrees: bool
    difference: float
    speedup: float
    items: int
    device_s: float
    cpu_items: int
    cpu_s: float


class _Comparison:
    """Runs a kernel on both sides when it is first called. The workloads go on with the CPU's answers."""

    def __init__(self, local: Local) -> None:
        self.local, self.is_real = local, local.is_accelerator
        self.rows: dict[str, _Row] = {}

    def run(self, call: Call) -> Any:
        name = name_of(call)
        with rehearsing(False):
            on_cpu = self._widened(call, Local("cpu"), chunks=2 * min(cores(), MOST_THREADS))
        if name in self.rows:
            return call._replace(chunking=on_cpu.chunking).run()
        on_device = self._widened(call, self.local, chunks=1)
        with ThreadPoolExecutor(2) as compilers:
            list(compilers.map(Call.run, [side._replace(items=1) for side in (on_cpu, on_device)]))
        (expected, cpu_s), (found, device_s) = _timed(on_cpu, call.items), _timed(on_device, call.items)
        apart = max(map(_difference, jax.tree.leaves(found), jax.tree.leaves(expected)))
        speedup = on_device.items / device_s / (on_cpu.items / cpu_s)
        self.rows[name] = _Row(
            name, apart <= _TOLERANCE, apart, speedup, on_device.items, device_s, on_cpu.items, cpu_s
        )
        return expected

    def _widened(self, call: Call, local: Local, chunks: int) -> Call:
        """`call` on `local`, with its items repeated to fill so many `chunks` of a large job on each device."""
        job = call.chunking.job
        count = at_full_size(call) if self.is_real else call.items
        chunking = local.chunking(count, job.item_bytes, job.best_on_cpu, few=job.few, lanes=job.lanes)
        if not self.is_real:
            chunking = chunking._replace(purpose="light" if job.lanes else "quick")
        items = min(count, max(chunks * chunking.size * len(chunking.devices), call.items))
        return call._replace(take=lambda rows: call.take(rows % call.items), items=items, chunking=chunking)


def _timed(call: Call, items: int) -> tuple[Any, float]:
    """The first `items` results, and the seconds that `call` takes."""
    began = time.perf_counter()
    results = call.run()
    return jax.tree.map(lambda array: array[:items], results), time.perf_counter() - began


def _difference(found: np.ndarray, expected: np.ndarray) -> float:
    """Relative to the size of `expected`. It is infinite unless both have their NaN and infinities in one place."""
    finite = np.isfinite(expected)
    if not np.array_equal(found[~finite], expected[~finite], equal_nan=True) or not np.isfinite(found[finite]).all():
        return np.inf
    found, expected = found[finite].astype(np.float64), expected[finite].astype(np.float64)
    return float(np.abs(found - expected).sum() / max(np.abs(expected).sum(), 1e-9))
