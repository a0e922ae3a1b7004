"""Small real jobs that between them use every kernel which can reach an accelerator."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

import jaxstaff as js
from jaxstaff.common import notices
from jaxstaff.models import Deterministic, Exponential, Lognormal
from jaxstaff.runtime.chunks import Call, intercepting
from jaxstaff.runtime.devices import Local, rehearsing
from jaxstaff.runtime.precision import in_float64
from jaxstaff.simulation.centre import Centre, Retrying
from jaxstaff.simulation.streams import Binned
from jaxstaff.tables.counts import ONE_DAY
from jaxstaff.workflows.forecast.weekly import weekly
from jaxstaff.workflows.options.groups import read_groups
from jaxstaff.workflows.options.rules import RULES
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.simulator.centre import serve_staffings
from jaxstaff.workflows.simulator.groups import GroupSimulator

SERIES = 2
# A job of this many series is what the kernels are sized for.
FULL_SERIES = 4096
_DAYS, _SLOTS = 56, 48
# A named device keeps even these narrow jobs on the accelerator's path.
_HERE: dict[str, Any] = {"device": "cpu"}
_TARGET: dict[str, Any] = {"service": "5m", "delay": 0.1} | _HERE
_SHIFTS = {"shift": [{"length": "8h", "every": "8h"}]}


class _Centre:
    """Eight weeks of a centre that never closes, with about 3,000 calls a day and 30 agents at its peak."""

    @cached_property
    def counts(self) -> js.Counts:
        rng = np.random.default_rng(0)
        means = 8 + 110 * np.sin(np.pi * (np.arange(_SLOTS) + 0.5) / _SLOTS) ** 2
        lasting = 0.9 ** np.abs(np.subtract.outer(np.arange(_SLOTS), np.arange(_SLOTS)))
        deviation = rng.multivariate_normal(np.zeros(_SLOTS), lasting, (SERIES, _DAYS), method="cholesky")
        values = rng.poisson(np.maximum(means + 0.35 * means**0.75 * deviation, 0))
        dates = np.datetime64("2025-03-03") + ONE_DAY * np.arange(_DAYS)
        return js.Counts.from_array(values, "30m", dates=dates, profile="weekday")

    @cached_property
    def fit(self) -> js.Fit:
        return js.fit(self.counts, **_HERE)

    @cached_property
    def plan(self) -> js.Plan:
        return js.plan(self.fit, **_TARGET)


def _fit(centre: _Centre) -> None:
    _ = centre.fit
    gappy = centre.counts.values.copy()
    gappy[0, 3, 20:23] = np.nan
    js.fit(replace(centre.counts, values=gappy, profile="day"), model="gcir", fit_hours="06:00-22:00", **_HERE)


def _plan(centre: _Centre) -> None:
    _ = centre.plan


def _forecast(centre: _Centre) -> None:
    timed = replace(centre.counts, _handle_time=np.full(centre.counts.values.shape, 300.0))
    js.forecast(timed, ahead="1w", **_HERE).table.head()
    js.plan(centre.fit, ahead="1w", patience="2m", **_TARGET)


def _rules(centre: _Centre) -> None:
    for name, rule in RULES.items():
        if not rule.simulated:
            js.plan(centre.fit, rule=name, **_TARGET)


def _contacts(centre: _Centre) -> None:
    chats: dict[str, Any] = {"concurrency": 3, "slowdown": "1,1.25,1.6", "correction": "none"}
    plan = js.plan(centre.fit, patience="2m", retry=0.5, past_abandonment=0.1, **chats, **_TARGET)
    js.schedule(plan, shifts=_SHIFTS, **_HERE)


def _budget(centre: _Centre) -> None:
    js.plan(centre.fit, service="5m", budget=1.1 * float(centre.plan.totals["agent_hours"].sum()), **_HERE)


def _schedule(centre: _Centre) -> None:
    js.schedule(centre.plan, shifts=_SHIFTS, **_HERE)


def _simulate(centre: _Centre) -> None:
    js.simulate(centre.plan, replications=2, **_HERE)
    markov: dict[str, Any] = {"arrivals": "mmpp:3,1/1,1", "service_dist": "gamma:0.8", "patience": "2m"}
    js.simulate(centre.plan, replications=2, **markov, **_HERE)


def _replay(centre: _Centre) -> None:
    gaps, services = np.random.default_rng(0).exponential(1, (2, SERIES, 4096))
    js.replay(gaps.cumsum(1), 90 * services, [100, 0, 120], changes=[0, 2000, 2100], **_HERE)


def _routing(centre: _Centre) -> None:
    """Two days of the series as call types, each with a group of its own and one that they share."""
    counts = centre.counts.values[None, :, :2].reshape(1, SERIES, -1).astype(np.int32)
    serves = np.vstack([np.eye(SERIES, dtype=bool), np.ones(SERIES, bool)])
    calls = Centre(serves, np.ones((SERIES, 3, _SLOTS)), 0.5, (Lognormal(1 / 12, 1.0),) * SERIES, None, 1 / 180)  # type: ignore[arg-type]
    chats = calls._replace(
        patience=(Exponential(1 / 30),) * SERIES,
        slowdown=np.array([1, 1.25, 1.6]),  # type: ignore[arg-type]
        retrying=Retrying(0.5, Deterministic(1 / 3)),
    )
    for contacts, agents in ((calls, 16), (chats, 8)):
        staffings = np.full((1, len(serves), 3, _SLOTS), agents)
        serve_staffings(contacts, Binned(counts), np.arange(2), staffings, jax.random.key(0), Local("cpu"), probes=4)  # type: ignore[arg-type]


@in_float64
def _groups(centre: _Centre) -> None:
    """The correlated days of series that share agents. `routing` has the queue that serves them."""
    groups = read_groups([{"name": "all", "serves": list(centre.fit.series)}])
    setting, local = Setting.of(_TARGET), Local("cpu")
    simulator = GroupSimulator.of(weekly(centre.fit), setting, groups, "workload", local, without_quiet=False)
    simulator.draw(np.arange(2), simulator.law)


def _sample(centre: _Centre) -> None:
    js.sample(centre.fit, days=7)


def _explain(centre: _Centre) -> None:
    js.diagnose(centre.counts, **_HERE)
    js.sensitivity(centre.plan, **_HERE)
    js.sweep(centre.fit, growth=[1, 1.1], **_TARGET)


WORKLOADS: dict[str, Callable[[_Centre], None]] = {
    "fit": _fit,
    "plan": _plan,
    "simulate": _simulate,
    "replay": _replay,
    "routing": _routing,
    "groups": _groups,
    "sample": _sample,
    "forecast": _forecast,
    "explain": _explain,
    "rules": _rules,
    "contacts": _contacts,
    "budget": _budget,
    "schedule": _schedule,
}


def rehearse(names: Iterable[str], runner: Callable[[Call], Any]) -> None:
    """Run the named workloads in the batches that an accelerator would get, with `runner` for each kernel's call."""
    centre = _Centre()
    with rehearsing(), intercepting(runner), notices.holding():
        for name in names:
            WORKLOADS[name](centre)


def name_of(call: Call) -> str:
    """What tells this kernel from the others, whatever its sizes: its function, its variant and its durations."""
    static = dict(call.static)
    function = static.get("function", call.function)
    name = function.__name__.strip("_")
    home = function.__module__.rpartition(".")[2]
    variants = [value for value in static.values() if isinstance(value, str)]
    variants += [option for option, value in static.items() if value is True and option in ("gaps", "errors")]
    for centre in (part for part in call.shared if isinstance(part, Centre)):
        features = {"groups": centre.serves.size > 1, "chats": centre.slowdown is not None, "retries": centre.retrying}
        variants += [feature for feature, used in features.items() if used]
    fields = str(jax.tree.leaves_with_path((call.take(np.zeros(1, np.intp)), call.shared))).lower()
    variants += [feature for feature, field in (("chats", "'chats'"), ("retries", "'retried'")) if field in fields]
    patient = "patience" in fields
    return " ".join([home if name == "kernel" else name, *variants, *["with patience"] * patient])


def at_full_size(call: Call) -> int:
    """The items that `call` would have in a job of `FULL_SERIES` series."""
    return call.items * FULL_SERIES // SERIES
