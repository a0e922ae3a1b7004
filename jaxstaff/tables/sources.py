"""Files, standard input and frames as sheets. A file's format is told from its bytes, not its name."""

import io
import lzma
import os
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.tables import account, limits
from jaxstaff.tables.files import packed
from jaxstaff.tables.files.delimited import read_delimited
from jaxstaff.tables.files.header import find_header, tidy_names
from jaxstaff.tables.sheet import Sheet, numbered


def open_sheet(source: Any, tab: str | None, separator: str | None = None, *, tolerant: bool = False) -> Sheet:
    """The table in a path, `-`, or a polars or pandas frame.

    Args:
        source: what to open.
        tab: the sheet of a workbook.
        separator: that of delimited text, if it is not to be guessed.
        tolerant: whether a few bad rows may be left out with a warning.
    """
    found = _open(source, tab, separator, tolerant)
    return replace(found, tolerant=tolerant)


def _open(source: Any, tab: str | None, separator: str | None, tolerant: bool) -> Sheet:
    if isinstance(source, Sheet):
        account.rows_in(len(source.frame))
        return source
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame):
        return typed(source, "the frame")
    if type(source).__module__.partition(".")[0] == "pandas":
        return typed(_from_pandas(source), "the frame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}: give a path or a polars or pandas frame, "
            "or wrap an array with Counts.from_array."
        )
    name = "standard input" if source == "-" else str(source)
    try:
        return _from_bytes(packed.contents(source, name), name, tab, separator, tolerant)
    except FileNotFoundError:
        raise InputError(f"There is no file {name}.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pl.exceptions.PolarsError) as error:
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise InputError(f"Cannot read {name}: {cause}. Is it damaged or cut short?") from None


def files_in(source: Any) -> list[Any]:
    """A folder's Parquet files, or else the source itself."""
    if not isinstance(source, str | os.PathLike) or not Path(source).is_dir():
        return [source]
    if (Path(source) / "manifest.json").exists():
        raise InputError(f"{source} is a saved fit, and a history of arrivals is needed here.")
    found = sorted(str(path) for path in Path(source).rglob("*.parquet") if not path.name.startswith((".", "_")))
    if not found:
        raise InputError(f"{source} is a folder with no saved fit and no Parquet files; name the files in it.")
    if any("=" in part for path in found for part in Path(path).relative_to(source).parts[:-1]):
        raise InputError(f"{source} keeps a column in its folder names; write it without partition_by.")
    return found


def typed(frame: pl.DataFrame, name: str) -> Sheet:
    """A frame whose columns have their names and types already."""
    limits.check("rows", len(frame), limits.SPLIT)
    limits.check("columns", frame.width, limits.SPLIT)
    frame = frame.select(column for column in frame if not column.dtype.is_nested() and column.dtype != pl.Object)
    frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum, pl.Boolean, pl.Null).cast(pl.String))
    frame = frame.with_columns(pl.col(pl.Float32, pl.Float64).fill_nan(None), pl.col(pl.String).replace("", None))
    frame.columns = tidy_names(frame.columns)
    if frame.is_empty():
        raise InputError(f"There are no rows in {name}.")
    account.rows_in(len(frame))
    return Sheet(frame, numbered(len(frame)), (name,), unit="row")


def _from_bytes(data: bytes, name: str, tab: str | None, separator: str | None, tolerant: bool) -> Sheet:
    if data.startswith(b"PAR1"):
        scan = pl.scan_parquet(io.BytesIO(data))
        limits.check("columns", len(scan.collect_schema()), limits.SPLIT)
        limits.check("rows", scan.select(pl.len()).collect().item(), limits.SPLIT)
        return typed(pl.read_parquet(io.BytesIO(data)), name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        cells = _workbook(data, name, tab)
        return find_header(Sheet(cells, numbered(len(cells)), (name,), unit="row", tolerant=tolerant))
    return find_header(replace(read_delimited(data, name, separator), tolerant=tolerant))


def _workbook(data: bytes, name: str, tab: str | None) -> pl.DataFrame:
    import fastexcel

    try:
        book = fastexcel.read_excel(data)
        if tab is not None and tab not in book.sheet_names:
            raise InputError(f"{name} has no sheet {tab!r}; it has {', '.join(book.sheet_names)}.")
        tabs = {
            title: book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for title in ([tab] if tab else book.sheet_names)
        }
    except fastexcel.FastExcelError as error:
        raise InputError(f"Cannot read {name} as a workbook: {str(error).splitlines()[0]}.") from None
    # A sheet of a few lines is a cover or a note.
    filled = [title for title, cells in tabs.items() if len(cells) > 5 and cells.width > 1] or list(tabs)[:1]
    if len(filled) > 1:
        raise InputError(f"{name} has the sheets {', '.join(filled)}; choose one with --sheet.")
    return tabs[filled[0]]


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, so that pyarrow is not needed."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if frame.index.dtype.kind not in "iu" or frame.index.name is not None:
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for place, name in enumerate(tidy_names([str(name) for name in frame.columns])):
        column = frame.iloc[:, place]
        if zone := getattr(column.dtype, "tz", None):
            if "/" not in str(zone):
                columns.append(pl.Series(name, column.dt.strftime("%Y-%m-%d %H:%M:%S.%f%z").fillna("").tolist()))
                continue
            utc = pl.Series(name, column.dt.tz_convert(None).to_numpy("datetime64[us]"))
            columns.append(utc.dt.replace_time_zone("UTC").dt.convert_time_zone(str(zone)))
        elif column.dtype.kind in "Mm":
            columns.append(pl.Series(name, column.to_numpy(f"{column.dtype.kind}8[us]")))
        elif column.dtype.kind in "iu" and not column.hasnans:
            columns.append(pl.Series(name, column.to_numpy("int64")))
        elif column.dtype.kind in "iuf":
            columns.append(pl.Series(name, column.to_numpy("float64", na_value=float("nan"))))
        else:
            text = column.astype(object).where(column.notna(), "").astype(str).tolist()
            columns.append(pl.Series(name, text, pl.String))
    return pl.DataFrame(columns)
