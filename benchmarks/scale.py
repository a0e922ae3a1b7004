"""How time and memory grow: reading CSV, and fitting from Parquet. Peak memory is read from Linux's /proc."""

import tempfile
from pathlib import Path

from benchmarks.data import DAYS, SLOTS, histories, long_frame
from benchmarks.timing import Row, isolated

_A_FILE = 1000


def run(**options):
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), []
        setup = "import jaxstaff as js; js.read"
        _, idle = isolated(setup, "pass")
        for rows in (10**6, 10**7):
            values = histories(-(-rows // (DAYS * SLOTS)))
            long_frame(values).write_csv(folder / "calls.csv", datetime_format="%Y-%m-%d %H:%M")
            seconds, peak = isolated(setup, f"assert js.read('{folder}/calls.csv').values.sum() == {values.sum()}")
            found.append((seconds, peak - idle))
        yield _growth("Reading 10 million rows of CSV (memory over an idle process's)", "1 million", *found)

        values, found = histories(_A_FILE), []
        setup = f"import jaxstaff as js, glob; files = sorted(glob.glob('{folder}/*.parquet')); options = {options}"
        for place in range(100):
            long_frame(values + place % 7, place * _A_FILE).write_parquet(
                folder / f"{place:03d}.parquet", row_group_size=128 * DAYS * SLOTS
            )
        for files in (10, 100):
            fit = "assert js.fit(files[:{0}], model='gcir', profile='day', **options).table['aic'].count() == {0}000"
            found.append(isolated(f"{setup}\n{fit.format(5)}", fit.format(files)))
        yield _growth("Fitting 100,000 series from Parquet, after compiling", "10,000 series", *found)


def _growth(work, beside, small, large):
    ratio = f"{large[0] / small[0]:.1f} times as long, {large[1] / small[1]:.1f} times the memory"
    return Row(work, f"{large[0]:.3g} s, {large[1]:.2f} GB", beside, f"{small[0]:.3g} s, {small[1]:.2f} GB", ratio)
