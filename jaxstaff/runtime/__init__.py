"""Precision, devices, chunks, clusters and resuming. Internal."""
