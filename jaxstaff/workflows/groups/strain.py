"""How far simulated days are from the targets.

A goal is one limit on one call type. Its ratio is the measure over the limit, and its strain is that ratio on a scale
which is nearly linear in the agents: the log odds for a share, and the logarithm for a mean wait. 0 is on target.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxstaff.simulation.tally import Tally
from jaxstaff.staffing.demand import Targets
from jaxstaff.workflows.base.arrays import Floats, ratio

Labels = NDArray[np.intp]

# Every ratio is given this many arrivals that were served just on target, which keeps its strain finite.
_PRIOR = 2.0


class Misses(NamedTuple):
    """Sums of shape (paths, goals, days, slots). `missed` over `arrived` is the goal's ratio."""

    missed: Floats
    arrived: Floats

    def overall(self) -> Floats:
        """Each goal's ratio."""
        return (self.missed.sum((0, 2, 3)) + _PRIOR) / (self.arrived.sum((0, 2, 3)) + _PRIOR)

    def deviation(self) -> Floats:
        """The standard error of each goal's ratio on one day."""
        missed, arrived = self.missed.sum(3), self.arrived.sum(3)
        scatter = ((missed - self.overall()[:, None] * arrived) ** 2).sum((0, 2))
        return ratio(np.sqrt(scatter * (arrived > 0).sum((0, 2))), arrived.sum((0, 2)), 0)

    def by(self, labels: Labels) -> Floats:
        """The ratios over the slots of each label, of shape (goals, labels)."""
        return (_sums(self.missed.sum(0), labels) + _PRIOR) / (_sums(self.arrived.sum(0), labels) + _PRIOR)

    def smoothed(self, classes: Labels) -> Floats:
        """Each slot's ratio: its class's, times as much of its time's, its day's and its own as is not noise."""
        own = np.arange(classes.size).reshape(classes.shape)
        arrived = self.arrived.sum(0)
        fitted = self.by(classes)[:, classes]
        for labels in (own % classes.shape[1], own // classes.shape[1], own):
            fitted = fitted * self._effects(fitted, labels)[:, labels]
        due = self.by(classes) * _sums(arrived, classes)
        return fitted * ratio(due, _sums(arrived * fitted, classes), 1)[:, classes]

    def _effects(self, fitted: Floats, labels: Labels) -> Floats:
        """The factor on `fitted` for each label, shrunk by the share of the factors' variance that is noise."""
        missed, due = _sums(self.missed, labels), _sums(self.arrived * fitted, labels)
        total, paths = due.sum(0), len(missed)
        factor = ratio(missed.sum(0), total, 1)
        scatter = ((missed - factor * due) ** 2).sum(0) * paths / (paths - 1)
        # A label with few misses would by itself seem the surest.
        usual = ratio(scatter.sum(1, keepdims=True), total.sum(1, keepdims=True), 0) * total
        noise = ratio(np.maximum(scatter, usual), total**2, 0)
        weights = ratio(total, total.sum(1, keepdims=True), 0)
        signal = np.maximum((weights * ((factor - 1) ** 2 - noise)).sum(1, keepdims=True), 0)
        # One label that stands out is believed although the others agree. A few calls that all miss show no scatter,
        # so its noise is at least that of a count as large.
        own_noise = np.maximum(noise, ratio(usual * factor, total**2, 0))
        signal = np.maximum(signal, (factor - 1) ** 2 - 9 * own_noise)
        return np.maximum(1 + (factor - 1) * ratio(signal, signal + noise, 0), 0.02)


@dataclass(frozen=True)
class Goals:
    """Every limit on every type, with the types varying fastest. `shift` is added to each goal's strain."""

    limits: Sequence[tuple[str, float]]
    types: int
    shift: Floats

    @classmethod
    def of(cls, targets: Targets, types: int) -> "Goals":
        limits = [(name, float(limit)) for name, limit in targets.limits.items()]
        return cls(limits, types, np.zeros(len(limits) * types))

    def of_types(self, values: NDArray) -> NDArray:
        """`values`, which have the types on their first axis, for each goal."""
        return np.concatenate([values] * len(self.limits))

    def misses(self, tally: Tally) -> Misses:
        """The misses in a tally of shape (paths, types, days, slots)."""
        counts = {
            "delay_probability": tally.waited,
            "late": tally.arrived - tally.answered,
            "mean_wait": tally.wait,
            "abandonment": tally.abandoned,
        }
        missed = np.concatenate([counts[name] / limit for name, limit in self.limits], 1)
        return Misses(missed, np.concatenate([tally.arrived] * len(self.limits), 1))

    def strain(self, ratios: Floats) -> Floats:
        """The strain at these `ratios`, which have the goals on their first axis."""
        share, shift = self._aligned(ratios)
        return np.log(ratios * (1 - share) / np.maximum(1 - ratios * share, 1e-3)) + shift

    def ratios(self, strain: Floats) -> Floats:
        """The ratios at a `strain`, with the shift left in them."""
        share, odds = self._aligned(strain)[0], np.exp(np.minimum(strain, 30))
        return odds / (1 - share + share * odds)

    def _aligned(self, like: Floats) -> tuple[Floats, Floats]:
        shares = np.repeat([0 if name == "mean_wait" else limit for name, limit in self.limits], self.types)
        axes = tuple(range(1, like.ndim))
        return np.expand_dims(shares, axes), np.expand_dims(self.shift, axes)


def _sums(values: Floats, labels: Labels) -> Floats:
    """The sums of `values` (..., days, slots) over the slots of each label, on the last axis."""
    count, flat = int(labels.max()) + 1, values.reshape(-1, labels.size)
    cells = (np.arange(len(flat))[:, None] * count + labels.ravel()).ravel()
    return np.bincount(cells, flat.ravel(), len(flat) * count).astype(float).reshape(*values.shape[:-2], count)
