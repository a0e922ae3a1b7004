"""Quadrature, root finding, special functions and random variates. Internal."""
