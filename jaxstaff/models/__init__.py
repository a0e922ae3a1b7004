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
from jaxstaff.models.moving_average import MovingAverage
from jaxstaff.models.processes import MarkovModulated, Renewal
from jaxstaff.models.rate_laws import DiscreteRates, GammaRates, PoissonRates
from jaxstaff.models.taylor import CIR, GCIR, Mixture, Poisson, TaylorMixture

__all__ = [
    "CIR",
    "GCIR",
    "ArrivalModel",
    "Deterministic",
    "DiscreteRates",
    "Duration",
    "Empirical",
    "Exponential",
    "Gamma",
    "GammaRates",
    "Hyperexponential",
    "Lognormal",
    "MarkovModulated",
    "Mixture",
    "MovingAverage",
    "Pareto",
    "Poisson",
    "PoissonRates",
    "Renewal",
    "TaylorMixture",
]
