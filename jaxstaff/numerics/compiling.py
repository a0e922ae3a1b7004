"""Options for XLA's CPU compiler. Each is used only if the installed version knows it."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, Literal

import jax

Purpose = Literal["quick", "light", "chunked", "long"]

_OPTIONS: dict[Purpose, dict[str, Any]] = {
    # For a small job: a quarter of the time to compile, and code about a third as fast.
    "quick": {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False},
    # For loops over small matrices, which run as fast this way and compile in half the time.
    "light": {
        "xla_backend_optimization_level": 1,
        "xla_cpu_use_fusion_emitters": False,
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    },
    # For chunks that have a core each, where splitting small loops among threads only makes them spin.
    "chunked": {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512},
    # For one long call, which may use every core.
    "long": {},
}


@cache
def cpu_options(purpose: Purpose) -> dict[str, Any]:
    """The compiler options for `purpose`."""
    known = {}
    for name, value in _OPTIONS[purpose].items():
        try:
            jax.jit(lambda: 0).lower().compile({name: value})
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known


def quick_jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit` for a function that runs a few times on small arrays, and never inside another `jit`."""
    compiled = cache(
        lambda: jax.jit(
            function, compiler_options=cpu_options("quick") if jax.default_backend() == "cpu" else None, **options
        )
    )
    return wraps(function)(lambda *args, **kwargs: compiled()(*args, **kwargs))
