"""Float64 on the host for the length of a call, whatever the caller's JAX setting."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax

from jaxstaff.runtime.devices import first_cpu

P = ParamSpec("P")
R = TypeVar("R")


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` with 64-bit types on. It must return NumPy, since JAX arrays decay outside.

    Whatever it computes outside `chunks.map_chunks` is small, so it stays on the CPU unless the caller has set a
    default device. Both settings are local to a thread, so work sent to another thread needs its own wrapper.
    """

    @wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.enable_x64(True), _off_accelerators():
            return function(*args, **kwargs)

    return wrapped


def _off_accelerators() -> AbstractContextManager[Any]:
    if jax.default_backend() == "cpu" or jax.config.values["jax_default_device"] is not None:
        return nullcontext()
    return jax.default_device(first_cpu())
