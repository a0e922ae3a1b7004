"""Running what simulators ask for: series by series on a CPU, and in one batch of lanes on an accelerator."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.models import ArrivalModel, Gamma
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Chunking, Local, power_above
from jaxstaff.simulation.days import Drawn, Served, draw_days, draw_series, serve_paths, serve_series
from jaxstaff.simulation.lockstep import MOST_SERVERS
from jaxstaff.simulation.queue import sizes
from jaxstaff.simulation.run import System
from jaxstaff.simulation.streams import TILE, Stamped, Stream
from jaxstaff.simulation.tally import Tally
from jaxstaff.workflows.base.arrays import Floats

# The bytes that the lockstep kernels hold, which `make gpu-check` compares with the compiler's own figures.
DRAW_BYTES = 800
_CUSTOMER_BYTES, _GAMMA_BYTES, _PROBE_BYTES, _SERVER_BYTES = 80, 250, 200, 64
# Float32 holds counts up to 2**24, and a draw may lie far above its mean.
_MOST_SINGLE_COUNT = 1e6


class Draw(NamedTuple):
    """A request for one series' counts. The fields but `local` are the arguments of `draw_days`."""

    numbers: NDArray[np.intp]
    key: jax.Array
    model: ArrivalModel
    rates: Floats
    slot: Any
    rate_variance: Floats | None
    steps: int
    carry: bool
    local: Local

    @property
    def arrivals(self) -> tuple[Any, ...]:
        """What the counts are drawn from, in the order that the kernels take it."""
        return self.model, self.rates, self.slot, self.rate_variance

    @property
    def single(self) -> bool:
        """Whether float32 can draw it."""
        return bool(self.rates.max() * self.slot <= _MOST_SINGLE_COUNT)


class Serve(NamedTuple):
    """A request for one series' tallies. The other fields are the arguments of `serve_paths`.

    Attributes:
        streams: one for each of `numbers`, or one for all.
        expected: about how many customers a stream has.
    """

    numbers: NDArray[np.intp]
    key: jax.Array
    streams: Stream
    system: System
    expected: float
    probes: int
    infinite: bool
    local: Local


Request = TypeVar("Request", Draw, Serve)


def draw_all(requests: Sequence[Draw]) -> list[Floats]:
    """The counts for each request, of shape (paths, days, slots, steps)."""

    def kind(request: Draw) -> Hashable:
        return _layout(request.arrivals), request.steps, request.carry, request.single

    return _by_kind(requests, kind, _draw_alike)


def serve_all(requests: Sequence[Serve]) -> list[Tally]:
    """The tallies for each request, of shape (paths, slots of the horizon)."""

    def kind(request: Serve) -> Hashable:
        # All lanes take as many steps as the busiest, so only series within a factor of four go together.
        volume = int(request.expected).bit_length() // 2
        stream = jax.tree.map(lambda field: field[0], request.streams)
        return _layout((stream, request.system)), request.probes, request.infinite, volume

    return _by_kind(requests, kind, _serve_alike)


def _draw_alike(requests: list[Draw]) -> list[Floats]:
    first, paths = requests[0], _Paths.of(requests)
    chunking = first.local.chunking(
        len(paths.number),
        DRAW_BYTES * first.rates.size * first.steps,
        128,
        few=0,
        lanes=1 if first.carry else len(first.rates),
        single=first.single,
    )
    if not chunking.lockstep:
        return [_draw_on_cpu(request) for request in requests]
    own = paths.shared_by([(_words(request.key), *request.arrivals) for request in requests])
    counts = map_chunks(
        draw_series,
        lambda rows: Drawn(paths.number[rows], *own(rows)),
        len(paths.number),
        (),
        chunking,
        steps=first.steps,
        carry=first.carry,
    )
    return paths.parted(counts)


def _draw_on_cpu(request: Draw) -> Floats:
    numbers, item_bytes = request.numbers, 200 * request.rates.size * request.steps
    return map_chunks(
        draw_days,
        lambda rows: numbers[rows],
        len(numbers),
        (request.key, *request.arrivals),
        request.local.chunking(len(numbers), item_bytes, 128, few=0, lanes=0, single=request.single),
        steps=request.steps,
        carry=request.carry,
    )


def _serve_alike(requests: list[Serve]) -> list[Tally]:
    first, paths = requests[0], _Paths.of(requests)
    if not first.local.is_accelerator:
        return [_serve_on_cpu(request) for request in requests]
    length = power_above(max(TILE, *(_most_customers(request.streams) for request in requests)))
    room = power_above(max(16, *(int(request.system.agents.max()) for request in requests)))
    chunking = _lockstep_chunking(first, len(paths.number), length, room)
    if not chunking.lockstep:
        return [_serve_on_cpu(request) for request in requests]
    own = paths.shared_by([(_words(request.key), request.system) for request in requests])
    streams = paths.dealt_from([request.streams for request in requests])

    def take(rows: NDArray[np.intp]) -> Served:
        words, system = own(rows)
        return Served(paths.number[rows], words, streams(rows), system)

    static = {"length": length, "room": room, "probes": first.probes, "infinite": first.infinite}
    return paths.parted(map_chunks(serve_series, take, len(paths.number), (), chunking, **static))


def _lockstep_chunking(request: Serve, paths: int, length: int, room: int) -> Chunking:
    system, days = request.system, len(request.system.agents) - 1
    rejects = isinstance(system.service, Gamma) or isinstance(system.patience, Gamma)
    item_bytes = (
        (_CUSTOMER_BYTES + rejects * _GAMMA_BYTES) * length
        + _PROBE_BYTES * system.agents.size * (request.probes + 1)
        + _SERVER_BYTES * days * room
    )
    return request.local.chunking(paths, item_bytes, 16, few=0, lanes=days if room <= MOST_SERVERS else 0)


def _serve_on_cpu(request: Serve) -> Tally:
    numbers, agents = request.numbers, request.system.agents
    block, room = sizes(int(agents.max()), request.expected)
    # Many short replications go 16 to a call, and a few long ones go one to a core.
    best = 16 if len(numbers) >= 64 else 1
    item_bytes = 100 * (block + agents.size * (request.probes + 1))
    return map_chunks(
        serve_paths,
        lambda rows: (numbers[rows], jax.tree.map(lambda field: field[rows % len(field)], request.streams)),
        len(numbers),
        (request.key, request.system),
        request.local.chunking(len(numbers), item_bytes, best, few=0, lanes=0),
        block=block,
        room=room,
        probes=request.probes,
        infinite=request.infinite,
    )


def _by_kind(
    requests: Sequence[Request], kind: Callable[[Request], Hashable], answer: Callable[[list[Request]], list[Any]]
) -> list[Any]:
    """`answer` for each group of requests of one `kind`, in the order of the requests."""
    groups: dict[Hashable, list[int]] = {}
    for place, request in enumerate(requests):
        groups.setdefault(kind(request), []).append(place)
    answers: dict[int, Any] = {}
    for places in groups.values():
        answers.update(zip(places, answer([requests[place] for place in places]), strict=True))
    return [answers[place] for place in range(len(requests))]


class _Paths(NamedTuple):
    """The paths of several requests, end to end.

    Attributes:
        number: each one's number in its series.
        owner: the position of its request.
        edges: where each request's paths begin, and where the last ends.
    """

    number: Any
    owner: NDArray[np.intp]
    edges: NDArray[np.intp]

    @classmethod
    def of(cls, requests: Sequence[Draw] | Sequence[Serve]) -> "_Paths":
        counts = [len(request.numbers) for request in requests]
        number = np.concatenate([request.numbers for request in requests])
        return cls(number, np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts]))

    def shared_by(self, trees: list[Any]) -> Callable[[NDArray[np.intp]], Any]:
        """Picks for each path its request's pytree."""
        stacked = jax.tree.map(lambda *fields: np.stack(fields), *trees)
        return lambda rows: jax.tree.map(lambda field: field[self.owner[rows]], stacked)

    def dealt_from(self, streams: list[Stream]) -> Callable[[NDArray[np.intp]], Stream]:
        """Picks for each path its own of its request's streams, or the one that serves for all."""
        counts = np.array([len(stream[0]) for stream in streams])
        joined = jax.tree.map(lambda *fields: np.concatenate(fields), *streams)
        within = np.arange(len(self.owner)) - self.edges[self.owner]
        place = (np.cumsum(counts) - counts)[self.owner] + within % counts[self.owner]
        return lambda rows: jax.tree.map(lambda field: field[place[rows]], joined)

    def parted(self, results: Any) -> list[Any]:
        """Each request's share of `results`."""
        shares = [slice(first, end) for first, end in zip(self.edges[:-1], self.edges[1:], strict=True)]
        return [jax.tree.map(lambda field, share=share: field[share], results) for share in shares]


def _layout(tree: Any) -> Hashable:
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(map(np.shape, leaves))


def _words(key: jax.Array) -> NDArray[np.uint32]:
    return np.asarray(jax.random.key_data(key))


def _most_customers(streams: Stream) -> int:
    counts = np.isfinite(streams.times) if isinstance(streams, Stamped) else streams.counts
    return int(counts.sum(1).max())
