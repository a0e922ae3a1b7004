import pytest

import jaxstaff as js


@pytest.fixture
def read(tmp_path):
    """Read a text or bytes as a file."""

    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "calls.csv").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return js.read(tmp_path / "calls.csv", **options)

    return from_text
