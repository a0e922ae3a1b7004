"""Erlang's measures with concurrent chats, with retries, and with both under an uncertain load.

With chats the units are those of `queueing.chats`. With retries the load is that of fresh calls, and the measures are
shares of all attempts. A retry long after its caller left meets the queue afresh, and the load of all attempts is the
fixed point of Erlang X. One that comes at once finds the queue as it was, which is the same as more patience. Any other
delay is taken as a mixture of the two.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.numerics.lanes import in_one_row
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.quadrature import gauss_legendre, slope_weights, weighted_sum
from jaxstaff.numerics.roots import falling_root
from jaxstaff.numerics.special import floats, log_incomplete_gamma, normal_tail
from jaxstaff.queueing.chats import Chats, log_room
from jaxstaff.queueing.erlang import Performance, with_endless_patience, with_patience
from jaxstaff.queueing.mixed import GammaLoad, from_late

_NODES, _DEVIATIONS = 28, 6.8
# A narrower load would leave too few digits for the slope of its retries.
_LEAST_SCV = 1e-12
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

    @property
    def delayed(self) -> Real:
        """The share who call again after a while, of those who abandon and do not call again promptly."""
        return (self.share - self.prompt) / (1 - self.prompt)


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
    if contacts.returns is None or patience is None:
        return _by_visit(s, a, patience, within, contacts)
    by_visit = _by_visit(s, _visits(s, a, patience, contacts), patience, within, contacts)
    return _by_attempt(by_visit, patience, within, contacts.returns)[0]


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
    w = jnp.maximum(w, max(64 * float(jnp.finfo(m.dtype).eps), _LEAST_SCV) * m * m)
    met = GammaLoad(m * m / w + 1, m + w / m)
    # More than this far below the agents, a load makes nobody wait.
    calm, top = _DEVIATIONS * jnp.sqrt(s * lone) + 2 * lone, jnp.minimum(s, met.high)
    never = jnp.isinf(time)
    time = jnp.where(never, 0, time)
    agents, within, mean_patience, own = jax.tree.map(lambda row: row[None, None], (s, time, patience, contacts))

    def missed(found: Performance) -> Array:
        return jnp.where(never[None, None], found.abandonment, found.late)

    if patience is None:
        # The more the agents slow down, the nearer to them the measure turns.
        cuts = jnp.stack([top - calm, top - calm / 4, top])
    else:
        lasts = patience if returns is None else patience / (1 - returns.prompt)
        centre, turn = s * jnp.exp(jnp.minimum(time / lasts, 1)), calm * jnp.sqrt(jnp.maximum(1, 1 / (lasts * lone)))
        cuts = jnp.stack([top - calm, centre, centre + turn, met.high])
    if returns is None:
        late = met.integral(
            lambda panel: missed(_by_visit(agents, panel.nodes, mean_patience, within, own)), cuts[:-1], cuts[1:]
        )
        return late.sum(0) + (met.integral(lambda _: 1, s, met.high) if patience is None else 0)

    # The fresh load follows from that of the visits without a search, so the integral runs over the visits.
    ends = jnp.stack([jnp.maximum(cuts[0], met.low), met.high])[None]
    first, last = _visits(*lax.stop_gradient((agents, ends, mean_patience, own)))[0]
    cuts = jnp.stack([first, *(jnp.clip(cut, first, last) for cut in cuts[1:-1]), last])
    nodes, weights = gauss_legendre(_NODES, s.dtype, leading=2)
    widths = jnp.diff(cuts, axis=0)[None]
    visits = cuts[None, :-1] + widths * nodes
    by_visit = _by_visit(agents, visits, mean_patience, within, own)
    returning = visits * own.returns.delayed * by_visit.abandonment
    rise = jnp.tensordot(jnp.asarray(slope_weights(_NODES), s.dtype), returning - returning[:1], 1, precision="highest")
    fresh = visits - returning
    mass = met.density(fresh) * (widths - rise)
    found, attempts = _by_attempt(by_visit, mean_patience, within, own.returns)
    attempts *= visits / fresh
    unanswered, retries = (
        weighted_sum(weights, mass * part).sum(0) for part in (missed(found) * attempts, attempts - 1)
    )
    return unanswered / (1 + retries)


def _by_visit(s: Array, a: Array, patience: Real | None, within: Real, contacts: Contacts) -> Performance:
    """The measures by visit to the queue, under their load `a`. A prompt retry goes on with its caller's visit."""
    room = log_incomplete_gamma(s, a)[1] if contacts.chats is None else log_room(s, a, contacts.chats)
    if patience is None:
        return with_endless_patience(room, *floats(s, a, within))
    if contacts.returns is not None:
        patience = patience / (1 - contacts.returns.prompt)
    return with_patience(room, *floats(s, a, patience, within))


def _by_attempt(by_visit: Performance, patience: Real, within: Real, returns: Returns) -> tuple[Performance, Array]:
    """The measures as shares of all attempts, and the attempts in a visit."""
    delay, late, wait, abandonment = by_visit
    # Each prompt retry follows an attempt that waited and abandoned, and starts the clock again.
    late = abandonment + (late - abandonment) * jnp.exp(-returns.prompt * within / patience)
    prompt = abandonment * returns.prompt / (1 - returns.prompt)
    sums = (delay + prompt, late + prompt, wait, abandonment + prompt)
    return Performance(*(part / (1 + prompt) for part in sums)), 1 + prompt


def _visits(s: Array, fresh: Array, patience: Real, contacts: Contacts) -> Array:
    """The load of all visits: that of the fresh calls, and of those who left an earlier visit and came back."""
    assert contacts.returns is not None
    # At least the load beyond the agents abandons.
    least = fresh + jnp.maximum(fresh - s, 0) * contacts.returns.delayed / (1 - contacts.returns.delayed)
    return falling_root(_unexplained, (s, fresh, patience, contacts), least, least / 32, fresh)


def _unexplained(visits: Array, s: Array, fresh: Array, patience: Real, contacts: Contacts) -> Array:
    assert contacts.returns is not None
    return fresh - visits * (1 - contacts.returns.delayed * _by_visit(s, visits, patience, 0.0, contacts).abandonment)
