"""Staffing groups of agents that serve several series: a first guess, the search by simulation, and its result."""
