"""Kernels that have one form for a CPU and another for an accelerator.

A CPU is fast at a scalar loop that stops as soon as it can. An accelerator asks the host whether to go on at
every turn of such a loop, so it runs many lanes in lockstep for a number of steps that is known in advance.
Both forms of a kernel give the same answer.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import jax
from jax import lax

R = TypeVar("R")

_LOCKSTEP = jax.make_user_context(None)


def form(*, lockstep: bool) -> AbstractContextManager[Any]:
    """Inside this block, and in this thread, only the named form is traced, whatever the device."""
    return _LOCKSTEP(lockstep)


def by_platform(cpu: Callable[[], R], lockstep: Callable[[], R]) -> R:
    """The result of whichever function suits the device that the caller is compiled for."""
    if _LOCKSTEP.value is None:
        return lax.platform_dependent(cpu=cpu, default=lockstep)
    return lockstep() if _LOCKSTEP.value else cpu()


def for_cpu() -> bool:
    """Whether the code being traced is known to be for a CPU alone."""
    return _LOCKSTEP.value is False


def in_lockstep() -> bool:
    """Whether the code being traced is known to take the accelerator's form alone."""
    return _LOCKSTEP.value is True
