"""Arrival models and duration distributions, as pytrees. Time is in hours.

They are traced, so they do not check their parameters; the functions of `jaxstaff` do.
"""

from jaxstaff.models.base import ArrivalModel
from jaxstaff.models.durations import (
    Deterministic,
    Duration,
    Empirical,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    Pareto,
)
from jaxstaff.models.taylor import CIR, GCIR, Mixture, Poisson, TaylorMixture

__all__ = [
    "CIR",
    "GCIR",
    "ArrivalModel",
    "Deterministic",
    "Duration",
    "Empirical",
    "Exponential",
    "Gamma",
    "Hyperexponential",
    "Lognormal",
    "Mixture",
    "Pareto",
    "Poisson",
    "TaylorMixture",
]
