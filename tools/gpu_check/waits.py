"""Counting, on the CPU, how often a GPU would wait for the host: at each test of a loop that stops on its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
from jax import lax

# `with counted(False):` traces the plain program, in this thread only.
counted = jax.make_user_context(True)
_TURNS = jax.ShapeDtypeStruct((), np.int32)


class Waits:
    """The waits of the programs that are traced inside `counting`, whenever they run."""

    def __init__(self) -> None:
        self._heard: list[int] = []

    def take(self) -> int:
        """The waits since this was last asked."""
        count, self._heard = sum(self._heard), []
        return count

    @contextmanager
    def counting(self) -> Iterator[None]:
        """Make JAX's loops report to this. Those inside JAX's own functions are not heard."""
        plain_while, plain_fori = lax.while_loop, lax.fori_loop

        def while_loop(test: Any, body: Any, start: Any) -> Any:
            if not counted.value:
                return plain_while(test, body, start)

            # A call with an effect would keep alive the loops that differentiation leaves dead. A pure one is kept
            # just when its loop is, since the test reads it, and `vmap` makes it once a turn for all lanes.
            def turn(state: Any) -> Any:
                return jax.pure_callback(self._hear, _TURNS, state[0], vmap_method="broadcast_all"), body(state[1])

            return plain_while(lambda state: (state[0] >= 0) & test(state[1]), turn, (np.int32(0), start))[1]

        def fori_loop(low: Any, high: Any, body: Any, start: Any, **options: Any) -> Any:
            if not counted.value or not any(isinstance(end, jax.core.Tracer) for end in (low, high)):
                return plain_fori(low, high, body, start, **options)
            return while_loop(lambda state: state[0] < high, lambda state: (state[0] + 1, body(*state)), (low, start))[
                1
            ]

        with patch.multiple(lax, while_loop=while_loop, fori_loop=fori_loop):
            yield

    def _hear(self, turns: Any) -> np.ndarray:
        # A loop is tested once more than it turns.
        turns = np.asarray(turns)
        self._heard.append(1 if turns.any() else 2)
        return turns + np.int32(1)
