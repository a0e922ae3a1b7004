"""How the time and memory of reading CSV grow."""

import tempfile

from benchmarks.data import DAYS, SLOTS, histories, long_frame
from benchmarks.timing import Interpreter, growth


def run():
    found = []
    for rows in (10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder, Interpreter() as python:
            values = histories(-(-rows // (DAYS * SLOTS)))
            long_frame(values).write_csv(f"{folder}/calls.csv", datetime_format="%Y-%m-%d %H:%M")
            idle = python("js.read.__name__")
            timing = python(f"float(js.read('{folder}/calls.csv').values.sum())")
        assert timing.result == values.sum()
        found.append(timing._replace(gigabytes=timing.gigabytes - idle.gigabytes))
    yield growth("Reading 10 million rows of CSV (memory over an idle process's)", found[1], "1 million", found[0])
