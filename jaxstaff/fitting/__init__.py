"""The fast likelihood, and the fit as a differentiable function of the counts. Time is in hours."""

from jaxstaff.fitting.implicit import Fitted, estimate
from jaxstaff.fitting.least_squares import moving_average_gains
from jaxstaff.fitting.likelihood import log_likelihood

__all__ = ["Fitted", "estimate", "log_likelihood", "moving_average_gains"]
