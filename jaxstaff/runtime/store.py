"""Compiled kernels on disk, so that a later process skips tracing, lowering and compiling.

An entry is machine code, so the store is used only if nobody else can write to it. It never raises: without
it, a kernel is compiled again.
"""

import hashlib
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

MOST_BYTES = 2**30
_ENTRY, _DRAFT = ".kernel", ".kernel-draft"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@dataclass(frozen=True)
class Store:
    """A private folder of entries, each with a checksum. Those unused the longest make room for new ones."""

    folder: Path

    @classmethod
    def open(cls) -> "Store | None":
        """The store that `JAXSTAFF_CACHE` names, or the user's. None if it is `off`, or is not private."""
        chosen = os.environ.get("JAXSTAFF_CACHE")
        if chosen and chosen.lower() == "off":
            return None
        try:
            folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxstaff")
            folder = folder.expanduser()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return cls(folder) if _is_private(folder.stat()) else None
        except (OSError, RuntimeError):
            return None

    def read(self, key: str) -> bytes | None:
        """What was written under `key`. None if that is absent, damaged, or open to others."""
        path = self.folder / (key + _ENTRY)
        try:
            with path.open("rb") as file:
                if not _is_private(os.fstat(file.fileno())):
                    return None
                checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            return None
        if checksum != _checksum(key, content):
            return None
        with suppress(OSError):
            os.utime(path)
        return content

    def write(self, key: str, content: bytes) -> None:
        """Keep `content` under `key`. A reader sees the old entry or the new one, never a part."""
        with suppress(OSError):
            handle, draft = tempfile.mkstemp(_DRAFT, dir=self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(_checksum(key, content) + content)
                os.replace(draft, self.folder / (key + _ENTRY))
            finally:
                Path(draft).unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        """Remove the oldest entries beyond the limit, and the drafts of killed runs with them."""
        found = {}
        for path in self.folder.iterdir():
            if path.suffix in (_ENTRY, _DRAFT):
                with suppress(FileNotFoundError):
                    found[path] = path.stat()
        total = 0
        for path in sorted(found, key=lambda path: found[path].st_mtime_ns, reverse=True):
            total += found[path].st_size
            if total > MOST_BYTES:
                path.unlink(missing_ok=True)


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can write to a file or folder. Windows keeps a user's own folders private."""
    return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
