"""Targets as users write them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.staffing.demand import Targets

# The Erlang integrals are accurate to about 1e-8 of the arrivals.
_SMALLEST = 1e-6
FLAGS = {name: units.flag(name) for name in ("delay", "service_level", "mean_wait", "max_abandonment", "max_occupancy")}


def targets_of(
    delay: units.Share | None = None,
    service_level: str | None = None,
    mean_wait: units.Span | None = None,
    max_abandonment: units.Share | None = None,
    max_occupancy: units.Share | None = None,
) -> Targets:
    """The targets, checked and in the kernels' units."""

    def limit(value: object, name: str) -> float | None:
        return None if value is None else _reachable(units.share(value, FLAGS[name], one=name == "max_occupancy"), name)

    level, within = None, Targets.within
    if service_level is not None:
        share, slash, time = str(service_level).partition("/")
        if not slash:
            raise InputError(f"--service-level {service_level} needs a share and a time, like 80/20s.")
        percent = "%" not in share and units.number(share, "The share in --service-level") >= 1
        level = units.share(share.strip() + "%" * percent, "The share in --service-level")
        _reachable(1 - level, "service_level")
        within = units.hours(time, "The time in --service-level", zero=True)
    wait = None if mean_wait is None else units.hours(mean_wait, "--mean-wait")
    return Targets(
        limit(delay, "delay"),
        level,
        within,
        wait,
        limit(max_abandonment, "max_abandonment"),
        limit(max_occupancy, "max_occupancy"),
    )


def _reachable(share: float, name: str) -> float:
    if share < _SMALLEST * 0.999:
        raise InputError(
            f"{FLAGS[name]} is stricter than one in a million; `jaxstaff tail` staffs for such rare events."
        )
    return share


def named(targets: Targets) -> list[str]:
    """The names of the targets that are set."""
    return [name for name in FLAGS if getattr(targets, name) is not None]


def require(targets: Targets) -> None:
    """Refuse to staff for no target."""
    if not named(targets):
        raise InputError("Give a target, such as --delay 0.05, --service-level 80/20s or --mean-wait 15s.")


def check_patience(targets: Targets, *, patient: bool, bounded: bool) -> None:
    """Refuse the targets that need callers to abandon. `bounded` says that the mean wait is finite without."""
    if not patient and targets.max_abandonment is not None:
        raise InputError("--max-abandonment needs --patience, since without it nobody abandons.")
    if not patient and not bounded and targets.mean_wait is not None:
        raise InputError(
            "--mean-wait cannot be met without patience, since an uncertain load is sometimes above any staff and "
            "the mean wait is then unbounded. Give --patience, or plan with --rule calibrated."
        )


def scheduled(agents: ArrayLike, shrinkage: float) -> NDArray[np.int64]:
    """The staff to roster, rounded up without floating point's error: 21 agents at 30% are 30."""
    return np.ceil(np.asarray(agents) / (1 - shrinkage) * (1 - 1e-12)).astype(np.int64)


def describe(targets: Targets) -> str:
    """The targets in words."""
    wording = {
        "delay": "at most {percent:g}% of arrivals wait",
        "service_level": "{percent:g}% are answered within {time}",
        "mean_wait": "the mean wait is at most {time}",
        "max_abandonment": "at most {percent:g}% abandon",
        "max_occupancy": "occupancy is at most {percent:g}%",
    }

    def spelled(name: str) -> str:
        limit = float(getattr(targets, name))
        hours = limit if name == "mean_wait" else float(targets.within)
        return wording[name].format(percent=100 * limit, time=units.spell(hours * units.HOUR))

    return " and ".join(map(spelled, named(targets)))
