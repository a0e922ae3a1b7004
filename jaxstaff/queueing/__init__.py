"""Queueing formulas, as kernels that work under `jit`, `vmap` and `grad`. Time is in hours."""
