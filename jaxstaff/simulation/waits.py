"""The waits of given customers."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxstaff.numerics.compiling import native
from jaxstaff.numerics.platforms import by_platform
from jaxstaff.numerics.pytree import Carry
from jaxstaff.simulation import lockstep
from jaxstaff.simulation.queue import Carried, Schedule, empty, serve, sizes

Customers = Float[Array, "replications customers"]
# Up to this many constant servers, a sorted vector is faster than the calendar.
FEW_SERVERS = 64


@partial(jax.jit, static_argnames="most_servers")
def queue_waits(
    arrivals: Customers,
    services: Customers,
    schedule: Schedule,
    patience: Customers | None = None,
    *,
    most_servers: int,
) -> Customers:
    """Each customer's time in a first-come-first-served queue, in the unit of the inputs.

    `arrivals` ascend in each replication. A customer who abandons has waited exactly their `patience`, and
    one who is never served waits for ever. If the schedule has more than `most_servers`, all waits are NaN.

    Args:
        arrivals: arrival times, by replication and customer.
        services: each one's service time.
        schedule: the servers over time.
        patience: how long each will wait. Default: for ever.
        most_servers: a static bound on the schedule's servers, which sizes the kernel.
    """
    customers = arrivals.shape[1]
    block, room = sizes(min(most_servers, customers), customers)

    def blocks(values: Array, fill: float) -> Array:
        return jnp.pad(values, (0, -customers % block), constant_values=fill).reshape(-1, block)

    def replication(lane: tuple[Array, Array, Array | None]) -> Array:
        def step(carried: Carried, given: Carry) -> tuple[Carried, Array]:
            carried, starts = serve(carried, schedule, *given)
            return carried, starts - given[0] if given[2] is None else jnp.minimum(starts - given[0], given[2])

        padded = (blocks(lane[0], jnp.inf), *jax.tree.map(lambda values: blocks(values, 0), lane[1:]))
        return lax.scan(step, empty(room, arrivals.dtype), padded)[1].ravel()[:customers]

    def in_lockstep(lane: tuple[Array, Array, Array | None]) -> Array:
        offered = lockstep.serve(schedule, lockstep.Line(*lane), room=min(most_servers, customers)) - lane[0]
        return offered if lane[2] is None else jnp.minimum(offered, lane[2])

    lanes = (arrivals, services, patience)
    is_small = len(schedule.ends) == 1 and most_servers <= FEW_SERVERS
    on_cpu = partial(_at_few_servers, schedule.servers[0]) if is_small else replication
    waits = by_platform(lambda: lax.map(on_cpu, lanes), lambda: jax.vmap(in_lockstep)(lanes))
    return jnp.where(schedule.servers.max() <= most_servers, waits, jnp.nan)


def _at_few_servers(servers: Array, lane: tuple[Array, Array, Array | None]) -> Array:
    """One replication's waits at a small, constant staff, whose sorted free times fit a few vector registers."""

    def step(free: Array, customer: Carry) -> tuple[Array, Array]:
        arrival, service, patience = customer
        start = jnp.maximum(arrival, free[0])
        wait, departure = start - arrival, start + service
        if patience is not None:
            wait, departure = jnp.minimum(wait, patience), jnp.where(wait <= patience, departure, free[0])
        # The first time drops out, and the departure takes its place in the order.
        return jnp.minimum(jnp.maximum(free, departure), jnp.append(free[1:], jnp.inf)), wait

    idle = jnp.where(jnp.arange(FEW_SERVERS) < servers, -jnp.inf, jnp.inf).astype(lane[0].dtype)
    return native(lambda: lax.scan(step, idle, lane)[1])
