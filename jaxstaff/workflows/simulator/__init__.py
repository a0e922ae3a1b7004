"""Driving the simulation kernels, and the measures that they give."""
