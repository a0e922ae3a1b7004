"""Groups of agents as users write them, and the options that they cannot honour."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.common.toml import check_table, read_toml
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.tables.records import UNNAMED

MOST_GROUPS, MOST_TYPES = 32, 32
_KEYS = ("name", "serves", "cost")
_SERVES = 'serves = ["English", "Spanish"]'
_EXAMPLE = f'[[group]], then name = "bilingual" and {_SERVES}'
_REFUSED = {
    "budget": "it spreads its hours by the formulas of separate queues",
    "max_occupancy": "calls try the groups in order, which keeps the first busy whatever its size",
    "arrivals": "the types' arrivals are drawn together, from their fitted models",
    "infinite": "a call that is served at once belongs to no group",
    "overall": "it trades service between slots by the formulas of separate queues",
    "people": "it places them by the formulas of separate queues",
}


class Group(NamedTuple):
    """Agents who can take calls of the series that they serve, at this `cost` for an agent-hour."""

    name: str
    serves: tuple[str, ...]
    cost: float


@dataclass(frozen=True)
class Groups:
    """The groups in the order in which an arrival tries them. `title` names their source in messages."""

    members: tuple[Group, ...]
    title: str

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(group.name for group in self.members)

    @property
    def costs(self) -> NDArray[np.float64]:
        return np.array([group.cost for group in self.members])

    def serving(self, series: Sequence[str]) -> NDArray[np.bool_]:
        """Which of `series` each group serves, of shape (groups, types). Both must name the same ones."""
        if tuple(series) == (UNNAMED,) and any(group.serves != (UNNAMED,) for group in self.members):
            raise InputError(
                f"The data were read as one series, and {self.title} serves series by name. "
                "Give the column that has those names with --series."
            )
        for group in self.members:
            for name in group.serves:
                if name not in series:
                    if "," in name and {part.strip() for part in name.split(",")} <= set(series):
                        raise InputError(f"{self.title}: group {group.name!r} needs a list, like {_SERVES}.")
                    lowered = {known.lower(): known for known in series}
                    close = [lowered[match] for match in get_close_matches(name.lower(), lowered, n=1)]
                    raise InputError(
                        f"{self.title}: group {group.name!r} serves {name!r}, which is not a series of the data. "
                        + (f"Did you mean {close[0]!r}?" if close else f"Those are {notices.some(series, 8)}.")
                    )
        served = {name for group in self.members for name in group.serves}
        if unserved := [name for name in series if name not in served]:
            raise InputError(
                f"{self.title}: no group serves the series {notices.some(unserved)}. Add "
                f"{'it' if len(unserved) == 1 else 'each'} to a group's serves, or leave it out of the data."
            )
        return np.array([[name in group.serves for name in series] for group in self.members])


def groups_of(options: Mapping[str, Any]) -> Groups | None:
    """The groups among a command's `options`, if it has any and nothing that they cannot honour."""
    if options.get("groups") is None:
        return None
    for name, reason in _REFUSED.items():
        if options.get(name) is not None and options[name] is not False:
            raise InputError(f"{units.flag(name)} cannot be used with --groups: {reason}.")
    if str(options.get("sipp") or "avg").lower() != "avg":
        raise InputError("--sipp cannot be used with --groups, whose plan is simulated at each slot's mean rate.")
    rules = options.get("rule") or [DEFAULT_RULE]
    for rule in rules.split(",") if isinstance(rules, str) else rules:
        if str(rule).strip().lower().replace("_", "-") != DEFAULT_RULE:
            raise InputError(
                f"--rule {rule} cannot be used with --groups, which starts from {DEFAULT_RULE} and goes on by "
                "simulation. Leave out one of the two."
            )
    return read_groups(options["groups"])


def read_groups(source: Any) -> Groups:
    """The groups in the TOML file at the path `source`, in a mapping with the same keys, or in a list of them."""
    if isinstance(source, Groups):
        return source
    if isinstance(source, str | os.PathLike):
        title, written = str(source), read_toml(source)
    elif isinstance(source, Mapping | list | tuple):
        title, written = "The groups", dict(source) if isinstance(source, Mapping) else {"group": source}
    else:
        raise InputError(f"--groups takes the path of a TOML file, or its contents as a dict, not {source!r}.")
    try:
        return Groups(_members(written), title)
    except InputError as error:
        raise InputError(f"{title}: {error}") from None


def _members(written: Mapping[str, Any]) -> tuple[Group, ...]:
    check_table(written, ["group"], "the file", dict.fromkeys(_KEYS, "Write it below a line [[group]]."))
    entries = written.get("group")
    if not entries or not isinstance(entries, list | tuple):
        raise InputError(f"there is no [[group]] table. Write each like this: {_EXAMPLE}.")
    if len(entries) > MOST_GROUPS:
        raise InputError(f"{len(entries):,} groups are past the limit of {MOST_GROUPS}.")
    members: list[Group] = []
    for number, entry in enumerate(entries, 1):
        label = repr(entry["name"]) if isinstance(entry, Mapping) and "name" in entry else number
        try:
            group = _group(entry)
        except InputError as error:
            raise InputError(f"in group {label}, {error}") from None
        if any(group.name == other.name for other in members):
            raise InputError(f"two groups have the name {group.name!r}; give each its own name.")
        members.append(group)
    if (types := len({name for group in members for name in group.serves})) > MOST_TYPES:
        raise InputError(f"the groups serve {types:,} series, past the limit of {MOST_TYPES}.")
    return tuple(members)


def _group(entry: Any) -> Group:
    check_table(entry, _KEYS, "a group")
    if "name" not in entry:
        raise InputError('name is missing; write it like name = "bilingual".')
    if not isinstance(entry["name"], str) or not entry["name"].strip():
        raise InputError(f'name must be text, like "bilingual", not {entry["name"]!r}.')
    listed = entry.get("serves", [])
    listed = listed if isinstance(listed, list | tuple) else [listed]
    if not listed or not all(isinstance(name, str | int) and not isinstance(name, bool) for name in listed):
        raise InputError(f"serves must list one series or more, like {_SERVES}.")
    serves = tuple(map(str, listed))
    if twice := [name for name in serves if serves.count(name) > 1]:
        raise InputError(f"serves has {twice[0]!r} twice.")
    return Group(entry["name"].strip(), serves, units.number(entry.get("cost", 1), "cost", 0, 1e9, above=True))
