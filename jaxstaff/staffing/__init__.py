"""Staffing rules."""
