"""Erlang's measures with concurrent chats, with retries, and with both under an uncertain load.

With chats the units are those of `queueing.chats`. With retries the load is that of fresh calls, and the measures are
shares of all attempts. A retry long after its caller left meets the queue afresh, and the load of all attempts is the
fixed point of Erlang X. One that comes at once finds the queue as it was, which is the same as more patience. Any other
delay is taken as a mixture of the two.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics.lanes import in_one_row
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.roots import falling_root
from jaxstaff.numerics.special import floats, log_incomplete_gamma, normal_tail
from jaxstaff.queueing.chats import Chats, log_room
from jaxstaff.queueing.erlang import Performance, with_endless_patience, with_patience
from jaxstaff.queueing.mixed import GammaLoad, Panel, from_late

_DEVIATIONS = 6.8
# A spell of queueing is forgotten in this many settling times, plus this many mean patiences: a fit to simulations.
_SETTLINGS, _PATIENCES = 2.0, 4.0


class Returns(NamedTuple):
    """The retries for each call that abandons. Each field includes the next.

    Attributes:
        share: all of them.
        lasting: those that meet the same draw of an uncertain load.
        prompt: those that meet the same spell of queueing.
    """

    share: Real
    lasting: Real
    prompt: Real


def returns_of(share: Real, after: Real, settling: Real, patience: Real) -> Returns:
    """Those of a `share` who call again `after` a time, under a load that lasts.

    `settling` is the mean service time, and for chats that times `Chats.settling`. The three times have one unit.
    """
    remembered = jnp.maximum(1 - after / (_SETTLINGS * settling + _PATIENCES * patience), 0)
    return Returns(share, share, share * remembered**3)


class Contacts(NamedTuple):
    """What a queue has beyond Erlang's."""

    chats: Chats | None = None
    returns: Returns | None = None


def contact_erlang(agents: Real, load: Real, patience: Real | None, within: Real, contacts: Contacts) -> Performance:
    """Erlang C, or Erlang A with `patience`, for these `contacts`. Elementwise."""
    s, a, within = floats(agents, load, within)
    return _by_attempt(s, a, patience, within, contacts)[0]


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
    lone = 1.0 if contacts.chats is None else contacts.chats.lone
    if (returns := contacts.returns) is not None:
        # Each draw gets all its retries, though only the lasting ones add to its excess. Less variance makes up for it.
        overloaded = normal_tail((s - m) / jnp.sqrt(m * lone + w))
        w = w * ((1 - returns.share * overloaded) / (1 - returns.lasting * overloaded)) ** 2
    w = jnp.maximum(w, 64 * jnp.finfo(m.dtype).eps * m * m)
    met = GammaLoad(m * m / w + 1, m + w / m)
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
        found, attempts = _by_attempt(agents, panel.nodes[:, 0], mean_patience, within, own)
        missed = jnp.where(never[None, None], found.abandonment, found.late)
        return jnp.stack(jnp.broadcast_arrays(missed * attempts, attempts - 1), 1)

    centre, turn = s * jnp.exp(jnp.minimum(time / patience, 1)), calm * jnp.sqrt(jnp.maximum(1, 1 / (patience * lone)))
    cuts = jnp.stack([top - calm, centre, centre + turn, met.high])[None]
    missed, retries = met.integral(unanswered, cuts[:, :-1], cuts[:, 1:]).sum(1)
    return missed / (1 + retries)


def _steady(s: Array, a: Array, patience: Real | None, within: Real, contacts: Contacts) -> Performance:
    """The measures by visit to the queue, under their load `a`. A prompt retry goes on with its caller's visit."""
    room = log_incomplete_gamma(s, a)[1] if contacts.chats is None else log_room(s, a, contacts.chats)
    if patience is None:
        return with_endless_patience(room, *floats(s, a, within))
    if contacts.returns is not None:
        patience = patience / (1 - contacts.returns.prompt)
    return with_patience(room, *floats(s, a, patience, within))


def _by_attempt(
    s: Array, fresh: Array, patience: Real | None, within: Real, contacts: Contacts
) -> tuple[Performance, Real]:
    """The measures as shares of all attempts, and the attempts that a fresh call makes."""
    if (returns := contacts.returns) is None:
        return _steady(s, fresh, patience, within, contacts), 1.0
    again = (returns.share - returns.prompt) / (1 - returns.prompt)
    # At least the load beyond the agents abandons.
    least = fresh + again / (1 - again) * jnp.maximum(fresh - s, 0)
    visits = falling_root(_unexplained, (s, fresh, patience, again, contacts), least, least / 32, fresh)
    delay, late, wait, abandonment = _steady(s, visits, patience, within, contacts)
    # Each prompt retry follows an attempt that waited and abandoned, and starts the clock again.
    late = abandonment + (late - abandonment) * jnp.exp(-returns.prompt * within / patience)  # type: ignore[operator]
    prompt = abandonment * returns.prompt / (1 - returns.prompt)
    sums = (delay + prompt, late + prompt, wait, abandonment + prompt)
    return Performance(*(part / (1 + prompt) for part in sums)), visits / fresh * (1 + prompt)


def _unexplained(visits: Array, s: Array, fresh: Array, patience: Real, again: Real, contacts: Contacts) -> Array:
    return fresh - visits * (1 - again * _steady(s, visits, patience, 0.0, contacts).abandonment)
