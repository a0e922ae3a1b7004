"""The waits of given customers at a given staff."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxstaff.common.errors import InputError
from jaxstaff.runtime.chunks import map_chunks, padded_length
from jaxstaff.runtime.devices import Local, cores
from jaxstaff.simulation import Schedule, queue_waits
from jaxstaff.simulation.lockstep import MOST_SERVERS
from jaxstaff.simulation.queue import sizes
from jaxstaff.simulation.waits import FEW_SERVERS

_CUSTOMERS_A_CHUNK = 2**18


def replay(
    arrivals: ArrayLike,
    services: ArrayLike,
    servers: ArrayLike,
    *,
    changes: ArrayLike | None = None,
    patience: ArrayLike | None = None,
    device: str | None = None,
) -> NDArray[np.float64]:
    """Each customer's wait in a first-come-first-served queue, exactly. All times are in seconds.

    Args:
        arrivals: arrival times of shape (replications, customers), or (customers,). Ties keep their order.
        services: the service times, of that shape or one that broadcasts to it.
        servers: a number, `math.inf`, or one for each of `changes`. A service in progress always finishes.
        changes: the ascending times from which each of `servers` holds. Before the first there are none.
        patience: how long each customer will wait. One who abandons has waited exactly that long.
        device: `cpu`, `gpu`, or one such as `gpu:1`.

    Returns:
        The waits, shaped like `arrivals`. A customer whom no server ever takes waits for `inf`.
    """
    times = _array(arrivals, "arrivals")
    if times.ndim not in (1, 2):
        raise InputError(f"arrivals must have the shape (replications, customers), not {times.shape}.")
    given = [times, _durations(services, "services", times.shape)]
    if patience is not None:
        given.append(_durations(patience, "patience", times.shape))
    customers = times.shape[-1]
    schedule, local = _schedule(servers, changes, customers), Local(device)
    if not times.size:
        return np.zeros(times.shape)
    given = [np.atleast_2d(values) for values in given]
    order = None
    if not (given[0][:, 1:] >= given[0][:, :-1]).all():
        order = np.argsort(given[0], axis=1, kind="stable")
        given = [np.take_along_axis(values, order, 1) for values in given]
    if not np.isfinite(given[0][:, [0, -1]]).all() or np.isinf(given[1].max()):
        raise InputError("arrivals and services must be finite numbers.")

    block, room = sizes(int(schedule.servers.max()), customers)
    length, count = (-(-padded_length(customers) // block) * block if customers < 2**15 else customers, len(given[0]))
    best = max(min(_CUSTOMERS_A_CHUNK // length, count // cores()), 1)
    chunking = local.chunking(count, 80 * length, best, few=0, lanes=int(room <= MOST_SERVERS))

    def take(rows: NDArray[np.intp]) -> list[NDArray[np.float64]]:
        picked = [
            values[rows[0] : rows[-1] + 1] if rows[-1] - rows[0] == len(rows) - 1 else values[rows] for values in given
        ]
        return (
            picked
            if length == customers
            else [
                np.pad(values, ((0, 0), (0, length - customers)), constant_values=fill)
                for values, fill in zip(picked, (np.inf, 0, 0), strict=False)
            ]
        )

    most = FEW_SERVERS if changes is None and schedule.servers[0] <= FEW_SERVERS else room
    waits = map_chunks(_kernel, take, count, (schedule,), chunking, most_servers=most)[:, :customers]
    if order is not None:
        np.put_along_axis(waits, order, waits.copy(), 1)
    return waits.reshape(times.shape)


def _kernel(given: list[Any], schedule: Schedule, *, most_servers: int) -> Any:
    return queue_waits(given[0], given[1], schedule, *given[2:], most_servers=most_servers)


def _array(values: Any, name: str) -> NDArray[np.float64]:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iuf":
            raise TypeError(f"these are {array.dtype}")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}.") from None
    return array.astype(np.float64, copy=False)


def _durations(values: Any, name: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
    array = _array(values, name)
    if not array.min(initial=0) >= 0:
        raise InputError(f"{name} must be 0 or more, and not NaN.")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} has the shape {array.shape}, and arrivals {shape}.") from None


def _schedule(servers: Any, changes: Any, customers: int) -> Schedule:
    levels = np.atleast_1d(_array(servers, "servers"))
    if levels.ndim > 1 or not ((levels >= 0) & (levels == np.floor(levels))).all():
        raise InputError("servers must be whole numbers of 0 or more, or infinity.")
    ends = np.zeros(0) if changes is None else np.atleast_1d(_array(changes, "changes"))
    if changes is not None:
        levels = np.concatenate([[0], levels])
    if ends.shape != (len(levels) - 1,) or not np.isfinite(ends).all() or (np.diff(ends) <= 0).any():
        raise InputError("changes must give one ascending time for each number of servers.")
    staff = np.minimum(levels, customers).astype(np.int32)
    return Schedule(np.append(ends, np.inf), staff, staff)  # type: ignore[arg-type]
