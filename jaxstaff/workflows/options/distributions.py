"""Duration distributions from their written form, such as `lognormal:1`."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.models import durations
from jaxstaff.models.durations import Duration

NAMES = ("lognormal", "exponential", "gamma", "deterministic", "hyperexponential", "pareto", "empirical")
ATOMS = 512
_LARGEST_CV = 20


def distribution(written: str | Duration, mean: float | None, option: str) -> Duration:
    """The distribution `NAME[:CV]` or `empirical:FILE`, about `mean` hours.

    Where `mean` is None, a file or a `Duration` keeps its own mean and any other gets NaN.
    """
    if isinstance(written, Duration):
        return written if mean is None else written.with_mean(mean)
    head, _, tail = str(written).partition(":")
    name = choice(head, NAMES, option)
    if name == "empirical":
        return distribution(empirical(_read_seconds(tail, option) / units.HOUR), mean, option)
    mean = math.nan if mean is None else mean
    label = f"The coefficient of variation in {option} {name}"
    cv = units.number(tail, label, 0, _LARGEST_CV) if tail else None
    if name in ("exponential", "deterministic"):
        own = int(name == "exponential")
        if cv not in (None, own):
            raise InputError(f"{label} is always {own}; use gamma:{tail} for another.")
        return durations.Exponential(mean) if own else durations.Deterministic(mean)
    if name == "hyperexponential":
        return durations.Hyperexponential(mean, units.number(2 if cv is None else cv, label, 1))
    if name == "pareto":
        index = 2.0 if cv is None else 2 / (1 - units.number(cv, label, 1, above=True) ** -2)
        return durations.Pareto(mean, index)
    if cv == 0:
        return durations.Deterministic(mean)
    return (durations.Lognormal if name == "lognormal" else durations.Gamma)(mean, cv or 1.0)


def empirical(observed: NDArray[np.floating]) -> durations.Empirical:
    """Observed durations in hours as the means of 512 equally likely bins, so that all have one shape."""
    running = np.concatenate([[0], np.cumsum(np.sort(observed))])
    totals = np.interp(np.linspace(0, len(observed), ATOMS + 1), np.arange(len(running)), running)
    values = np.sort(np.diff(totals))
    return durations.Empirical(float(observed.mean()), values / values.mean())


def _read_seconds(path: str, option: str) -> NDArray[np.float64]:
    if not path:
        raise InputError(f"{option} empirical needs a call log, or empirical:FILE with one duration a line.")
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(f"{option}: cannot read {path}: {error}") from None
    header = bool(lines) and lines[0].strip('" ')[:1].isalpha()
    found = np.array(
        [
            units.number(line, f"{path} line {place} (a duration in seconds)")
            for place, line in enumerate(lines[header:], 1 + header)
            if line.strip()
        ]
    )
    if not found.any():
        raise InputError(f"{option}: {path} holds no duration above zero.")
    return found
