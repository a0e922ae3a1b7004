"""Timing, and a benchmark's result."""

import json
import os
import subprocess
import sys
import time
from typing import NamedTuple


class Row(NamedTuple):
    """One line of the table. `compiling` is the first call's time over a later one's."""

    work: str
    ours: str
    beside: str
    theirs: str
    ratio: str
    compiling: str = ""


class Timing(NamedTuple):
    seconds: float
    cores: float
    compiling: float
    result: object

    @property
    def text(self):
        return f"{self.seconds:.3g} s on {self.cores:.1f} cores"

    @property
    def first(self):
        return f"{max(self.compiling, 0):.0f} s"


def once(function):
    """One call's time, the cores that it kept busy, and its result."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = function()
    wall = time.perf_counter() - wall
    return Timing(wall, (time.process_time() - cpu) / wall, 0, result)


def timed(function, repeats=3):
    """The median of some calls, after one that compiles."""
    first = once(function).seconds
    middle = sorted((once(function) for _ in range(repeats)), key=lambda timing: timing.seconds)[repeats // 2]
    return middle._replace(compiling=first - middle.seconds)


def paired(ours, theirs, repeats=3):
    """Both timings from the turn with the median ratio. Taking turns cancels a shared machine's changing speed."""
    first = once(ours).seconds
    turns = sorted(((once(ours), once(theirs)) for _ in range(repeats)), key=lambda t: t[0].seconds / t[1].seconds)
    own, peer = turns[repeats // 2]
    return own._replace(compiling=first - own.seconds), peer


def isolated(setup, statement, **environment):
    """The seconds of `statement` in a new process, and that process's peak memory in GB."""
    code = (
        f"import json, time, re\n{setup}\nbegan = time.perf_counter()\n{statement}\nspent = time.perf_counter() - "
        "began\n"
        "peak = re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]\n"
        "print(json.dumps([spent, int(peak) * 1024 / 1e9]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])
