"""The days on which staffings of groups are tried: drawn from the forecast, or the real past moved to its days."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from jaxstaff.simulation.centre_tally import CentreTally
from jaxstaff.simulation.joint import JointDays
from jaxstaff.simulation.streams import Stream
from jaxstaff.staffing.evidence import MOST_SURGE
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.groups.skills import Skills
from jaxstaff.workflows.plan.records import HALF_LIFE
from jaxstaff.workflows.simulator.correlation import model_variance
from jaxstaff.workflows.simulator.groups import GroupSimulator

# A past day is used if this share of every type's expected arrivals is known.
_KNOWN = 0.9
# Each sample has this many numbers for its paths.
_NUMBERS = 2**20


@dataclass(frozen=True)
class Sample:
    """Replications of the plan's days. `phases`, of shape (paths, days, slots), round real numbers of agents."""

    simulator: GroupSimulator
    skills: Skills
    numbers: NDArray[np.intp]
    streams: list[Stream]
    phases: Floats

    @classmethod
    def of(
        cls, simulator: GroupSimulator, skills: Skills, counts: Floats, numbers: NDArray[np.intp], rng: Any
    ) -> "Sample":
        even = (np.arange(len(numbers))[:, None, None] + rng.random(skills.is_open.shape[1:])) / len(numbers)
        return cls(simulator, skills, numbers, simulator.streams(counts), rng.permuted(even, axis=0))

    def tally(self, agents: Floats, **options: Any) -> CentreTally:
        """The tallies under `agents`. The paths round them up or down, so that on average they are as given."""
        return self.simulator.serve(self.streams, self.numbers, rounded(agents, self.phases, self.skills), **options)


def rounded(agents: Floats, phases: Floats, skills: Skills) -> Floats:
    """Whole agents, whose sum over the groups is rounded up if its fraction is at least 1 − `phases`."""
    sums = np.floor(np.cumsum(agents, 0) + phases[..., None, :, :])
    return skills.covered(np.diff(sums, axis=-3, prepend=0), agents)


def drawn(simulator: GroupSimulator, skills: Skills, law: JointDays, paths: int, number: int, seed: int) -> Sample:
    """The sample of this `number` from `law`, with its days at even quantiles of how busy they are."""
    rng, days = np.random.default_rng([seed, number]), len(simulator.cycle)
    quantiles = (np.arange(paths)[:, None] + _offsets(days, skills.is_open.shape[1], rng)) / paths
    numbers = number * _NUMBERS + np.arange(paths)
    counts = simulator.draw(numbers, law, ndtri(rng.permuted(quantiles, axis=0)))
    return Sample.of(simulator, skills, counts, numbers, rng)


def _offsets(days: int, counted: int, rng: Any) -> Floats:
    """Each day takes other quantiles, so that together the last `counted` reach the busiest."""
    return np.concatenate([np.full(days - counted, 0.5), (rng.permutation(counted) + 0.5) / counted])


def relative_variance(law: JointDays) -> Floats:
    """That of each slot's rate about its forecast."""
    return model_variance(np.asarray(law.spread), np.asarray(law.roots)) + np.asarray(law.level)


def from_past(
    simulator: GroupSimulator, skills: Skills, weekdays: tuple[str, ...], paths: int, seed: int
) -> tuple[Sample, float] | None:
    """Real past days of all types together, and how many independent days they are worth; None if there are none.

    A planned day takes past ones at even ranks of how busy they were, of its own weekday if the plan has a week.
    Each count keeps its distance from its forecast, in standard deviations.
    """
    past, law, rng = simulator.past, simulator.law, np.random.default_rng([seed, _NUMBERS])
    foreseen = past.expected.sum(2)
    usable = ((past.expected * ~np.isnan(past.residuals)).sum(2) >= _KNOWN * foreseen).all(0) & foreseen.any(0)
    if not usable.any():
        return None
    periodic, count = simulator.serving.demands[0].periodic, len(usable)
    weights = usable * (1.0 if periodic else 0.5 ** (np.arange(count)[::-1] / HALF_LIFE))
    residuals = np.nan_to_num(past.residuals)
    residuals *= np.minimum(ratio((MOST_SURGE - 1) * foreseen, residuals.sum(2), 1), 1)[..., None]
    scores = ratio(residuals, np.sqrt(past.expected + past.expected**2 * simulator.past_variance), 0)
    busyness = ratio(np.maximum(residuals.sum(0), 0) ** 2, past.expected.sum(0), 0).sum(1)
    order, cycle = np.argsort(busyness, kind="stable"), simulator.cycle

    picked = np.zeros((paths, len(cycle)), np.intp)
    for place, offset in enumerate(_offsets(len(cycle), len(weekdays), rng)):
        alike = weights * (past.days == weekdays[cycle[place]])
        shares = np.cumsum((alike if alike.any() and (periodic or len(weekdays) >= 7) else weights)[order])
        picked[:, place] = order[np.searchsorted(shares, (rng.permutation(paths) + offset) / paths * shares[-1])]
    means = np.asarray(law.means)
    deviation = np.sqrt(means + means**2 * relative_variance(law))
    wanted = np.maximum(means[:, None, cycle] + scores[:, picked] * deviation[:, None, cycle], 0)
    parts = None if past.parts is None else np.nan_to_num(past.parts[:, picked])
    counts = _in_parts(_whole(wanted, rng), parts, law.roots.shape[1] // means.shape[2], rng)

    used = np.bincount(picked[:, -len(weekdays) :][:, means.any((0, 2))].ravel())
    sample = Sample.of(simulator, skills, counts.swapaxes(0, 1).astype(float), np.arange(paths), rng)
    return sample, float(used.sum() ** 2 / (used**2).sum())


def _whole(values: Floats, rng: Any) -> NDArray[np.int64]:
    """Whole numbers whose running sum along the last axis stays within 1 of that of `values`."""
    sums = np.floor(np.cumsum(values, -1) + rng.random((*values.shape[:-1], 1)))
    return np.diff(sums, prepend=0).astype(np.int64)


def _in_parts(counts: NDArray[np.int64], real: Floats | None, steps: int, rng: Any) -> NDArray[np.int64]:
    """`counts` spread over parts of their slots: as the `real` ones fell as far as those go, and else at random."""
    if real is None:
        return rng.multinomial(counts, np.full(steps, 1 / steps))
    kept = _whole(real * np.minimum(ratio(counts, real.sum(-1), 0), 1)[..., None], rng)
    parts = real.shape[-1]
    return kept + rng.multinomial(np.maximum(counts - kept.sum(-1), 0), np.full(parts, 1 / parts))
