"""The fast likelihood, and the fit as a differentiable function of the counts. Time is in hours."""

from jaxstaff.fitting.least_squares import moving_average_gains
from jaxstaff.fitting.likelihood import log_likelihood

__all__ = ["log_likelihood", "moving_average_gains"]
