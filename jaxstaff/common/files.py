"""Output that appears whole or not at all, and never replaces an input."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxstaff.common.errors import InputError

PathLike = str | os.PathLike[str]


def protect(target: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse a `target` that is one of `inputs`, or a folder that holds one."""
    place = Path(target).resolve()
    for source in inputs:
        found = Path(source).resolve()
        if found.exists() and (found.is_relative_to(place) or (place.exists() and found.samefile(place))):
            raise InputError(f"Writing {target} would overwrite the input {source}; choose another --out.")


@contextmanager
def staged(target: PathLike, *, folder: bool = False) -> Iterator[Path]:
    """Give a scratch path beside `target`, and move it there if the block succeeds.

    A folder replaces the one at `target`, so the caller first checks that the old one may go.
    """
    place = Path(target).resolve()
    if place.exists() and not (place.is_dir() if folder else place.is_file()):
        raise InputError(f"{target} exists and is not a {'folder' if folder else 'file'}; choose another path.")
    scratch = place.with_name(f".{uuid.uuid4().hex[:12]}.partial.{place.name}")
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        if folder:
            scratch.mkdir()
        yield scratch
        _move(scratch, place)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        _remove(scratch)


def _move(scratch: Path, place: Path) -> None:
    if not place.is_dir():
        scratch.replace(place)
        return
    old = scratch.with_name(f"{scratch.name}.old")
    place.replace(old)
    try:
        scratch.replace(place)
    except OSError:
        old.replace(place)
        raise
    _remove(old)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    elif path.exists():
        path.unlink()
