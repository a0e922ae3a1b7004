"""Fitting the arrival models; the `Fit` and its storage."""
