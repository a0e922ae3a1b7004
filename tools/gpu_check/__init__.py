"""Compiles the kernels for an A100 on a machine without a GPU, and inspects what comes out."""
