"""The HTML page that goes with a plan. Internal."""
