"""A job as independent parts of its series, run here or on a cluster, and kept for resuming."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Protocol

import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.common.files import PathLike
from jaxstaff.options.declaration import filled
from jaxstaff.options.running import RunOptions
from jaxstaff.runtime import cluster
from jaxstaff.runtime.checkpoint import Checkpoint, fingerprint
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.precision import in_float64
from jaxstaff.runtime.progress import progress

Frames = dict[str, pl.DataFrame]


class Part(Protocol):
    """Some of a job's series."""

    @property
    def series(self) -> Sequence[str]: ...


@dataclass(frozen=True)
class Execution:
    """Where and how to compute. Nothing here but the precision changes a result beyond rounding."""

    local: Local
    scheduler: Any = None
    workers: int | None = None
    checkpoint: PathLike | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Execution":
        """The execution that these options describe. Those of other groups are passed over."""
        options = filled(RunOptions, given)
        local = Local(**{field.name: options[field.name] for field in fields(Local)})
        scheduler, workers, checkpoint = options["scheduler"], options["workers"], options["checkpoint"]
        if scheduler is not None and workers is not None:
            raise InputError("Give --scheduler to join a cluster or --workers to start one, not both.")
        if scheduler is None:
            _ = local.devices
        return cls(local, scheduler, None if workers is None else units.whole(workers, "--workers", 1, 256), checkpoint)

    @property
    def is_remote(self) -> bool:
        return self.scheduler is not None or self.workers is not None

    def part_size(self, usual: int) -> int:
        """The series in a part. It does not follow the workers, so a run can resume on another cluster."""
        return usual if self.local.chunk_size is None else self.local.chunk_size

    def run(self, label: str, task: partial[Frames], parts: Sequence[Part]) -> list[Frames]:
        """`task(part, local=...)` for each part, in order. The tasks' warnings are given again here, each once."""
        store = None
        if self.checkpoint is not None:
            store = Checkpoint(
                self.checkpoint, label, fingerprint(task.keywords, self.local.precision), fingerprint(parts)
            )
        done = store.finished(len(parts)) if store else {}
        waiting = {place: part for place, part in enumerate(parts) if place not in done}
        work = partial(_work, task, self.local)
        with (
            progress(label, sum(len(part.series) for part in parts)) as advance,
            closing(self._results(work, waiting)) as results,
        ):
            advance(sum(len(parts[place].series) for place in done))
            for place, frames in results:
                if store:
                    store.keep(place, frames)
                done[place] = frames
                advance(len(parts[place].series))
        ordered = [done[place] for place in range(len(parts))]
        notices.repeat([frames.pop("notices")["message"].to_list() for frames in ordered])
        return ordered

    def _results(
        self, work: Callable[[Part], Frames], waiting: dict[int, Part]
    ) -> Generator[tuple[int, Frames], None, None]:
        if waiting and self.is_remote:
            yield from cluster.results(work, waiting, self.scheduler, self.workers)
        else:
            yield from ((place, work(part)) for place, part in waiting.items())


@in_float64
def _work(task: Callable[..., Frames], local: Local, part: Part) -> Frames:
    with notices.holding() as heard:
        frames = task(part, local=local)
    return frames | {"notices": pl.DataFrame({"message": heard}, schema={"message": pl.String})}


def joined(results: Sequence[Frames], name: str) -> pl.DataFrame:
    """One frame of every part, in order."""
    return pl.concat([frames[name] for frames in results if name in frames], how="diagonal_relaxed")
