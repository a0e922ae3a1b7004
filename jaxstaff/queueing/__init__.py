"""Queueing formulas, as kernels that work under `jit`, `vmap` and `grad`. Time is in hours."""

from jaxstaff.queueing.erlang import Performance, erlang_a, erlang_b, erlang_c
from jaxstaff.queueing.load import Load, offered_load
from jaxstaff.queueing.mixed import mixed_erlang

__all__ = ["Load", "Performance", "erlang_a", "erlang_b", "erlang_c", "mixed_erlang", "offered_load"]
