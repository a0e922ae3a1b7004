"""Tools for developing jaxstaff. They are not installed with it."""
