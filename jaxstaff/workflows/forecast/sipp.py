"""SIPP: which of the rates within a slot it is staffed for (Green, Kolesar and Soares)."""

import numpy as np

from jaxstaff.common.errors import InputError
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.setting import Sipp

# Mix leaves the average where the rate changes by more than this share of the day's peak in an hour.
_STEEP = 0.1


def staffed_rates(forecast: Forecast, choice: Sipp) -> Floats | None:
    """Each slot's lowest or highest rate; None for the mean.

    Mix takes the lowest on steep rises and the highest on steep falls.
    """
    grid, rates = forecast.grid, forecast.rates
    sipp, min_hours, max_hours = choice
    if sipp == "avg":
        return None
    if forecast.lowest is None or forecast.highest is None:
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
    lowest = np.maximum(forecast.lowest, 1e-6 * rates)
    return np.where(low, lowest, np.where(high, forecast.highest, rates))
