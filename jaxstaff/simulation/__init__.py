"""Arrival samplers and a first-come-first-served queue. Time is in hours unless a function says otherwise."""

from jaxstaff.simulation.clocked import sample_arrivals
from jaxstaff.simulation.counts import count_laplace, count_moments, sample_adl, sample_counts
from jaxstaff.simulation.importance import importance_tail
from jaxstaff.simulation.queue import Schedule
from jaxstaff.simulation.waits import queue_waits

__all__ = [
    "Schedule",
    "count_laplace",
    "count_moments",
    "importance_tail",
    "queue_waits",
    "sample_adl",
    "sample_arrivals",
    "sample_counts",
]
