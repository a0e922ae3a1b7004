import os
import sys

import pytest

from jaxstaff.cli.gpus import confined

NAMES = ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES", "XLA_PYTHON_CLIENT_PREALLOCATE")


@pytest.mark.parametrize(
    ("options", "visible", "device", "environment"),
    [
        ({}, None, None, (None, None, None)),
        ({"device": "cpu"}, None, "cpu", ("cpu", None, None)),
        ({"device": "gpu:1"}, None, "gpu", (None, "1", None)),
        ({"device": "gpu:1"}, "4,6", "gpu", (None, "6", None)),
        ({"device": "gpu:2"}, "4,6", "gpu:2", (None, "4,6", None)),
        ({"device": "gpu:1", "scheduler": "a"}, None, "gpu:1", (None, None, "false")),
        ({"workers": "2"}, None, None, (None, None, "false")),
    ],
)
def test_jax_is_shown_only_the_device_that_was_asked_for(options, visible, device, environment, monkeypatch):
    monkeypatch.setattr(os, "environ", {} if visible is None else {"CUDA_VISIBLE_DEVICES": visible})
    monkeypatch.delitem(sys.modules, "jax")
    assert confined(options).get("device") == device
    assert tuple(map(os.environ.get, NAMES)) == environment
