"""Files and frames to arrays, and back. Internal."""
