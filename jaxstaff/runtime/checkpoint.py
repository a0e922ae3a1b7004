"""Finished parts on disk, so that a run that was cut short can continue."""

import hashlib
import io
import json
import os
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np
import polars as pl

from jaxstaff.common import notices, version
from jaxstaff.common.errors import InputError
from jaxstaff.common.files import PathLike, staged
from jaxstaff.runtime.shelf import Shelved

_SUMS = "sums.json"


class Checkpoint:
    """One stage of a run in a folder: a manifest, and a subfolder of Parquet files for each finished part."""

    def __init__(self, folder: PathLike, stage: str, options: str, data: str, chunk_size: int | None) -> None:
        self.folder = Path(folder) / stage.lower()
        manifest = self.folder / "run.json"
        wanted = {"version": version.VERSION, "options": options, "chunk_size": chunk_size, "data": data}
        if not manifest.exists() and not any(self.folder.glob("part-*")):
            with staged(manifest) as scratch:
                scratch.write_text(json.dumps(wanted))
            return
        try:
            found = dict(json.loads(manifest.read_text()))
        except (OSError, ValueError, TypeError):
            raise InputError(f"The checkpoint's {manifest} is damaged. Delete {folder} to start again.") from None
        names = {
            "version": "version of jaxstaff",
            "options": "set of options",
            "chunk_size": "--chunk-size",
            "data": "input",
        }
        for key, name in names.items():
            if found.get(key) != wanted[key]:
                raise InputError(
                    f"The checkpoint {folder} was made with a different {name}, and results are never mixed. "
                    "Choose another --checkpoint, or delete this one."
                )

    def finished(self, parts: int) -> Iterator[tuple[int, dict[str, pl.DataFrame]]]:
        """The parts that are on disk and whole, with their places."""
        done = 0
        for place in range(parts):
            if not (folder := self._part(place)).exists():
                continue
            try:
                sums = dict(json.loads((folder / _SUMS).read_text()))
                contents = {name: (folder / f"{name}.parquet").read_bytes() for name in sums}
                if "notices" not in sums or any(_digest(contents[name]) != sums[name] for name in sums):
                    raise ValueError("a checksum differs")
                frames = {name: pl.read_parquet(content) for name, content in contents.items()}
            except (OSError, ValueError, TypeError):
                notices.warn(f"{folder} is damaged, and is computed again.")
            else:
                done += 1
                yield place, frames
        if done:
            notices.inform(f"Resuming from {self.folder}: {done:,} of {parts:,} parts are done.")

    def keep(self, place: int, frames: dict[str, pl.DataFrame]) -> None:
        """Store a part, whole or not at all."""
        with staged(self._part(place), folder=True) as scratch:
            sums = {}
            for name, frame in frames.items():
                frame.write_parquet(content := io.BytesIO())
                (scratch / f"{name}.parquet").write_bytes(content.getvalue())
                sums[name] = _digest(content.getvalue())
            (scratch / _SUMS).write_text(json.dumps(sums))

    def _part(self, place: int) -> Path:
        return self.folder / f"part-{place:06d}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def fingerprint(*values: Any) -> str:
    """A digest of the contents of `values`, the same in every process."""
    digest = hashlib.sha256()

    def add(value: Any) -> None:
        digest.update(type(value).__name__.encode())
        if isinstance(value, np.ndarray | jax.Array | Shelved):
            array = np.ascontiguousarray(value)
            digest.update(f"{array.dtype}{array.shape}".encode())
            digest.update(array.reshape(-1).view(np.uint8).data)
        elif isinstance(value, pl.DataFrame):
            digest.update(value.write_json().encode())
        elif is_dataclass(value):
            # What was said, and the names of the files, are not part of the data.
            add(
                {
                    f.name: getattr(value, f.name)
                    for f in fields(value)
                    if f.compare and f.name not in ("notices", "_sources")
                }
            )
        elif isinstance(value, dict):
            add(sorted(value.items()))
        elif isinstance(value, list | tuple):
            digest.update(str(len(value)).encode())
            for item in value:
                add(item)
        elif callable(value):
            raise InputError("A checkpoint cannot tell one optimiser object from another; name the optimiser instead.")
        else:
            digest.update(f"{os.fspath(value) if isinstance(value, os.PathLike) else value!r};".encode())

    add(values)
    return digest.hexdigest()
