"""Rows of numbers in a temporary file, for what a streamed job must keep of every series but seldom reads."""

import math
import tempfile
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common.errors import InputError


class Shelf:
    """A file with no name, which goes with the last array on it."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, rows: NDArray[Any]) -> NDArray[np.int64]:
        """Store `rows` as float64, and return the place of each."""
        rows = np.ascontiguousarray(rows, np.float64)
        try:
            with self._lock:
                start = self._file.seek(0, 2)
                self._file.write(rows.data)
                self._file.flush()
        except OSError as error:
            raise InputError(
                f"Cannot keep this large job's working data in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from None
        return start + rows[0].nbytes * np.arange(len(rows))

    def get(self, places: NDArray[np.int64], shape: tuple[int, ...]) -> NDArray[np.float64]:
        """The rows at these `places`, each of this `shape`."""
        rows = np.empty((len(places), math.prod(shape)))
        with self._lock:
            for row, place in zip(rows, places.tolist(), strict=True):
                self._file.seek(place)
                self._file.readinto(row.data)
        return rows.reshape(len(places), *shape)


class Shelved:
    """An array on a shelf. Choosing rows reads nothing; `np.asarray` and pickling read those chosen."""

    def __init__(self, shelf: Shelf, places: NDArray[np.int64], shape: tuple[int, ...]) -> None:
        self._shelf, self._places, self._shape = shelf, places, shape

    def __getitem__(self, rows: slice) -> "Shelved":
        return Shelved(self._shelf, self._places[rows], self._shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self._shelf.get(self._places, self._shape), dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)
