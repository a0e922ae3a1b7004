"""Options as users write them, checked and parsed: targets, durations and rules."""
