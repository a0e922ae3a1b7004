"""Errors, notices and units, shared by the layers above the kernels. Internal."""
