"""How code is traced and compiled for a CPU. An option is used only if the installed XLA knows it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache, partial, wraps
from typing import Any, Literal, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxstaff.numerics.platforms import for_cpu

R = TypeVar("R")
Purpose = Literal["quick", "light", "chunked", "long"]

# Splitting small loops among threads only makes them spin, and a `native` function cannot call XLA's libraries.
_ONE_CORE = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,dot-library-rewriter"}
_OPTIONS: dict[Purpose, dict[str, Any]] = {
    # For a small job: a quarter of the time to compile, and slower code.
    "quick": {
        **_ONE_CORE,
        "xla_backend_optimization_level": 0,
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_parallel_codegen_split_count": 1,
    },
    # For loops over small matrices, which run as fast this way and compile in half the time.
    "light": {**_ONE_CORE, "xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False},
    # For chunks that have a core each.
    "chunked": {**_ONE_CORE, "xla_cpu_prefer_vector_width": 512},
    # For one long call, which may use every core.
    "long": {},
}
_PURPOSE = jax.make_user_context(None)
_QUICK_JIT: ContextVar[Callable[..., Any] | None] = ContextVar("quick_jit", default=None)


def tracing_for(purpose: Purpose | None) -> AbstractContextManager[Any]:
    """Inside this block, and in this thread, code is traced for a CPU's compiler with the options for `purpose`."""
    return _PURPOSE(purpose)


def is_quick() -> bool:
    """Whether the code being traced should rather be short than fast."""
    return _PURPOSE.value == "quick"


def native(function: Callable[[], R]) -> R:
    """`function()`, as a single function of machine code if it is being traced for one core of a CPU.

    XLA otherwise dispatches each operation of a loop from its runtime, which takes longer than a small one's work.
    `function` may hold loops, conditions, slices, sums and elementwise arithmetic, but no scatter, sort or LAPACK
    call, and it must not be differentiated.
    """
    if _PURPOSE.value in (None, "long") or not for_cpu():
        return function()
    program, shapes = jax.make_jaxpr(function, return_shape=True)()
    inputs = [value for value in program.consts if isinstance(value, jax.core.Tracer)]
    if any(value.size == 0 for value in inputs):
        return function()

    # XLA aborts the process if such a function has an input that it never reads, and simplifying can leave one.
    # So no input may fold to a constant, and the results depend on a count of those that start with a 0.
    inputs = lax.optimization_barrier(inputs)

    def whole() -> tuple[list[Array], Array]:
        zeros = sum(((value[(0,) * value.ndim] == 0).astype(jnp.int32) for value in inputs), jnp.int32(0))
        remaining = iter(inputs)
        consts = [next(remaining) if isinstance(value, jax.core.Tracer) else value for value in program.consts]
        return jax.core.eval_jaxpr(program.jaxpr, consts), zeros

    results, zeros = set_xla_metadata(jax.jit(whole)(), xla_cpu_small_call="true", inlineable="false")
    results = [lax.select(zeros < 0, jnp.zeros_like(result), result) for result in results]
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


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


@contextmanager
def compiled_by(jit: Callable[..., Any]) -> Iterator[None]:
    """Inside this block `jit` compiles the functions of `quick_jit`. That is how a higher layer gets them stored."""
    token = _QUICK_JIT.set(jit)
    try:
        yield
    finally:
        _QUICK_JIT.reset(token)


def quick_jit(function: Callable[..., Any], *, static_argnames: str | Sequence[str] = ()) -> Callable[..., Any]:
    """`jax.jit` for a function that runs a few times on small arrays, and never inside another `jit`."""

    @cache
    def compiled(jit: Callable[..., Any] | None) -> Callable[..., Any]:
        if jit is None:
            jit = partial(jax.jit, compiler_options=cpu_options("quick") if jax.default_backend() == "cpu" else None)
        return jit(function, static_argnames=static_argnames)

    return wraps(function)(lambda *args, **kwargs: compiled(_QUICK_JIT.get())(*args, **kwargs))
