"""Why a plan is as it is: diagnose, sensitivity and sweep."""
