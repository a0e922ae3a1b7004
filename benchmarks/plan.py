"""The default path from Parquet to a weekly plan, beside the first release."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import release
from benchmarks.data import histories, long_frame, with_gaps
from benchmarks.timing import Interpreter, compared, paired

_SERIES = 1024


def run(device, released):
    with tempfile.TemporaryDirectory() as folder, release.unpacked(released) as old:
        path = Path(folder) / "calls.parquet"
        long_frame(with_gaps(histories(_SERIES), 0.01)).write_parquet(path)
        given = f"{str(path)!r}, service='5m', service_level='80/20s', device={device!r}"
        work, single = (f"(plan := js.plan({given}{more})).table.height" for more in ("", ", precision='float32'"))
        with Interpreter() as new_version, Interpreter(old) as old_version:
            old_version(work)
            ours, theirs = paired(lambda: new_version(work), lambda: old_version(work))
            found = [version("plan.fit.table['loglik'].to_list()").result for version in (new_version, old_version)]
            in_single, in_double = paired(lambda: new_version(single), lambda: new_version(work))
    assert ours.result == theirs.result == in_single.result == _SERIES * 7 * 48
    assert np.subtract(*found).min() > -0.01
    label = f"Parquet to a weekly plan at 80/20s, default options, {_SERIES:,} series of 92 days by 48 slots, 1% gaps"
    yield compared(label, ours, release.NAME, theirs)
    yield compared("The same with `--precision float32`", in_single, "the default, float64", in_double)
