"""How the time and memory of a dated plan from Parquet grow with the series."""

import tempfile

from benchmarks.data import DAYS, histories, long_frame
from benchmarks.timing import Interpreter, growth

_A_FILE, _FEW, _MANY = 1000, 10, 100
_HOURS = 24


def run(device):
    values = histories(_A_FILE).reshape(_A_FILE, DAYS, _HOURS, -1).sum(3)
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{folder}/{place:03d}.parquet" for place in range(_MANY)]
        for place, path in enumerate(files):
            long_frame(values + place % 7, place * _A_FILE).write_parquet(path, row_group_size=128 * DAYS * _HOURS)

        def plan(python, count):
            options = f"service='5m', service_level='80/20s', ahead='1d', device={device!r}"
            timing = python(f"js.plan({files[:count]}, {options}).table['agents'].count()")
            assert timing.result == count * _A_FILE * _HOURS
            return timing

        # Memory only peaks, so the sizes rise: the first compiles.
        with Interpreter() as python:
            _, few, many = (plan(python, count) for count in (1, _FEW, _MANY))
    work = f"Parquet to a dated plan of one day, default options, {_MANY * _A_FILE:,} series of {DAYS} days of hours"
    yield growth(work, many, f"{_FEW * _A_FILE:,} series", few)
