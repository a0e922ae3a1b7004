"""The first release, to be timed beside this version with the same Python and packages."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.timing import ROOT

COMMIT = "e5040b1"
NAME = "release 0.1.0"


@contextmanager
def unpacked(release):
    """The folder that holds the release's package. `release` is such a folder, or a commit of this repository."""
    if (Path(release) / "jaxstaff").is_dir():
        yield Path(release).resolve()
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", release, "jaxstaff"], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)
