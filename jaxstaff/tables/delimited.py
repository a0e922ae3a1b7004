"""Delimited text as a grid of cells, whatever its encoding and separator."""

import codecs
import csv
import re
from collections import Counter

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_LINES = 200


def read_delimited(data: bytes, name: str) -> pl.DataFrame:
    """One row for each line and one text column for each field, with a last column for any surplus."""
    data = as_utf8(data, name).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00")
    if b"\r" in data:
        data = (
            re.sub(rb"\r+\n?", b"\n", data) if b"\r\r\n" in data else data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        )
    if not data or data.isspace():
        raise InputError(f"{name} is empty.")
    if b"\x00" in data[:4096]:
        raise InputError(f"{name} is not text, Parquet or a workbook.")
    limits.check("rows", data.count(b"\n"), "Split the input, or store it as Parquet.")
    lines = data[: 2**23].decode(errors="ignore").split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    if lines[0].lstrip().startswith(("{", "[{", "<")):
        raise InputError(f"{name} looks like JSON or markup; save it as CSV, TSV, xlsx or Parquet.")
    separator, width = _separator(lines, name)
    limits.check("columns", width, "Write one row for each series and slot.")
    if f'{separator} "'.encode() in data[:65536]:
        data = data.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
    # A first line of full width fixes the number of columns, whatever titles follow.
    ruler = separator.join(f"c{i}" for i in range(width + 1)).encode() + b"\n"
    try:
        return pl.read_csv(ruler + data, separator=separator, infer_schema=False, truncate_ragged_lines=True)
    except pl.exceptions.PolarsError:
        odd = next((i for i, line in enumerate(data.split(b"\n"), 1) if line.count(b'"') % 2), None)
        cause = f"line {odd} has an unmatched quotation mark" if odd else "a field has text outside its quotes"
        raise InputError(f"Cannot read {name}: {cause}.") from None


def as_utf8(data: bytes, name: str) -> bytes:
    """Text in any Unicode encoding, or in Windows-1252, as UTF-8."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if encoding:
            return data.decode(encoding).encode()
        if not data.isascii():
            data.decode()
        return data
    except UnicodeDecodeError as error:
        if encoding or data.startswith(codecs.BOM_UTF8):
            raise InputError(f"{name} is not valid {encoding or 'utf-8'} at byte {error.start}.") from None
    notices.inform(f"{name} is not UTF-8; its letters are read as Windows-1252.")
    return data.decode("cp1252", errors="backslashreplace").encode()


def _separator(lines: list[str], name: str) -> tuple[str, int]:
    """The separator that splits most lines alike. A comma loses ties, since it may be a decimal mark."""
    filled = [line for line in lines if line.strip()]
    best = (len(filled) / 2, "\x1f", 1)
    for separator in "\t;|,":
        try:
            widths = [len(next(csv.reader([line], delimiter=separator, skipinitialspace=True))) for line in filled]
        except csv.Error as error:
            raise InputError(f"Cannot read {name}: {error}.") from None
        split = Counter(width for width in widths if width > 1)
        # Rows may leave off their blank ends, so any split line counts.
        if split.total() > best[0] * (1.1 if best[2] > 1 else 1):
            best = (split.total(), separator, max(split))
    return best[1:]
