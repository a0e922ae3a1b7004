"""Figures drawn from tables and arrays. Internal: results offer them as `.plot()`."""
