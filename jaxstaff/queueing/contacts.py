"""Erlang's measures with concurrent chats, with retries, and with both under an uncertain load.

With chats the units are those of `queueing.chats`. With retries the load is that of fresh calls, and the measures are
shares of all attempts. Retries are taken to come late enough to meet the queue afresh, and soon enough to meet the
same load, as in Erlang X.
"""

import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.roots import falling_root
from jaxstaff.numerics.special import floats, log_incomplete_gamma
from jaxstaff.queueing.chats import Chats, log_room
from jaxstaff.queueing.erlang import Performance, with_endless_patience, with_patience
from jaxstaff.queueing.mixed import GammaLoad, from_late

_DEVIATIONS = 6.8


def contact_erlang(
    agents: Real, load: Real, patience: Real | None, within: Real, chats: Chats | None, retry: Real | None
) -> Performance:
    """Erlang C or A for agents who hold `chats`, and callers of whom the share `retry` call again after abandoning."""
    s, a, within = floats(agents, load, within)
    return _steady(s, _attempted(s, a, patience, chats, retry), patience, within, chats)


def mixed_contacts(
    agents: Real,
    load: Real,
    variance: Real,
    patience: Real | None,
    within: Real,
    chats: Chats | None,
    retry: Real | None,
) -> Performance:
    """`contact_erlang` averaged over a gamma load, as in `mixed_erlang`. Each draw has retries of its own."""
    agents, load, variance, within = floats(agents, load, variance, within)
    return from_late(lambda time: contacts_late(agents, load, variance, patience, time, chats, retry), patience, within)


def contacts_late(
    agents: Real,
    load: Real,
    variance: Real,
    patience: Real | None,
    within: Real,
    chats: Chats | None,
    retry: Real | None,
) -> Array:
    """The share of attempts that `mixed_contacts` leaves unanswered after the time `within`; see `mixed_late`."""
    s, m, w, time, lone = jnp.broadcast_arrays(
        *floats(agents, load, variance, within, 1 if chats is None else chats.lone)
    )
    w = jnp.maximum(w, 64 * jnp.finfo(m.dtype).eps * m * m)
    met = GammaLoad(m * m / w + 1, m + w / m)
    # More than this far below the agents, a load makes nobody wait.
    calm, top = _DEVIATIONS * jnp.sqrt(s * lone) + 2 * lone, jnp.minimum(s, met.high)

    def at_nodes(value: Real) -> Array:
        return jnp.broadcast_to(jnp.asarray(value, s.dtype), s.shape)[None, None]

    if patience is None:
        # The more the agents slow down, the nearer to them the measure turns.
        cuts = jnp.stack([top - calm, top - calm / 4, top])
        waiting = met.integral(
            lambda x, _: _steady(at_nodes(s), x, None, at_nodes(time), chats).late, cuts[:-1], cuts[1:]
        )
        return met.integral(lambda *_: 1, s, met.high) + waiting.sum(0)

    never, mean_patience = jnp.isinf(time), at_nodes(patience)
    time, share = jnp.where(never, 0, time), None if retry is None else at_nodes(retry)

    def unanswered(nodes: Array, _: Array) -> Array:
        """For each fresh call, the attempts that go unanswered and the retries, on the axis before the panels."""
        x = nodes[:, 0]
        attempted = _attempted(at_nodes(s), x, mean_patience, chats, share)
        found = _steady(at_nodes(s), attempted, mean_patience, at_nodes(time), chats)
        missed = jnp.where(never[None, None], found.abandonment, found.late)
        return jnp.stack([missed * attempted / x, attempted / x - 1], 1)

    centre = s * jnp.exp(jnp.minimum(time / mean_patience[0, 0], 1))
    turn = calm * jnp.sqrt(jnp.maximum(1, 1 / (mean_patience[0, 0] * lone)))
    cuts = jnp.stack([top - calm, centre, centre + turn, met.high])[None]
    missed, retries = met.integral(unanswered, cuts[:, :-1], cuts[:, 1:]).sum(1)
    return missed / (1 + retries)


def _steady(s: Array, a: Array, patience: Real | None, within: Real, chats: Chats | None) -> Performance:
    room = log_incomplete_gamma(s, a)[1] if chats is None else log_room(s, a, chats)
    if patience is None:
        return with_endless_patience(room, *floats(s, a, within))
    return with_patience(room, *floats(s, a, patience, within))


def _attempted(s: Array, fresh: Array, patience: Real | None, chats: Chats | None, retry: Real | None) -> Array:
    """The load of all attempts: the fixed point of fresh + retry × abandoned."""
    if retry is None:
        return fresh
    # At least the load beyond the agents abandons.
    least = fresh + retry / (1 - retry) * jnp.maximum(fresh - s, 0)
    return falling_root(_unexplained, (s, fresh, patience, chats, retry), least, least / 32, fresh)


def _unexplained(attempted: Array, s: Array, fresh: Array, patience: Real, chats: Chats | None, retry: Real) -> Array:
    return fresh - attempted * (1 - retry * _steady(s, attempted, patience, 0.0, chats).abandonment)
