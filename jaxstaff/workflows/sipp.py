"""SIPP: which of the rates within a slot it is staffed for (Green, Kolesar and Soares)."""

import numpy as np

from jaxstaff.common.errors import InputError, choice
from jaxstaff.workflows.profiles import Floats, Profiles

# Mix leaves the average where the rate changes by more than this share of the day's peak in an hour.
_STEEP = 0.1


def variant(sipp: str, min_hours: str | None, max_hours: str | None) -> str:
    """The checked name of a variant."""
    name = choice(sipp, ("avg", "min", "max", "mix"), "--sipp")
    if name != "mix" and (min_hours or max_hours):
        raise InputError("--sipp-min and --sipp-max are the windows of --sipp mix; give that too.")
    return name


def staffed_rates(profiles: Profiles, sipp: str, min_hours: str | None, max_hours: str | None) -> Floats:
    """Each slot's mean, lowest or highest rate. Mix takes the lowest on steep rises and the highest on steep falls."""
    grid, rates = profiles.grid, profiles.arrays["rates"]
    if sipp == "avg":
        return rates
    if "lowest" not in profiles.arrays:
        raise InputError(
            f"--sipp {sipp} needs data finer than the slot: a call log, or an --interval longer than the file's."
        )
    if sipp != "mix":
        low, high = np.bool_(sipp == "min"), np.bool_(sipp == "max")
    elif min_hours or max_hours:
        given = ((min_hours, "--sipp-min"), (max_hours, "--sipp-max"))
        low, high = (grid.within(hours, option) if hours else np.zeros(grid.slots, bool) for hours, option in given)  # type: ignore[assignment]
        if (low & high).any():
            raise InputError("--sipp-min and --sipp-max overlap.")
    else:
        slope = np.gradient(rates, grid.slot, axis=2) if grid.slots > 1 else 0 * rates
        steep = _STEEP * rates.max(2, keepdims=True)
        low, high = slope > steep, slope < -steep
    # A slot that opens midway has a lowest rate of 0, and must not close for it.
    lowest = np.maximum(profiles.arrays["lowest"], 1e-6 * rates)
    return np.where(low, lowest, np.where(high, profiles.arrays["highest"], rates))
