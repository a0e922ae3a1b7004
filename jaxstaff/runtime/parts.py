"""A job as independent parts of its series, run here or on a cluster, and kept for resuming."""

from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol, runtime_checkable

import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.common.files import PathLike
from jaxstaff.options.declaration import filled
from jaxstaff.options.running import RunOptions
from jaxstaff.runtime import cluster, local_workers
from jaxstaff.runtime.checkpoint import Checkpoint, fingerprint
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.precision import in_float64
from jaxstaff.runtime.progress import progress
from jaxstaff.runtime.threads import two_at_a_time

Frames = dict[str, pl.DataFrame]

# A job on a cluster or with a checkpoint has about this many parts at least, if it has the series.
_FEWEST_PARTS = 16
# The series that are simulated side by side on an accelerator.
_SIMULATED_PART = 64


class Part(Protocol):
    """Some of a job's series."""

    @property
    def series(self) -> Sequence[str]: ...


@runtime_checkable
class Unread(Protocol):
    """A part that is still on disk. Its task is given what `load` returns."""

    def load(self) -> Any: ...


class _Ready(NamedTuple):
    """A part in memory, and the warnings given while it was read."""

    part: Any
    heard: list[str]


@dataclass(frozen=True)
class Execution:
    """Where and how to compute. Nothing here but the precision changes a result beyond rounding."""

    local: Local
    scheduler: Any = None
    workers: int | None = None
    checkpoint: PathLike | None = None
    # Is shown the history that a job reads, unless that is streamed.
    on_history: Callable[[Any], None] | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Execution":
        """The execution that these options describe. Those of other groups are passed over."""
        options = filled(RunOptions, given)
        local = Local(options["device"], options["precision"], options["chunk_size"])
        scheduler, workers, checkpoint = options["scheduler"], options["workers"], options["checkpoint"]
        if scheduler is not None and workers is not None:
            raise InputError("Give --scheduler to join a cluster or --workers to start one, not both.")
        if workers is not None:
            local_workers.leave_if_starting()
        if scheduler is None:
            _ = local.devices
        return cls(local, scheduler, None if workers is None else units.whole(workers, "--workers", 1, 256), checkpoint)

    @property
    def is_remote(self) -> bool:
        return self.scheduler is not None or self.workers is not None

    def part_size(self, usual: int) -> Callable[[int], int]:
        """The series in a part, at most `usual`, as a function of the series in the job.

        With a checkpoint it follows neither the workers nor the devices, so a run can resume on any others.
        """

        def size(series: int) -> int:
            if self.local.chunk_size is not None:
                return self.local.chunk_size
            if not self.is_remote and self.checkpoint is None:
                return usual
            return min(usual, 2 ** max((series // _FEWEST_PARTS).bit_length() - 1, 0))

        return size

    def simulated_part_size(self, on_cpu: int = 1) -> Callable[[int], int]:
        """`part_size` for simulations. A CPU takes their series in turn, so its parts of `on_cpu` can be small."""
        alone = not self.is_remote and self.checkpoint is None
        return self.part_size(on_cpu if alone and not self.local.is_accelerator else _SIMULATED_PART)

    def run(
        self, label: str, task: partial[Frames], parts: Sequence[Part], lighten: Callable[[Frames], Frames] = dict
    ) -> list[Frames]:
        """`task(part, local=...)` for each part, in order. The tasks' warnings are given again here, each once.

        Each result passes through `lighten` as it comes, in this process, and only what that returns is held.
        """
        store = None
        if self.checkpoint is not None:
            options = fingerprint(task.keywords, self.local.precision)
            store = Checkpoint(self.checkpoint, label, options, fingerprint(parts), self.local.chunk_size)
        done = {place: lighten(frames) for place, frames in store.finished(len(parts))} if store else {}
        waiting = {place: part for place, part in enumerate(parts) if place not in done}
        with (
            progress(label, sum(len(part.series) for part in parts)) as advance,
            closing(self._results(task, waiting)) as results,
        ):
            advance(sum(len(parts[place].series) for place in done))
            for place, frames in results:
                if store:
                    store.keep(place, frames)
                done[place] = lighten(frames)
                advance(len(parts[place].series))
        ordered = [done[place] for place in range(len(parts))]
        notices.repeat([frames.pop("notices")["message"].to_list() for frames in ordered])
        return ordered

    def _results(self, task: partial[Frames], waiting: dict[int, Part]) -> Generator[tuple[int, Frames], None, None]:
        if not waiting:
            return
        if self.scheduler is not None:
            yield from cluster.results(partial(_read_and_work, task, self.local), waiting, self.scheduler)
        elif self.workers is not None:
            with local_workers.started(min(self.workers, len(waiting)), self.local) as (scheduler, local):
                yield from cluster.results(partial(_read_and_work, task, local), waiting, scheduler)
        elif len(waiting) > 1 and not self.local.is_accelerator:
            # While one part is read, arranged or tabulated, the other's kernels keep the cores busy.
            steps = [partial(_read_and_work, task, self.local, part) for part in waiting.values()]
            with closing(two_at_a_time(steps)) as results:
                yield from zip(waiting, results, strict=True)
        else:
            with closing(_read_ahead(list(waiting.values()))) as ready:
                for place in waiting:
                    yield place, _work(task, self.local, next(ready))


def _read(part: Part) -> _Ready:
    with notices.holding() as heard:
        return _Ready(part.load() if isinstance(part, Unread) else part, heard)


def _read_ahead(parts: Sequence[Part]) -> Generator[_Ready, None, None]:
    """Each part in memory. The next is read while the caller works on this one."""
    if not isinstance(parts[0], Unread):
        yield from map(_read, parts)
        return
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(_read, parts[0])
        for following in parts[1:]:
            ready, coming = coming.result(), reader.submit(_read, following)
            yield ready
        yield coming.result()


def _read_and_work(task: Callable[..., Frames], local: Local, part: Part) -> Frames:
    return _work(task, local, _read(part))


@in_float64
def _work(task: Callable[..., Frames], local: Local, ready: _Ready) -> Frames:
    with notices.holding() as heard, local.confining():
        frames = task(ready.part, local=local)
    return frames | {"notices": pl.DataFrame({"message": ready.heard + heard}, schema={"message": pl.String})}


def joined(results: Sequence[Frames], name: str) -> pl.DataFrame:
    """One frame of every part, in order."""
    return pl.concat([frames[name] for frames in results if name in frames], how="diagonal_relaxed")
