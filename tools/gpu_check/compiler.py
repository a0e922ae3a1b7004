"""XLA's GPU compiler, aimed at an A100 that is not there, and what it says of a kernel."""

import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

from jaxstaff.jobs.workloads import at_full_size
from jaxstaff.runtime.chunks import Call
from jaxstaff.runtime.devices import most_items, power_above
from tools.gpu_check.program import Block, parse
from tools.gpu_check.waits import counted

_TARGET = Path(__file__).with_name("a100.txtpb").read_text()
# JAX allows itself three quarters of a card.
MEMORY = 0.75 * int(re.findall(r"device_memory_size: (\d+)", _TARGET)[0])
# These shorten the last stages, which make machine code, and change no launch and no buffer.
_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_gpu_disable_gpuasm_optimizations": True,
}


class Compiled(NamedTuple):
    """A kernel at the size that the runtime would choose.

    Attributes:
        size: the items in a chunk.
        memory: the bytes of its arguments, results and scratch space.
    """

    size: int
    memory: int
    program: Block


@cache
def a100() -> jax.Device:
    """A device that can only be compiled for."""
    jax.devices()
    return topologies.get_topology_desc(platform="cuda", target_config=_TARGET, topology="1x1x1").devices[0]


def compile_for_a100(call: Call) -> Compiled:
    """`call`'s kernel, for a chunk of a large job."""
    size = min(power_above(at_full_size(call)), most_items(call.chunking.job.item_bytes, MEMORY))

    def widened(array: np.ndarray) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((size, *array.shape[1:]), array.dtype)

    with jax.enable_x64(True), counted(False):
        batch = jax.tree.map(widened, call.take(np.zeros(1, np.intp)))
        compiled = call.kernel._replace(devices=(a100(),)).lower(batch, *call.shared).compile(_OPTIONS)
    sizes, text = compiled.memory_analysis(), compiled.as_text()
    assert sizes is not None and text is not None
    memory = sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
    return Compiled(size, memory, parse(text))
