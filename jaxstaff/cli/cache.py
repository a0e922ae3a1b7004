"""The command line keeps compiled kernels between runs. The library leaves that to its caller."""

import os
from pathlib import Path

_MOST_BYTES = 2**30


def remember_compilations() -> None:
    """Turn on JAX's persistent cache, unless the user has set it up or `JAXSTAFF_CACHE` is `off`.

    It goes through the environment, which JAX reads when imported and local workers inherit.
    """
    chosen = os.environ.get("JAXSTAFF_CACHE")
    if chosen == "off" or "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxstaff")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except (OSError, RuntimeError):
        return
    # The cache holds machine code, so nobody else may be able to write to it.
    if not os.access(folder, os.W_OK) or (
        os.name == "posix" and (found.st_uid != os.getuid() or found.st_mode & 0o022)
    ):
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")
    os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_MOST_BYTES))
