"""Applying a rule or a budget to a forecast, and the plan's tables."""
