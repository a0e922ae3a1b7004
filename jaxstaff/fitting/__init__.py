"""The fast likelihood, and the fit as a differentiable function of the counts. Time is in hours."""

from jaxstaff.fitting.likelihood import log_likelihood

__all__ = ["log_likelihood"]
