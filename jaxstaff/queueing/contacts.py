"""Erlang's measures with concurrent chats, with retries, and with both under an uncertain load.

With chats the units are those of `queueing.chats`. With retries the load is that of fresh calls, and the measures are
shares of all attempts. Retries are taken to come late enough to meet the queue afresh, and soon enough to meet the
same load, as in Erlang X.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics.lanes import in_one_row
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.roots import falling_root
from jaxstaff.numerics.special import floats, log_incomplete_gamma
from jaxstaff.queueing.chats import Chats, log_room
from jaxstaff.queueing.erlang import Performance, with_endless_patience, with_patience
from jaxstaff.queueing.mixed import GammaLoad, Panel, from_late

_DEVIATIONS = 6.8


class Contacts(NamedTuple):
    """What a queue has beyond Erlang's.

    Attributes:
        retry: the share of those who abandon that call again.
    """

    chats: Chats | None = None
    retry: Real | None = None


def contact_erlang(agents: Real, load: Real, patience: Real | None, within: Real, contacts: Contacts) -> Performance:
    """Erlang C, or Erlang A with `patience`, for these `contacts`. Elementwise."""
    s, a, within = floats(agents, load, within)
    return _steady(s, _attempted(s, a, patience, contacts), patience, within, contacts)


def mixed_contacts(
    agents: Real, load: Real, variance: Real, patience: Real | None, within: Real, contacts: Contacts
) -> Performance:
    """`contact_erlang` averaged over a gamma load, as in `mixed_erlang`. Each draw has retries of its own."""

    def measures(s: Array, m: Array, w: Array, time: Array, patience: Array | None, contacts: Contacts) -> Performance:
        return from_late(lambda time: _late(s, m, w, time, patience, contacts), patience, time)

    return in_one_row(measures, *floats(agents, load, variance, within), patience, contacts)  # type: ignore[arg-type]


def contacts_late(
    agents: Real, load: Real, variance: Real, patience: Real | None, within: Real, contacts: Contacts
) -> Array:
    """The share of attempts that `mixed_contacts` leaves unanswered after the time `within`; see `mixed_late`."""
    return in_one_row(_late, *floats(agents, load, variance, within), patience, contacts)  # type: ignore[arg-type]


def _late(s: Array, m: Array, w: Array, time: Array, patience: Array | None, contacts: Contacts) -> Array:
    w = jnp.maximum(w, 64 * jnp.finfo(m.dtype).eps * m * m)
    met, lone = GammaLoad(m * m / w + 1, m + w / m), 1.0 if contacts.chats is None else contacts.chats.lone
    # More than this far below the agents, a load makes nobody wait.
    calm, top = _DEVIATIONS * jnp.sqrt(s * lone) + 2 * lone, jnp.minimum(s, met.high)
    never = jnp.isinf(time)
    time = jnp.where(never, 0, time)
    agents, within, mean_patience, own = jax.tree.map(lambda row: row[None, None], (s, time, patience, contacts))
    if patience is None:
        # The more the agents slow down, the nearer to them the measure turns.
        cuts = jnp.stack([top - calm, top - calm / 4, top])
        waiting = met.integral(lambda panel: _steady(agents, panel.nodes, None, within, own).late, cuts[:-1], cuts[1:])
        return met.integral(lambda _: 1, s, met.high) + waiting.sum(0)

    def unanswered(panel: Panel) -> Array:
        """For each fresh call, the attempts that go unanswered and the retries, on the axis before the panels."""
        fresh = panel.nodes[:, 0]
        attempted = _attempted(agents, fresh, mean_patience, own)
        found = _steady(agents, attempted, mean_patience, within, own)
        missed = jnp.where(never[None, None], found.abandonment, found.late)
        return jnp.stack([missed * attempted / fresh, attempted / fresh - 1], 1)

    centre, turn = s * jnp.exp(jnp.minimum(time / patience, 1)), calm * jnp.sqrt(jnp.maximum(1, 1 / (patience * lone)))
    cuts = jnp.stack([top - calm, centre, centre + turn, met.high])[None]
    missed, retries = met.integral(unanswered, cuts[:, :-1], cuts[:, 1:]).sum(1)
    return missed / (1 + retries)


def _steady(s: Array, a: Array, patience: Real | None, within: Real, contacts: Contacts) -> Performance:
    """The measures under the load `a` of all attempts."""
    room = log_incomplete_gamma(s, a)[1] if contacts.chats is None else log_room(s, a, contacts.chats)
    if patience is None:
        return with_endless_patience(room, *floats(s, a, within))
    return with_patience(room, *floats(s, a, patience, within))


def _attempted(s: Array, fresh: Array, patience: Real | None, contacts: Contacts) -> Array:
    """The load of all attempts: the fixed point of fresh + retry × abandoned."""
    if (retry := contacts.retry) is None:
        return fresh
    # At least the load beyond the agents abandons.
    least = fresh + retry / (1 - retry) * jnp.maximum(fresh - s, 0)
    return falling_root(_unexplained, (s, fresh, patience, contacts), least, least / 32, fresh)


def _unexplained(attempted: Array, s: Array, fresh: Array, patience: Real, contacts: Contacts) -> Array:
    assert contacts.retry is not None
    return fresh - attempted * (1 - contacts.retry * _steady(s, attempted, patience, 0.0, contacts).abandonment)
