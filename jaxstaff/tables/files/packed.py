"""The bytes of a file, unpacked within the limit on size."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxstaff.common.errors import InputError
from jaxstaff.tables import limits

_BLOCK = 2**24
# Past this many unpacked bytes, a file is measured to its end before any more of it is held.
_HELD_UNMEASURED = 2**27


def contents(source: Any, name: str) -> bytes:
    """What a path or `-` holds. gzip, bzip2, xz and a zip of one file are unpacked; a workbook is left as it is."""
    if source == "-":
        data = _whole(sys.stdin.buffer)
    else:
        limits.check("unpacked bytes", Path(source).stat().st_size, limits.SPLIT)
        with Path(source).open("rb") as stream:
            data = _whole(stream)
    unpack = _unpacker(data, name)
    if unpack is None:
        return data
    with unpack() as stream:
        head = stream.read(_HELD_UNMEASURED)
        size, lines = len(head), head.count(b"\n")
        while block := stream.read(_BLOCK):
            size, lines = size + len(block), lines + block.count(b"\n")
            limits.check("unpacked bytes", size, limits.SPLIT)
    limits.check("unpacked bytes", size, limits.SPLIT)
    limits.check("rows", lines, limits.SPLIT)
    if size == len(head):
        return head
    with unpack() as stream:
        return _whole(stream)


def _unpacker(data: bytes, name: str) -> Callable[[], Any] | None:
    """How to open the stream that `data` packs, if it packs one."""
    if data.startswith(b"\x1f\x8b"):
        return lambda: gzip.open(io.BytesIO(data))
    if re.match(rb"BZh\d1AY&SY", data):
        return lambda: bz2.open(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\x00"):
        return lambda: lzma.open(io.BytesIO(data))
    if not data.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check("unpacked bytes", sum(entry.file_size for entry in archive.infolist()), limits.SPLIT)
    if any(entry == "mimetype" or entry.startswith("xl/") for entry in archive.namelist()):
        return None
    files = [entry for entry in archive.infolist() if not entry.is_dir() and "__MACOSX" not in entry.filename]
    if len(files) != 1 or files[0].flag_bits & 1:
        raise InputError(f"{name} is an archive of {len(files)} files, or is locked; unpack it, and name the files.")
    return lambda: archive.open(files[0])


def _whole(stream: Any) -> bytes:
    held = io.BytesIO()
    while block := stream.read(_BLOCK):
        held.write(block)
        limits.check("unpacked bytes", held.tell(), limits.SPLIT)
    return held.getvalue()
