"""What a rule is given: the demand of one series, and the targets to meet."""

import math
from dataclasses import field, replace
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.models import ArrivalModel, Duration
from jaxstaff.numerics.pytree import Real, pytree
from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.queueing.chats import Chats
from jaxstaff.queueing.load import Load, earlier, memory, quadratic
from jaxstaff.staffing.retried import Retried

Slots = Float[Array, "days slots"]


@pytree
class Targets:
    """Targets, all to be met. Those left as None are not set. Times are in hours.

    Attributes:
        delay: the largest share of arrivals that may wait.
        service_level: the least share to be answered `within` the given time.
    """

    delay: Real | None = None
    service_level: Real | None = None
    within: Real = 20 / 3600
    mean_wait: Real | None = None
    max_abandonment: Real | None = None
    max_occupancy: Real | None = None

    @property
    def limits(self) -> dict[str, Real]:
        """The upper limits on waiting, by their names in `Performance`."""
        late = None if self.service_level is None else 1 - self.service_level
        named = {
            "delay_probability": self.delay,
            "late": late,
            "mean_wait": self.mean_wait,
            "abandonment": self.max_abandonment,
        }
        return {name: limit for name, limit in named.items() if limit is not None}

    def as_values(self) -> "Targets":
        """The same targets with an infinite limit for each one not set, so that every kind shares a kernel.

        Only the Erlang formulas take these. With no target set, it changes nothing.
        """
        if not self.limits and self.max_occupancy is None:
            return self
        given = {name: float(value) for name, value in vars(self).items() if value is not None}
        return Targets(**(dict.fromkeys(vars(self), math.inf) | {"service_level": -math.inf} | given))


class Correction(NamedTuple):
    """How far the past says that the mixed-Erlang formulas are off. The defaults change nothing.

    The service that they promise for load + ½ + h agents takes load + ½ + `stretch` × h + `shift` × sd, where sd
    is the standard deviation of the number in service. An occupancy is `volume` times what they say.
    """

    shift: Real = 0.0
    stretch: Real = 1.0
    volume: Real = 1.0


@pytree
class Demand:
    """The work that one series brings in some days: a week that repeats, or a run of dates.

    Attributes:
        rates: arrivals per hour, before growth. A slot with rate 0 is closed.
        slot: the length of a slot, in hours.
        growth: a factor on the rates. The variance follows it by the model's α.
        observed: the number of days behind each rate, whose sampling error the load's variance then
            includes. None takes the rates as known.
        handling: each slot's mean service time over `service.mean`. None is the same in all.
        drift: a further variance of the load, relative to its square, for a level that wanders over weeks.
        arrival_scv: the variability parameter c², which only the rule `peakedness` reads.
        closed: how many closed slots lie between one day's last and the next day's first.
        lags: how many slots back the load is followed exactly; see `queueing.offered_load`.
        rate_variance: the variance of each rate's forecast error, relative to the rate's square. The errors
            of the slots behind one load are taken to move together. None is no such error.
        periodic: whether the first day follows the last. If not, it follows a day like itself.
        correction: for the mixed-Erlang formulas, from `staffing.evidence`. None takes them as they are.
        chats, retried: which only the two Erlang rules read. The loads below are in erlangs, before any slowdown, and
            hold the history's retries.
    """

    model: ArrivalModel
    rates: Slots
    slot: Real
    service: Duration
    patience: Duration | None = None
    growth: Real = 1.0
    observed: Slots | None = None
    handling: Slots | None = None
    drift: Real = 0.0
    arrival_scv: Real = 1.0
    closed: int = field(default=0, metadata={"static": True})
    lags: int = field(default=16, metadata={"static": True})
    rate_variance: Slots | None = None
    periodic: bool = field(default=True, metadata={"static": True})
    correction: Correction | None = None
    chats: Chats | None = None
    retried: Retried | None = None

    @property
    def is_open(self) -> Array:
        return self.rates > 0

    @property
    def mean_service(self) -> Slots:
        """Each slot's mean service time."""
        return self.service.mean * self._handling

    @property
    def steady_load(self) -> Slots:
        """λ/μ: each slot's load if its rate had always held."""
        return self.growth * self.rates * self.mean_service

    @property
    def settling(self) -> Array:
        """`Chats.settling` at the load that an arrival typically meets."""
        assert self.chats is not None
        typical = (self.steady_load * self.rates).sum() / jnp.maximum(self.rates.sum(), 1e-12)
        return self.chats.settling(typical / self.chats.capacity)

    def slowed(self, factor: Real) -> "Demand":
        """The same arrivals served one at a time, each for `factor` times as long."""
        return replace(self, service=self.service.with_mean(self.service.mean * factor), chats=None)

    def load(self, at: Literal["average", "end"] = "average") -> Load:
        """The offered load over each slot or at its end, with drift and the errors of the rates."""
        kept = memory(self.model, jnp.asarray(self.slot, self.rates.dtype), self.service, self.lags, at)
        rates = self.growth * self.rates
        mean = self._earlier(rates * self._handling) @ kept.weights
        variance = quadratic(self._earlier(self.model.scale(rates) * self._handling), kept.covariance)
        variance += self.drift * mean**2
        if self.rate_variance is not None:
            variance += (self._earlier(rates * self._handling * safe_sqrt(self.rate_variance)) @ kept.weights) ** 2
        return Load(self._open_part(mean), self._open_part(variance) + self._sampling_variance(kept.weights))

    @property
    def relative_error(self) -> Slots:
        """The variance of each slot's estimated load, over the load's square."""
        weights = memory(self.model, jnp.asarray(self.slot, self.rates.dtype), self.service, self.lags).weights
        mean = self._open_part(self._earlier(self.growth * self.rates * self._handling) @ weights)
        return self._sampling_variance(weights) / jnp.where(mean > 0, mean, 1) ** 2

    def _sampling_variance(self, weights: Array) -> Slots:
        """The variance of the mean load, given that estimated rates have the covariance Σ/(nΔ²)."""
        if self.observed is None:
            return jnp.zeros_like(self.rates)
        slot = jnp.asarray(self.slot, self.rates.dtype)
        share = self.growth * self._handling / (slot * jnp.sqrt(jnp.maximum(self.observed, 1)))
        poisson = self._earlier(share**2 * self.rates * slot) @ weights**2
        between = self.model.deviation_covariance(self.lags + 1, slot) * jnp.outer(weights, weights)
        return self._open_part(poisson + quadratic(self._earlier(share * self.model.scale(self.rates)), between))

    @property
    def _handling(self) -> Slots:
        return jnp.ones_like(self.rates) if self.handling is None else self.handling

    def _earlier(self, values: Slots) -> Array:
        days = jnp.pad(values, ((0, 0), (0, self.closed)))
        if self.periodic:
            return earlier(days.ravel(), self.lags)
        lead_in = jnp.tile(days[0], -(-self.lags // days.shape[1]))
        return earlier(jnp.concatenate([lead_in, days.ravel()]), self.lags)[len(lead_in) :]

    def _open_part(self, timeline: Array) -> Slots:
        days, slots = self.rates.shape
        return timeline.reshape(days, -1)[:, :slots]
