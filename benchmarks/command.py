"""The whole `plan` command on one series, beside the first release."""

import subprocess
import sys
import tempfile
from pathlib import Path

import jaxstaff as js
from benchmarks import release
from benchmarks.data import HOURS, long_frame
from benchmarks.timing import ROOT, compared, environment, median_turn, once

_TURNS = 3
_RUNS = {
    "`jaxstaff plan` on a year of hours at 80/20s, first run on a machine": ("year.csv", "--service-level", "80/20s"),
    "The same again": ("year.csv", "--service-level", "80/20s"),
    "Then 20 weeks of hours with a gap, at a delay of 5%": ("weeks.csv", "--delay", "0.05"),
}


def run(device, released):
    with tempfile.TemporaryDirectory() as name, release.unpacked(released) as old:
        folder = Path(name)
        _write(folder / "year.csv", 365, {"alpha": 0.5, "kappa": 0.3, "sigma": 0.8}, gap=False)
        _write(folder / "weeks.csv", 140, {"model": "moving-average", "lags": 3, "decay": 0.8, "var_w": 0.1}, gap=True)

        def python(root, cache, *words):
            given = {"env": environment(root, cache), "cwd": folder, "capture_output": True, "check": True}
            return once(lambda: subprocess.run([sys.executable, *words], **given).stdout)

        def plan(root, cache, *words):
            return python(root, cache, "-m", "jaxstaff", "plan", *words, "--service", "5m", "--device", device)

        # Installing a package compiles its bytecode.
        for root in (ROOT, old):
            python(root, "off", "-m", "compileall", "-q", root / "jaxstaff")
        turns, bare = {work: [] for work in _RUNS}, []
        for turn in range(_TURNS):
            ours, theirs = folder / f"ours-{turn}", folder / f"theirs-{turn}"
            for work, words in _RUNS.items():
                known = len(list(ours.glob("*")))
                own = plan(ROOT, ours, *words)
                compiled = len(list(ours.glob("*"))) - known
                turns[work].append((own._replace(result=compiled), plan(old, theirs, *words)))
            again = turns["The same again"][-1][0]
            bare.append((again, python(ROOT, "off", "-c", "import jax; jax.jit(lambda x: x + 1)(1)")))
    for work, timings in turns.items():
        own, peer = median_turn(timings)
        yield compared(work, own, release.NAME, peer)._replace(compiling=f"{own.result} kernels")
    own, peer = median_turn(bare)
    row = compared("The second of those", own, "importing JAX and running one `jit`", peer)
    yield row._replace(ratio=f"{own.seconds - peer.seconds:.1f} s longer", compiling="")


def _write(path, days, model, *, gap):
    rates = 60 + 50 * HOURS[::2] * (24 - HOURS[::2]) / 12
    values = js.sample(rate=rates, interval="1h", days=days, **model).counts.values.copy()
    if gap:
        values[0, 9, 12] = float("nan")
    long_frame(values).drop("series").write_csv(path, datetime_format="%Y-%m-%d %H:%M")
