"""A history as parts of its series. A large Parquet data set is never in memory at once."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables import limits
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.layout import columns
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.parting import series_apart
from jaxstaff.tables.reader import read_with, survey
from jaxstaff.tables.shape import with_chance
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.sources import files_in, typed
from jaxstaff.tables.survey import Survey

# Past this many rows, Parquet is read a part at a time.
STREAMED_ROWS = 20_000_000
_PART_ROWS = 2_500_000
_SAMPLE_ROWS = 200_000


@dataclass(frozen=True)
class ParquetPart:
    """Some series of a Parquet data set, which whoever works on them reads.

    Attributes:
        stamps: each file's size and time of change, by which a checkpoint notices new data.
        needs_survey: whether the data set's series differ in their times, so that alone it could be misread.
        among: the survey of all the parts.
    """

    files: tuple[str, ...]
    stamps: tuple[tuple[int, int], ...]
    column: str
    series: tuple[Any, ...]
    options: ReadOptions
    needs_survey: bool
    among: Survey | None = field(default=None, compare=False)

    def reload(self) -> Counts:
        """`load` once more, without its notices, from files that have not changed since."""
        for file, stamp in zip(self.files, self.stamps, strict=True):
            if not os.path.exists(file) or stamp != (os.stat(file).st_size, os.stat(file).st_mtime_ns):
                raise InputError(f"{file} has changed since it was fitted; fit it again.")
        with notices.holding():
            return self.load()

    def load(self) -> Counts:
        return with_chance(read_with(self.sheet(), self.options, self.among, is_part=True))

    def sheet(self) -> Sheet:
        name = pl.col(self.column)
        try:
            scan = pl.scan_parquet(list(self.files), glob=False)
            wanted = name.is_in(self.series)
            if scan.collect_schema()[self.column] not in (pl.Categorical, pl.Enum):
                # The range lets the reader skip row groups by their statistics.
                wanted = name.is_between(pl.lit(min(self.series)), pl.lit(max(self.series))) & wanted
            frame = scan.filter(wanted).collect()
        except (OSError, pl.exceptions.PolarsError) as error:
            raise InputError(f"Cannot read {notices.some(self.files)}: {str(error).splitlines()[0]}") from None
        title = f"{Path(self.files[0]).parent} (counting only series {self.series[0]} to {self.series[-1]})"
        return typed(frame, title)


@dataclass(frozen=True)
class Unsurveyed:
    """A part that is read only for its `Survey`."""

    part: ParquetPart

    @property
    def series(self) -> tuple[Any, ...]:
        return self.part.series

    def load(self) -> Survey:
        return survey(self.part.sheet(), self.part.options)


HistoryPart = Counts | ParquetPart


def loaded(part: HistoryPart) -> Counts:
    """A part's counts."""
    return part.load() if isinstance(part, ParquetPart) else part


def surveyed(parts: Sequence[ParquetPart], surveys: Sequence[Survey]) -> list[ParquetPart]:
    """`parts` among each other, given the survey of each, and without the series that have no rows left."""
    left = [(part, found) for part, found in zip(parts, surveys, strict=True) if len(found.kept)]
    if not left:
        # Reading one says why.
        return list(parts[:1])
    among = Survey.joined([found for _, found in left])

    def kept(part: ParquetPart, found: Survey) -> tuple[Any, ...]:
        names = pl.Series(part.series).cast(pl.String).str.normalize("NFC")
        is_kept = names.is_in(found.kept["series"].implode())
        # Where reading renames series, those that it dropped are not known.
        return tuple(compress(part.series, is_kept)) if is_kept.sum() >= len(found.kept) else part.series

    return [replace(part, series=kept(part, found), among=among) for part, found in left]


def trimmed(parts: tuple[ParquetPart, ...], first: int, end: int) -> tuple[ParquetPart, ...]:
    """The parts of the series from `first` up to `end`, counted through all of `parts`."""
    kept, start = [], 0
    for part in parts:
        if series := part.series[max(first - start, 0) : max(end - start, 0)]:
            kept.append(replace(part, series=series))
        start += len(part.series)
    return tuple(kept)


def open_history(
    data: Any, options: dict[str, Any], size: Callable[[int], int] | None
) -> tuple[Counts | None, list[Any]]:
    """The whole history, unless it is streamed, and its parts.

    Whether it is streamed depends on the data alone, so that workers change no result and no checkpoint.

    Args:
        data, options: those of `jaxstaff.read`.
        size: the most series in a part, given the series in all. None makes one part, which is never streamed.
    """
    if isinstance(data, Counts):
        if options:
            raise InputError(f"These counts are read already; give {', '.join(options)} to jaxstaff.read instead.")
        counts = data
    else:
        reading = ReadOptions(**options)
        if size is not None and (parts := _parquet_parts(data, reading, size)):
            return None, parts
        counts = read_with(data, reading)
    counts = with_chance(counts)
    series = len(counts.series)
    step = series if size is None else size(series)
    return counts, [counts._select(slice(first, first + step)) for first in range(0, series, step)]


def _parquet_parts(data: Any, options: ReadOptions, most: Callable[[int], int]) -> list[ParquetPart]:
    sources = [file for item in (data if isinstance(data, list | tuple) else [data]) for file in files_in(item)]
    if not sources or not all(isinstance(s, str | os.PathLike) and str(s).endswith(".parquet") for s in sources):
        return []
    # A condition could leave a part with no rows.
    if options.where is not None:
        return []
    files = tuple(os.path.abspath(source) for source in sources)
    try:
        rows = {file: pl.scan_parquet(file, glob=False).select(pl.len()).collect().item() for file in files}
        if sum(rows.values()) <= STREAMED_ROWS:
            return []
        scan = pl.scan_parquet(list(files), glob=False)
        sample = typed(scan.head(_SAMPLE_ROWS).collect(), files[0])
        time = columns.time_columns(sample, options.time)
        column = _series_column(sample, time, options)
        if column is None:
            return []
        held = {file: _rows_by_series(file, column, time) for file in files}
        pinned = replace(options, series=[column])
        every = series_apart(
            scan, sample, pl.concat(held.values()).group_by(column, maintain_order=True).sum(), column, pinned
        )
    except (OSError, pl.exceptions.PolarsError):
        # Reading them whole names the file and its fault.
        return []
    if every is None:
        return []
    limits.check("series", len(every), "Is --series the right column?")
    size = min(most(len(every)), 2 ** max(int(_PART_ROWS // max(every["len"])).bit_length() - 1, 0))
    notices.inform(f"Reading {sum(rows.values()):,} rows of {len(every):,} series, {size:,} series at a time.")
    same_times = every["times"].n_unique() == 1 and options.absent != "zero"
    where = pl.concat(frame.select(column, file=pl.lit(file)) for file, frame in held.items())
    places = every.select(column, part=pl.int_range(pl.len()) // size)
    needed = dict(where.join(places, on=column).group_by("part").agg(pl.col("file").unique().sort()).iter_rows())
    stamps = {file: (os.stat(file).st_size, os.stat(file).st_mtime_ns) for file in files}
    return [
        ParquetPart(
            tuple(needed[part]),
            tuple(stamps[file] for file in needed[part]),
            column,
            tuple(every[column][first : first + size]),
            pinned,
            needs_survey=len(every) > 1 and not same_times,
        )
        for part, first in enumerate(range(0, len(every), size))
    ]


def _series_column(sample: Sheet, time: list[str], options: ReadOptions) -> str | None:
    rest = [name for name in sample.frame.columns if name not in time]
    found = columns.series_columns(
        sample, rest, options.series, lambda: sample.frame.select(time).is_duplicated().any()
    )
    return found[0] if len(found) == 1 else None


def _rows_by_series(file: str, column: str, time: list[str]) -> pl.DataFrame:
    """Each series' number of rows, `len`, and a checksum of their `times`, in order of first appearance."""
    times = sum((pl.col(name).hash(place) % 2**32).sum() for place, name in enumerate(time))
    rows = pl.scan_parquet(file, glob=False).with_row_index("_row")
    query = rows.group_by(column).agg(pl.len(), pl.col("_row").min(), times=times)
    return query.collect(engine="streaming").sort("_row").drop("_row")
