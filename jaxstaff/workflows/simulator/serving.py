"""Some series' demands as the call types of one centre, served on the days and slots of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.models import Deterministic
from jaxstaff.runtime.chunks import padded_length
from jaxstaff.runtime.devices import Local
from jaxstaff.simulation.centre import Centre, Retrying
from jaxstaff.simulation.centre_tally import CentreTally
from jaxstaff.simulation.streams import Stamped, Stream
from jaxstaff.staffing.demand import Demand
from jaxstaff.workflows.options.contacts import Retry
from jaxstaff.workflows.simulator.centre import serve_staffings


@dataclass(frozen=True)
class Serving:
    """How the types are served. Every call with the same `key` meets the same customers.

    Attributes:
        demands: one for each type, all on one grid.
        serves: of shape (groups, types).
        within: the service level's time, in hours.
        slowdown, retry: as in a `Setting`.
    """

    demands: tuple[Demand, ...]
    serves: NDArray[np.bool_]
    within: float
    key: jax.Array
    local: Local
    slowdown: tuple[float, ...] | None = None
    retry: Retry | None = None

    def serve(
        self,
        streams: Sequence[Stream],
        numbers: NDArray[np.intp],
        agents: NDArray[Any],
        days: NDArray[np.intp],
        *,
        probes: int = 0,
        grace: float = np.inf,
        most_agents: int = 0,
    ) -> CentreTally:
        """Tallies of shape (paths, types or groups, days, slots).

        Args:
            streams: each type's first attempts, with one path for each of `numbers` or one for all.
            numbers: the replications.
            agents: of shape (groups, days, slots), or with the paths before those if each has its own.
            days: which of the plan's days each day of the horizon is.
            probes, most_agents: as for `serve_staffings`.
            grace: as for `run.System`.
        """
        first, count = self.demands[0], len(days)
        # Whoever is left is served by the first day again, or where days do not repeat by one like the last.
        after = np.arange(padded_length(count) + 1)
        after = after % count if first.periodic else np.minimum(after, count - 1)

        def on_timeline(values: Any) -> Any:
            return np.pad(values[..., after, :], [(0, 0)] * (values.ndim - 1) + [(0, first.closed)])

        def by_type(name: str) -> Any:
            return on_timeline(np.stack([getattr(demand, name) for demand in self.demands])[:, days])

        def off_timeline(sums: Any) -> Any:
            slots = first.rates.shape[1]
            return sums[:, 0].reshape(len(sums), *sums.shape[2:-1], -1, slots + first.closed)[..., :count, :slots]

        patience, retrying = tuple(demand.patience for demand in self.demands), None
        if self.retry is not None:
            after_abandoning = Deterministic(np.float64(self.retry.after))
            retrying = Retrying(np.float64(self.retry.share), after_abandoning, by_type("rates").any(0))
        centre = Centre(
            self.serves,  # type: ignore[arg-type]
            by_type("handling"),
            first.slot,
            tuple(demand.service for demand in self.demands),
            patience if any(own is not None for own in patience) else None,
            np.float64(self.within),
            np.float64(grace),
            None if self.slowdown is None else np.array(self.slowdown),  # type: ignore[arg-type]
            retrying,
        )
        staffings = np.expand_dims(on_timeline(agents), -4)
        tally = serve_staffings(
            centre, _stacked(streams), numbers, staffings, self.key, self.local, probes=probes, most_agents=most_agents
        )
        return jax.tree.map(off_timeline, tally)


def _stacked(streams: Sequence[Stream]) -> Stream:
    """The types' streams as one, with the types on its second axis."""
    arrays = [np.asarray(stream[0]) for stream in streams]
    if isinstance(streams[0], Stamped):
        room = max(array.shape[1] for array in arrays)
        arrays = [np.pad(array, ((0, 0), (0, room - array.shape[1])), constant_values=np.inf) for array in arrays]
    return type(streams[0])(np.stack(np.broadcast_arrays(*arrays), 1))  # type: ignore[arg-type]
