"""Driving the kernel for call types, groups, chats and retries: its sizes, its chunks and its overflows."""

from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.common.errors import InputError
from jaxstaff.runtime.chunks import map_chunks, padded_length
from jaxstaff.runtime.devices import Chunking, Local, power_above
from jaxstaff.simulation.centre import Centre, Paths, length_for, serve_centre
from jaxstaff.simulation.centre_tally import CentreTally
from jaxstaff.simulation.lockstep import MOST_SERVERS
from jaxstaff.simulation.routing import Room
from jaxstaff.simulation.streams import TILE, Stamped, Stream

# A replication's calls are all in memory at once.
MOST_CALLS = 2**24
_MOST_PLACES, _MOST_ORBIT = 2**16, 2**16
_FIRST_ORBIT = 64
# A step takes four to ten times the launches of the single queue's, so an accelerator needs more lanes to gain.
_FEWEST_LANES = 4096
# The bytes that the kernel holds, which `make gpu-check` compares with the compiler's own figures.
_CALLER_BYTES, _CALL_BYTES, _PROBE_BYTES, _PLACE_BYTES = 300, 150, 150, 64


def serve_staffings(
    centre: Centre,
    streams: Stream,
    numbers: NDArray[np.intp],
    staffings: NDArray[Any],
    key: jax.Array,
    local: Local,
    *,
    probes: int = 0,
    most_agents: int = 0,
) -> CentreTally:
    """Tallies of shape (paths, staffings, types or groups, slots of the horizon), as NumPy arrays.

    Calls with the same `key`, `numbers` and `streams` meet the same customers. A capacity that proves too small is
    enlarged.

    Args:
        centre: the types, and how they are served.
        streams: arrays of shape (paths, types, ...), with one path for each of `numbers` or one for all.
        numbers: the replications.
        staffings: agents, of shape (staffings, groups, days + 1, slots), or with the paths before those if each has
            its own. Each number of staffings is compiled anew.
        key: a JAX random key.
        local: where to compute.
        probes: the instants in each slot at which the time measures are read. They are 0 without any.
        most_agents: room for at least this many in a group, so that a search keeps to one compiled kernel.
    """
    counts = np.isfinite(streams.times) if isinstance(streams, Stamped) else streams.counts
    length = TILE * padded_length(int(length_for(counts.sum(2, dtype=np.int64)).max()) // TILE)
    agents = max(int(staffings.max()), most_agents, 1)
    room = Room(16 * padded_length(-(-agents // 16)))
    if centre.retrying is not None:
        room = room._replace(retries=length // 4, orbit=max(_FIRST_ORBIT, power_above(agents)))
    staffings = staffings.astype(np.int32).reshape(-1, *staffings.shape[-4:])
    paths = Paths(numbers, streams, staffings)  # type: ignore[arg-type]
    while True:
        _check(centre, length, room)
        tally, overflow = map_chunks(
            serve_centre,
            lambda rows: jax.tree.map(lambda field: field[rows % len(field)], paths),
            len(numbers),
            (key, centre),
            _chunking(centre, len(numbers), staffings[0], length, room, probes, local),
            length=length,
            room=room,
            probes=probes,
        )
        if not np.any(overflow):
            return tally
        room = Room(*(4 * size if full.any() else size for size, full in zip(room, overflow, strict=True)))


def _places(centre: Centre, room: Room) -> int:
    return room.agents * (1 if centre.slowdown is None else len(centre.slowdown))


def _check(centre: Centre, length: int, room: Room) -> None:
    if length > MOST_CALLS:
        raise InputError(
            f"One replication has about {length:,} calls. With groups, chats or retries the simulator's limit is "
            f"{MOST_CALLS:,}: simulate fewer days."
        )
    if _places(centre, room) > _MOST_PLACES:
        raise InputError(
            f"With groups, chats or retries the simulator's limit is {_MOST_PLACES:,} calls in service in one group."
        )
    if room.retries > MOST_CALLS or room.orbit > _MOST_ORBIT:
        raise InputError(
            "So many callers abandon and call again that the simulator cannot hold their retries. "
            "Add agents, or lower --retry."
        )


def _chunking(
    centre: Centre, paths: int, staffings: NDArray[Any], length: int, room: Room, probes: int, local: Local
) -> Chunking:
    (groups, types), slots, places = centre.serves.shape, staffings[0, 0].size, _places(centre, room)
    lane_bytes = (
        _CALL_BYTES * (length + room.retries + slots)
        + _PROBE_BYTES * (groups + 1) * types * slots * (probes + 1)
        + _PLACE_BYTES * (groups * places + types * room.orbit)
    )
    is_wide = local.device is not None or paths * len(staffings) >= _FEWEST_LANES
    lanes = len(staffings) if is_wide and places <= MOST_SERVERS else 0
    # Many short replications go 16 to a call, and a few long ones go one to a core.
    best = 16 if paths >= 64 and length * len(staffings) < 2**16 else 1
    return local.chunking(paths, _CALLER_BYTES * length + len(staffings) * lane_bytes, best, few=0, lanes=lanes)
