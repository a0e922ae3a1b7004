"""Compiling for a small job, where the compiler's time is all that the user waits for."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

# Together these take a quarter of the time to compile, and the code runs about a third as fast.
_QUICK = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


@cache
def quick_options() -> dict[str, Any]:
    """Those of the quick options that this version of XLA knows. An accelerator gets none."""
    known: dict[str, Any] = {}
    for name, value in _QUICK.items() if jax.default_backend() == "cpu" else ():
        try:
            jax.jit(lambda: 0).lower().compile({name: value})  # type: ignore[dict-item]
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known


def quick_jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit` for a function that runs a few times on small arrays, and never inside another `jit`."""
    compiled = cache(lambda: jax.jit(function, compiler_options=quick_options(), **options))
    return wraps(function)(lambda *args, **kwargs: compiled()(*args, **kwargs))
