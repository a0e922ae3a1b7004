"""Each kernel's figures, and the limits that they must keep."""

import sys
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

from jaxstaff.jobs.workloads import name_of
from jaxstaff.numerics.compiling import Purpose
from jaxstaff.runtime.chunks import Call, rounds
from jaxstaff.runtime.devices import ACCELERATOR_SHARE
from tools.gpu_check.compiler import MEMORY, Compiled, compile_for_a100
from tools.gpu_check.sites import Sites
from tools.gpu_check.waits import Waits

# An optimiser's few dozen steps, from a few starts, stay below this. One wait for each slot of a week does not.
MOST_WAITS = 300
# A counted loop may hold a wait only if it is this short, such as a loop over starts.
MOST_REPEATS = 16
# Two chunks are in flight at once.
_ROOM = 1 / 2 / ACCELERATOR_SHARE
_OVERHEAD = 2**26

HEADER = "| Kernel | Waits on the host | Launches a step | Lanes | Memory, GiB |\n| --- | --: | --: | --: | --: |"


class Seen(NamedTuple):
    """A kernel's first call, the waits that it made, and its compilation."""

    name: str
    call: Call
    waits: int
    compiled: "Future[Compiled]"

    def tell(self) -> None:
        """Say how far the check has come."""
        print(f"Compiled {self.name}: {'; '.join(self.faults) or 'no fault'}", file=sys.stderr, flush=True)

    @property
    def row(self) -> str:
        if self.compiled.exception():
            return f"| {self.name} | {self.waits:,} | | | |"
        size, memory, program = self.compiled.result()
        lanes = size * (self.call.chunking.job.lanes or 1)
        return f"| {self.name} | {self.waits:,} | {program.launches_a_step:g} | {lanes:,} | {memory / 2**30:.1f} |"

    @property
    def faults(self) -> list[str]:
        if error := self.compiled.exception():
            return [f"does not compile: {error}"]
        size, memory, program = self.compiled.result()
        expected, found = size * self.call.chunking.job.item_bytes, []
        if 2 * memory > MEMORY:
            found.append(f"does not fit: two chunks need {2 * memory / 2**30:.1f} GiB")
        elif memory > _ROOM * expected + _OVERHEAD:
            found.append(f"would not fit a smaller card: it needs {memory / expected:.1f} times its `item_bytes`")
        if self.waits > MOST_WAITS:
            found.append(f"waits on the host {self.waits:,} times; the limit is {MOST_WAITS}")
        if program.most_repeated_wait > MOST_REPEATS:
            found.append(f"waits on the host at each of the {program.most_repeated_wait:,} turns of a loop")
        return found


class Check:
    """Runs each call on the CPU to count its waits, and has each new kernel compiled meanwhile."""

    def __init__(self, waits: Waits, compilers: Executor) -> None:
        self.waits, self.compilers, self.sites = waits, compilers, Sites()
        self.seen: dict[str, Seen] = {}

    def run(self, call: Call) -> Any:
        self.sites.note_stack()
        # A simulation's many steps need optimised code. The rest run for less time than they take to compile.
        purpose: Purpose = "light" if call.chunking.job.lanes else "quick"
        call = call._replace(chunking=call.chunking._replace(purpose=purpose, lockstep=True))
        self.waits.take()
        result = call.run()
        chunks = len(list(rounds(call.items, 1, call.chunking.size)))
        name, waits = name_of(call), self.waits.take() // chunks
        if name not in self.seen:
            self.seen[name] = Seen(name, call, waits, self.compilers.submit(compile_for_a100, call))
            self.seen[name].compiled.add_done_callback(lambda _: self.seen[name].tell())
        elif waits > self.seen[name].waits:
            self.seen[name] = self.seen[name]._replace(waits=waits)
        return result
