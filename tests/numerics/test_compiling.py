import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxstaff.numerics.compiling import cpu_options, native, tracing_for
from jaxstaff.numerics.platforms import form


def test_a_native_function_may_have_inputs_that_are_constant_or_unread():
    def grown(start, unread):
        factor, step = 2 * jnp.ones(()), jnp.arange(3.0) + 1

        def loop():
            return lax.while_loop(lambda x: x.sum() < 100, lambda x: x * factor + step, start + unread[:0].sum())

        return native(loop)

    with form(lockstep=False), tracing_for("chunked"):
        compiled = jax.jit(grown).lower(jnp.ones(3), jnp.ones(2)).compile(cpu_options("chunked"))
    np.testing.assert_array_equal(compiled(jnp.ones(3), jnp.ones(2)), [31, 46, 61])
