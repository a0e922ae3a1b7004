"""The published experiments, rerun from configs. Internal."""
