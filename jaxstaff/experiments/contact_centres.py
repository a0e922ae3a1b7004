"""Examples of ContactCenters, the simulator of the Université de Montréal. Times are in minutes, as they are there."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.models import Deterministic, Empirical, Exponential
from jaxstaff.runtime.chunks import map_chunks, padded_length, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.simulation.centre import Centre, Retrying, draw_callers, length_for, rota_of
from jaxstaff.simulation.routing import Calls, Room, route
from jaxstaff.simulation.streams import TILE, Binned
from jaxstaff.workflows.base.arrays import Floats

# A uniform service time takes one of this many evenly spaced values.
_UNIFORM_VALUES = 4096
_NORMAL_95 = 1.96


class Totals(NamedTuple):
    """A day's calls.

    Attributes:
        answered: those served within the service level's time, counting the waits of their earlier attempts.
        counted: those served, and those who abandoned after that time.
        busy: each group's minutes in service.
    """

    arrivals: Any
    retries: Any
    served: Any
    abandoned: Any
    answered: Any
    counted: Any
    busy: Any


def contact_centre(
    *,
    period: float,
    arrival_rates: Sequence[Sequence[float]],
    abandonment_rates: Sequence[float],
    serves: Sequence[Sequence[int]],
    agents: Sequence[Sequence[int]],
    within: float,
    replications: int,
    published: Mapping[str, Sequence[float]],
    service_rates: Sequence[float] | None = None,
    service_ranges: Sequence[Sequence[float]] | None = None,
    busyness: float | None = None,
    retry: Sequence[float] | None = None,
    random_agent: bool = False,
    clear_at_closing: bool = False,
    days: int = 1,
    seed: int = 0,
) -> Iterator[dict[str, Any]]:
    """Each `published` measure and its 95% interval, beside the simulated ones.

    Args:
        period: the length of each of the day's periods.
        arrival_rates: by type and period.
        abandonment_rates: by period of arrival.
        serves: each group's types.
        agents: by group and period.
        within: the service level's time.
        replications: of all the `days`, each of which starts empty.
        published: for each measure, the mean and the two ends of its interval.
        service_rates: for exponential service, by period of arrival.
        service_ranges: for uniform service, each type's least and most.
        busyness: the shape of a gamma factor of mean 1 on each day's rates.
        retry: the share of those who abandon that call again, and how long after. They keep their first patience.
        random_agent: an arrival takes a random free agent, and not the first group's.
        clear_at_closing: whoever still waits is cut off. Otherwise the last agents stay.
        days: those that a replication sums.
        seed: of the random numbers.
    """
    rates, staff = np.array(arrival_rates, float), np.array(agents, np.int32)
    if (service_rates is None) == (service_ranges is None):
        raise InputError("Give either service-rates or service-ranges.")
    (types, periods), count = rates.shape, units.whole(replications, "replications", 2, 10**6) * days
    service: tuple[Any, ...] = (Exponential(1.0),) * types
    if service_ranges is not None:
        service = tuple(_uniform(*ends) for ends in service_ranges)
    centre = Centre(
        serves=np.array([np.isin(range(types), own) for own in serves]),  # type: ignore[arg-type]
        handling=np.ones((types, 2, periods)) / np.array(service_rates or 1),
        slot=float(period),
        service=service,
        patience=(Exponential(1.0),) * types,
        within=float(within),
        grace=0.0 if clear_at_closing else np.inf,
        retrying=None if retry is None else Retrying(float(retry[0]), Deterministic(float(retry[1]))),
    )
    rng = np.random.default_rng(seed)
    factors = np.ones(count) if busyness is None else rng.gamma(busyness, 1 / busyness, count)
    counts = rng.poisson(factors[:, None, None] * rates * period)
    totals = _simulate_on_cpu(counts, centre, staff, 1 / np.array(abandonment_rates, float), random_agent, seed)
    totals = jax.tree.map(lambda sums: sums.reshape(-1, days, *sums.shape[1:]).sum(1), totals)
    ratios = _ratios(totals, days * period * staff.sum(1))
    for name, (mean, low, high) in published.items():
        top, bottom = ratios[choice(name, ratios, "A published measure")]
        estimate = top.sum() / bottom.sum()
        margin = _NORMAL_95 * (top - estimate * bottom).std(ddof=1) / bottom.mean() / np.sqrt(len(top))
        yield {"measure": name, "estimate": estimate, "low": estimate - margin, "high": estimate + margin} | {
            "published": float(mean),
            "published_low": float(low),
            "published_high": float(high),
        }


def _uniform(least: float, most: float) -> Empirical:
    values = least + (most - least) * (np.arange(_UNIFORM_VALUES) + 0.5) / _UNIFORM_VALUES
    return Empirical(values.mean(), values / values.mean())


def _ratios(totals: Totals, staffed: Floats) -> dict[str, tuple[Floats, Floats]]:
    """Each measure's numerator and denominator in each replication. Shares are percentages."""
    one = np.ones(len(totals.arrivals))
    return (
        {name: (getattr(totals, name), one) for name in ("arrivals", "retries", "served", "abandoned", "answered")}
        | {"service-level": (100 * totals.answered, totals.counted)}
        | {f"occupancy-{group}": (100 * totals.busy[:, group], minutes * one) for group, minutes in enumerate(staffed)}
    )


def _simulate_on_cpu(
    counts: Any, centre: Centre, agents: Any, patience: Floats, random_agent: bool, seed: int
) -> Totals:
    length = TILE * padded_length(int(length_for(counts.sum(2)).max()) // TILE)
    totals, overflow = map_chunks(
        serve_days,
        rows_of((np.arange(len(counts)), counts)),
        len(counts),
        (jax.random.key(seed), centre, np.stack([agents, 0 * agents], 1), patience),
        Local().chunking(len(counts), 300 * length, 32, few=0, lanes=0),
        length=length,
        room=Room(16 * -(-int(agents.max()) // 16), retries=length, orbit=128),
        random_agent=random_agent,
    )
    if np.any(overflow):
        raise InputError("Too many callers retry for this experiment; `jaxstaff simulate` has room for more.")
    return totals


def serve_days(
    days: tuple[Array, Array],
    key: Array,
    centre: Centre,
    agents: Array,
    patience: Array,
    *,
    length: int,
    room: Room,
    random_agent: bool,
) -> Any:
    """The totals and overflows of numbered days of counts. `patience` is each period's mean."""
    rota = rota_of(centre, agents)

    def day(own: tuple[Array, Array]) -> Any:
        drawing, routing = jax.random.split(jax.random.fold_in(key, own[0]))
        callers, _ = draw_callers(drawing, Binned(own[1]), centre, length)
        period = jnp.minimum(callers.arrivals / centre.slot, len(patience) - 1).astype(jnp.int32)
        callers = callers._replace(
            patience=callers.patience * patience[period],  # type: ignore[operator]
            retries=callers.retries and callers.retries._replace(patience=None),
            lots=jax.random.uniform(routing, (length,)) if random_agent else None,
        )
        calls, overflow = route(callers, rota, room=room)
        return _totals(calls, centre.within, len(agents)), overflow

    return lax.map(day, days)


def _totals(calls: Calls, within: Any, groups: int) -> Totals:
    assert calls.patience is not None
    real, served, offered = calls.arrival < jnp.inf, calls.group >= 0, calls.turn - calls.arrival
    abandoned = real & (offered > calls.patience)
    waited = offered + calls.attempt * calls.patience
    counted = served | (abandoned & (calls.patience >= within))
    marks = (real, real & (calls.attempt > 0), served, abandoned, served & (waited < within), counted)
    busy = jnp.where(calls.group == jnp.arange(groups)[:, None], calls.service, 0).sum(1)
    return Totals._make([*(mark.sum() for mark in marks), busy])
