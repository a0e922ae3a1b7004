"""Delimited text as a grid of cells, whatever its encoding and separator."""

import codecs
import csv
import re
from collections import Counter
from itertools import islice

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables import limits
from jaxstaff.tables.sheet import Sheet, at_lines, numbered

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_LINES = 200
_SEPARATORS = "\t;|,"
_LONGEST_RECORD = 1000
_VALUE = re.compile(r"[+-]?\d[\d :/.TZ+%-]*(,\d+)?( ?[AaPp][Mm])?")
_LONGER = "Write one row for each series and slot."


def read_delimited(data: bytes, name: str, separator: str | None = None) -> Sheet:
    """One row for each record and one text column for each field, with a last column for any surplus."""
    data = as_utf8(data, name).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00")
    if b"\r" in data:
        data = (
            re.sub(rb"\r+\n?", b"\n", data) if b"\r\r\n" in data else data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        )
    if not data or data.isspace():
        raise InputError(f"{name} is empty.")
    if b"\x00" in data:
        if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", data[:4096])) > 3:
            raise InputError(f"{name} is not text, Parquet or a workbook.")
        # A crash leaves such bytes in a log.
        data = data.replace(b"\x00", b"")
    limits.check("rows", data.count(b"\n"), "Split the input, or store it as Parquet.")
    if hint := re.match(rb'"?sep=(.)"?[,;]*(?=\n)', data):
        separator, data = separator or hint[1].decode(), data[hint.end() :]
    if separator == " ":
        data = re.sub(rb"(?m)^ +", b"", re.sub(rb"[ \t]+", b" ", data))
    lines = data[: 2**24].decode(errors="ignore").split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    if lines[0].lstrip().startswith(("{", "[{", "<")):
        raise InputError(f"{name} looks like JSON or markup; save it as CSV, TSV, xlsx or Parquet.")
    filled = [line for line in lines if line.strip()]
    limits.check(
        "columns", max((line.count(mark) + 1 for line in filled[:5] for mark in _SEPARATORS), default=0), _LONGER
    )
    try:
        separator = separator or _separator(filled)
        width = max((len(_fields(line, separator)) for line in filled), default=1)
        limits.check("columns", width, _LONGER)
        return _quick_cells(data, name, separator, width) or _careful_cells(data, name, separator, width)
    except csv.Error as error:
        raise InputError(f"Cannot read {name}: {error}.") from None


def _quick_cells(data: bytes, name: str, separator: str, width: int) -> Sheet | None:
    """The cells, if the quotation marks are in order and every record is one line."""
    if separator != " " and f'{separator} "'.encode() in data[:65536]:
        data = data.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
    # A first line of full width fixes the number of columns, whatever titles follow.
    ruler = separator.join(f"c{i}" for i in range(width + 1)).encode() + b"\n"
    try:
        cells = pl.read_csv(ruler + data, separator=separator, infer_schema=False, truncate_ragged_lines=True)
    except pl.exceptions.PolarsError:
        return None
    if b'"' in data and len(cells) != data.count(b"\n") + (not data.endswith(b"\n")):
        return None
    return Sheet(cells, numbered(len(cells)), (name,))


def _careful_cells(data: bytes, name: str, separator: str, width: int) -> Sheet:
    """The cells, record by record. A quoted field may run over lines, but a stray quotation mark swallows none."""
    lines = data.decode().split("\n")
    rows: list[list[str]] = []
    starts, place = [], 0
    while place < len(lines):
        fields, length = _fields(lines[place], separator), 1
        if lines[place].count('"') % 2:
            fields, length = _record(lines, place, separator, len(rows[-1]) if rows else width)
        width = max(width, len(fields)) if length > 1 else width
        rows.append(fields)
        starts.append(place + 1)
        place += length
    limits.check("columns", width, _LONGER)
    cells = {f"c{i}": [row[i] if i < len(row) else None for row in rows] for i in range(width + 1)}
    return Sheet(pl.DataFrame(cells, dict.fromkeys(cells, pl.String)), at_lines(pl.Series(starts)), (name,))


def _record(lines: list[str], place: int, separator: str, usual: int) -> tuple[list[str], int]:
    """The fields of a record whose first line has an odd number of quotation marks, and its number of lines."""
    following = (lines[i] + "\n" for i in range(place, min(place + _LONGEST_RECORD, len(lines))))
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        fields = next(reader)
    except csv.Error:
        return _fields(lines[place].replace('"', ""), separator), 1
    # Two stray marks can enclose whole rows, which then look like the lines of one field.
    inside = [line for field in fields for line in islice(field.split("\n"), 1, None)]
    rows_inside = [line for line in inside if line.count(separator) == usual - 1 and re.search(r"\d:\d\d", line)]
    if inside and len(rows_inside) >= max(len(inside) - 1, 1):
        return _fields(lines[place].replace('"', ""), separator), 1
    return fields, reader.line_num


def _fields(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))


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


def _separator(lines: list[str]) -> str:
    """Of the separators that split most lines, the one that sets most dates and numbers free.

    A comma loses ties, since it may be a decimal mark.
    """
    split = {mark: [_fields(line, mark) for line in lines] for mark in _SEPARATORS}
    # Rows may leave off their blank ends, so any split line counts.
    reach = Counter({mark: sum(len(row) > 1 for row in rows) for mark, rows in split.items()})
    most = max(reach.values())
    # The lines of a quoted text may outnumber the records, but then the header is split.
    if most <= len(lines) / 2 and not any(len(rows[0]) > 2 for rows in split.values() if rows):
        return "\x1f"

    def values_freed(mark: str) -> int:
        return sum(bool(_VALUE.fullmatch(cell.strip())) for row in split[mark] if len(row) > 1 for cell in row[:50])

    return max(
        (mark for mark in _SEPARATORS if reach[mark] >= most / 2),
        key=lambda mark: (values_freed(mark), reach[mark] >= 0.9 * most),
    )
