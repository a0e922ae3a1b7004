"""Whether times follow one another at a fixed step, as those of interval counts do and those of calls do not."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common.units import DAY

_SAMPLE = 5000


class Beat(NamedTuple):
    """Times that lie `lag` seconds after the multiples of `step` seconds, give or take `slack`."""

    step: int
    lag: float
    slack: float

    def nearest(self, second: NDArray[np.float64]) -> NDArray[np.float64]:
        """The multiple of the step that each time stands for."""
        return np.round((second - self.lag) / self.step) * self.step

    def misses(self, second: NDArray[np.float64]) -> NDArray[np.bool_]:
        return np.abs(second - self.lag - self.nearest(second)) > self.slack


def is_regular(times: pl.DataFrame) -> bool:
    """Whether nearly all of the times, given as `day` and `second`, are round or keep a beat."""
    sample = times["second"].gather_every(max(1, len(times) // _SAMPLE) | 1)
    return (((sample + 1) % 300) <= 2).sum() > 0.9 * len(sample) or beat_of(times) is not None


def beat_of(times: pl.DataFrame) -> Beat | None:
    """The beat of counts that a job wrote every so many minutes, perhaps some seconds late."""
    at = np.unique(times["day"].to_numpy() * float(DAY) + times["second"].to_numpy())
    minutes = np.round(np.diff(at) / 60)
    apart = minutes[minutes > 0]
    if len(apart) < 3:
        return None
    step = 60 * int(np.median(apart))
    if DAY % step or np.mean(apart * 60 == step) < 0.75:
        return None
    angle = np.angle(np.exp(2j * np.pi * (at % step) / step).mean())
    lag = angle / (2 * np.pi) * step % step
    # A job that runs just before the hour reports for that hour.
    beat = Beat(step, lag - step if lag > step - min(60, step / 10) else lag, min(step / 10, 90))
    return beat if np.mean(beat.misses(at)) < 0.1 else None
