"""Shifts that cover a plan or a table of requirements, by integer programming."""
