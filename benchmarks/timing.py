"""The one way of timing: jaxstaff and its peer take turns, and the turn with the median ratio is reported.

Run as a script, this file serves an `Interpreter`. It imports nothing of jaxstaff's, so it can serve any version.
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent


class Row(NamedTuple):
    """One line of a table. `compiling` is the first call's time over a later one's."""

    work: str
    ours: str
    beside: str
    theirs: str
    ratio: str
    compiling: str = ""


class Timing(NamedTuple):
    """`cores` is CPU time over wall time, and `gigabytes` the peak memory of an `Interpreter`."""

    seconds: float
    cores: float
    result: object
    compiling: float = 0
    gigabytes: float = 0

    @property
    def text(self):
        return f"{self.seconds:.3g} s on {self.cores:.1f} cores"

    @property
    def first(self):
        return f"{max(self.compiling, 0):.0f} s"

    def times(self, factor):
        """The timing of `factor` times the work, for a peer that is timed on a sample."""
        return self._replace(seconds=self.seconds * factor)


def once(function):
    """One call, with the processes that it waits for. A function that times itself returns its `Timing`."""

    def used():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    wall, cpu = time.perf_counter(), used()
    result = function()
    wall = time.perf_counter() - wall
    return result if isinstance(result, Timing) else Timing(wall, (used() - cpu) / wall, result)


def median_turn(turns):
    """Of some pairs of timings, that with the median ratio."""
    return sorted(turns, key=lambda turn: turn[0].seconds / turn[1].seconds)[len(turns) // 2]


def paired(ours, theirs, turns=3):
    """Both timings, after a call of ours that compiles. Taking turns cancels a shared machine's changing speed."""
    first = once(ours).seconds
    own, peer = median_turn([(once(ours), once(theirs)) for _ in range(turns)])
    return own._replace(compiling=first - own.seconds), peer


def compared(work, ours, beside, theirs):
    """The row of two timings of the same work."""
    ratio = theirs.seconds / ours.seconds
    return Row(work, ours.text, beside, theirs.text, f"{ratio:.{0 if ratio > 20 else 1}f} times as fast", ours.first)


def growth(work, large, beside, small):
    """The row of an `Interpreter`'s timings of two sizes of work."""
    ours, theirs = (f"{timing.seconds:.3g} s, {timing.gigabytes:.2f} GB" for timing in (large, small))
    longer, memory = large.seconds / small.seconds, large.gigabytes / small.gigabytes
    return Row(work, ours, beside, theirs, f"{longer:.1f} times as long, {memory:.1f} times the memory")


def environment(root, cache):
    """That of a process which imports the jaxstaff in `root`, and keeps its compiled kernels in `cache`."""
    kept = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    return kept | {"PYTHONPATH": str(root), "JAXSTAFF_CACHE": str(cache)}


class Interpreter:
    """Another process, in which `js` is the jaxstaff in `root`. Calling it times an expression there."""

    def __init__(self, root=ROOT, cache="off"):
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment(root, cache),
            text=True,
        )

    def __call__(self, expression):
        print(json.dumps(expression), file=self._process.stdin, flush=True)
        return Timing(*json.loads(self._process.stdout.readline()))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate()


def _serve():
    import logging

    import jaxstaff

    logging.getLogger("jaxstaff").setLevel(logging.ERROR)
    names = {"js": jaxstaff}
    for line in sys.stdin:
        timing = once(lambda line=line: eval(json.loads(line), names))
        # `ru_maxrss` would start from the parent's.
        status = dict(row.split(":", 1) for row in Path("/proc/self/status").read_text().splitlines())
        print(json.dumps(timing._replace(gigabytes=int(status["VmHWM"].split()[0]) * 1024 / 1e9)), flush=True)


if __name__ == "__main__":
    _serve()
