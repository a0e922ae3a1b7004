"""The command line keeps JAX off the GPUs that it was not asked to use. The library leaves that to its caller."""

import os
import re
import sys
from typing import Any


def confined(options: dict[str, Any]) -> dict[str, Any]:
    """`options` as they read once only the chosen device is in sight.

    When JAX starts it opens every GPU that it can see, and on first use it takes most of one's memory. It reads the
    environment then, so this does nothing once JAX is imported.
    """
    if "jax" in sys.modules:
        return options
    if "workers" in options or "scheduler" in options:
        # The workers need the memory.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    device = str(options.get("device", "")).strip().lower()
    if device.partition(":")[0] == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"
    # With a scheduler, the number is that of each worker's own GPU.
    elif (one := re.fullmatch(r"(gpu|cuda):([0-9]+)", device)) and "scheduler" not in options:
        number, visible = int(one[2]), os.environ.get("CUDA_VISIBLE_DEVICES")
        names = [str(number)] if visible is None else visible.split(",")[number : number + 1]
        if names:
            os.environ["CUDA_VISIBLE_DEVICES"] = names[0]
            return options | {"device": one[1]}
    return options
