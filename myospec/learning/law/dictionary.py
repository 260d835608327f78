"""The terms from which a law is chosen. Each is a product of up to three signals.

The law's state is ξ = [states, their last change, the change before that, lagged inputs, the last inputs], all scaled.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.history import LONGEST_DELAY

LAGS = np.array([2.0, 6.0, 18.0])  # periods: a sum of these stands in for an actuator's lag until that is known
ECHOES = len(LAGS) + 1  # of each input in ξ: its lags, and then its last value, which only feedback reads
USUAL_DELAY = 24  # periods that are searched until there is a sign of more, since each costs time
LINEAR_PRIOR = 0.4  # the standard deviation of a coefficient: a period is short next to the plant's time scales
DEGREE_PRIOR = 0.8  # for each further factor; if it were small, a linear term would stand in for a true product
_STIFF_PRIOR = 3.0  # but a shaft is stiff, and twists by a small part of the range
SLOPE_IN_THE_GAP = 0.2  # of that in contact: with none a plan sees no use in pushing on, and with all it hunts
_MOST_PRODUCTS = 300  # products are of the highest degree that gives no more than this many

ONE, LINEAR, BOXED, SINE, COSINE, SIGN, INPUT, STRAIN, CONTACT = range(9)


class Gap(NamedTuple):
    """Two states are not in contact while their twist, first - ratio × second, is between `low` and `high`."""

    first: int
    second: int
    ratio: float
    low: float
    high: float

    def twist(self, states: Floats) -> Floats:
        return np.asarray(states[..., self.first] - self.ratio * states[..., self.second])

    def is_closed(self, states: Floats) -> Bools:
        return (self.twist(states) < self.low) | (self.twist(states) > self.high)


_NO_GAP = Gap(0, 0, 0.0, 0.0, 0.0)


class Signals(NamedTuple):
    """A BOXED state is held inside the box that has been visited, since a product cannot be trusted far beyond."""

    kind: Ints
    source: Ints  # an index into ξ, or an input
    delay: Ints
    low: Floats  # the box; an input's start; the strain's slope in the gap
    high: Floats  # the box; an angle's scale; the speed within which friction is taken as viscous
    gap: Gap  # STRAIN is how far its twist is beyond it, and CONTACT is 1 while there is any
    lag_rates: Floats  # for each lagged input in ξ: the share of the way that it goes in a period


class Dictionary(NamedTuple):
    signals: Signals
    factors: Ints  # (term, 3): signal 0 is the number 1
    prior: Floats  # (term,)
    is_core: Bools  # the plain linear terms
    is_usual: Bools  # those, and each input at its known delay or lag: they are doubted even while they are left out
    is_memory: Bools  # the terms that stand for something unmeasured
    is_lag: Bools
    is_contact: Bools  # the terms that act across a gap
    driven_by: Bools  # (input, term)
    is_driven: Bools  # by any input
    is_direct: Bools  # the terms of one signal
    delay: Ints  # of each term's first signal
    linear_in: Ints  # the state that a plain linear term is, and -1 for any other
    last_changes: Ints  # (state,): the term that is each one's last change

    def for_inertia(self, state: int) -> "Dictionary":
        """An acceleration may depend on speeds as on states. A held input acts half at once, and half a period on."""
        prior, is_memory = self.prior.copy(), self.is_memory.copy()
        prior[self.last_changes] = LINEAR_PRIOR
        is_memory[self.last_changes] = False
        is_usual = self.is_usual | (self.is_driven & (self.delay == 1))
        is_usual[self.last_changes[state]] = True
        return self._replace(prior=prior, is_usual=is_usual, is_memory=is_memory)


def _lags_with(known: Floats) -> tuple[Floats, Bools]:
    """Shaped (lag, input): the stand-ins, with each input's known lag in place of the nearest, and where that is."""
    nearest = np.abs(np.log(LAGS[:, None] / (known + 1e-300))).argmin(axis=0)
    is_known = (np.arange(len(LAGS))[:, None] == nearest) & (known > 0)
    return np.where(is_known, known, LAGS[:, None]), is_known


def make_dictionary(
    angles: Bools,
    scale: Floats,
    start: Floats,
    longest_delay: int = USUAL_DELAY,
    externals: int = 0,
    gap: Gap | None = None,
    known_lags: Floats | None = None,
    known_delays: Ints | None = None,
) -> Dictionary:
    """The last of `start` are external signals. They enter as inputs do, but each must earn its place.

    An input enters the products at its known delay.
    """
    n = len(angles)
    m = len(start) - externals
    drivers = len(start)
    signals: list[tuple[int, int, int, float, float]] = []

    def signal(kind: int, source: int, delay: int = 0, low: float = 0.0, high: float = 0.0) -> int:
        signals.append((kind, source, delay, low, high))
        return len(signals) - 1

    one, straight = signal(ONE, 0), np.flatnonzero(~angles).tolist()
    turns = [signal(kind, i, high=scale[i]) for i in np.flatnonzero(angles).tolist() for kind in (SINE, COSINE)]
    inputs = [signal(INPUT, j, low=start[j]) for j in range(m)]
    core = [one, *inputs, *turns, *(signal(LINEAR, i) for i in straight)]
    friction = [signal(SIGN, i, high=1e-9) for i in straight]
    changes = [signal(LINEAR, i) for i in range(n, 3 * n)]
    lags = [signal(LINEAR, 3 * n + k) for k in range(len(LAGS) * drivers) if k % drivers < m]
    delays = [signal(INPUT, j, delay, start[j]) for delay in range(1, longest_delay + 1) for j in range(m)]
    as_felt = inputs if known_delays is None else np.reshape(inputs + delays, (-1, m))[known_delays, range(m)].tolist()
    bases = [*as_felt, *turns, *(signal(BOXED, i) for i in straight)]
    degrees = [degree for degree in (2, 3) if math.comb(len(bases) + degree, degree) <= _MOST_PRODUCTS]
    products = [each for degree in degrees for each in itertools.combinations_with_replacement(bases, degree)]
    products = [each for each in products if not any(each.count(cosine) > 1 for cosine in turns[1::2])]  # 1 - sin²
    loads = [signal(INPUT, j) for j in range(m, drivers)]
    products += itertools.product(loads, bases) if len(loads) * len(bases) <= _MOST_PRODUCTS / 10 else ()
    loads += [signal(LINEAR, 3 * n + k) for k in range(len(LAGS) * drivers) if k % drivers >= m]

    terms = [(each,) for each in (*core, *friction, *changes, *lags, *delays, *loads)] + products
    smooth = len(terms)
    if gap is not None:
        strain = signal(STRAIN, gap.first, low=SLOPE_IN_THE_GAP)
        contact = signal(CONTACT, 0)
        terms += [(strain,), *((contact, signal(LINEAR, i)) for i in straight if i not in (gap.first, gap.second))]

    factors = np.array([(*term, one, one)[:3] for term in terms])
    degree = np.array([sum(signals[each][0] not in (SINE, COSINE, CONTACT) for each in term) for term in terms]).clip(1)
    prior = np.where(np.isin(factors[:, 0], changes), 1.0, LINEAR_PRIOR * DEGREE_PRIOR ** (degree - 1))
    prior[smooth : smooth + 1] = _STIFF_PRIOR
    carriers = np.array([*inputs, *lags, *delays]).reshape(-1, m).T
    kinds, sources, lateness, low, high = map(np.array, zip(*signals, strict=True))
    lag_times, is_known = _lags_with(np.append(np.zeros(m) if known_lags is None else known_lags, np.zeros(externals)))
    lag_rates = np.append(1 - np.exp(-1 / lag_times), np.ones(drivers))
    driven_by = np.array([np.isin(factors, each).any(axis=1) for each in carriers])
    leading = factors[:, 0]
    is_core = np.arange(len(terms)) < len(core)
    return Dictionary(
        Signals(kinds, sources, lateness, low, high, gap or _NO_GAP, lag_rates),
        factors,
        prior,
        is_core=is_core,
        is_usual=is_core | np.isin(leading, np.extract(is_known[:, :m], lags)),
        is_memory=np.isin(leading, [*changes, *lags, *delays]),
        is_lag=np.isin(leading, lags),
        is_contact=np.arange(len(terms)) >= smooth,
        driven_by=driven_by,
        is_driven=np.asarray(driven_by.any(axis=0)),
        is_direct=factors[:, 1] == one,
        delay=lateness[leading],
        linear_in=np.where(is_core & (kinds[leading] == LINEAR), sources[leading], -1),
        last_changes=np.flatnonzero(np.isin(leading, changes[:n])),
    )


@helper
def read_signals(
    signals: Signals, used: Ints, inner: Floats, inputs: Floats, now: int, values: Floats, slopes: Floats
) -> None:
    """Each used signal's value, and its slope in its source. `inputs[now]` is the input about to be held."""
    for s in used:
        kind = signals.kind[s]
        low = signals.low[s]
        high = signals.high[s]
        source = inputs[now - signals.delay[s], signals.source[s]] if kind == INPUT else inner[signals.source[s]]
        if kind in (LINEAR, INPUT):
            values[s], slopes[s] = source - low, 1.0
        elif kind == BOXED:
            values[s] = min(max(source, low), high)
            slopes[s] = 1.0 * (low <= source <= high)
        elif kind == SINE:
            values[s] = math.sin(source * high)
            slopes[s] = math.cos(source * high) * high
        elif kind == COSINE:
            values[s] = math.cos(source * high)
            slopes[s] = -math.sin(source * high) * high
        elif kind == SIGN:
            values[s], slopes[s] = min(max(source / high, -1.0), 1.0), 0.0
        elif kind in (STRAIN, CONTACT):
            gap = signals.gap
            twist = inner[gap.first] - gap.ratio * inner[gap.second]
            strain = twist - min(max(twist, gap.low), gap.high)
            values[s], slopes[s] = (strain, 1.0 if strain else low) if kind == STRAIN else (1.0 * (strain != 0), 0.0)
        else:
            values[s], slopes[s] = 1.0, 0.0


@helper
def multiply_out(factors: Ints, values: Floats, times: float, terms: Floats) -> None:
    for term in range(len(factors)):
        terms[term] = times * (values[factors[term, 0]] * values[factors[term, 1]] * values[factors[term, 2]])


@kernel
def evaluate_terms(signals: Signals, factors: Ints, inner: Floats, inputs: Floats, times: Ints) -> Floats:
    """Every term at each of `times`, shaped (time, term). `inputs` begins LONGEST_DELAY periods before `inner`."""
    everything = np.arange(len(signals.kind))
    values, slopes = np.zeros(len(everything)), np.zeros(len(everything))
    terms = np.zeros((len(times), len(factors)))
    for k, time in enumerate(times):
        read_signals(signals, everything, inner[time], inputs, LONGEST_DELAY + time, values, slopes)
        multiply_out(factors, values, 1.0, terms[k])
    return terms


@helper
def advance_inner(
    inner: Floats, change: Floats, applied: Floats, start: Floats, rates: Floats, following: Floats
) -> None:
    n, m = len(change), len(applied)
    for i in range(n):
        following[2 * n + i] = inner[n + i]
        following[n + i] = change[i]
        following[i] = inner[i] + change[i]
    for k, rate in enumerate(rates):
        lagged = inner[3 * n + k]
        following[3 * n + k] = lagged + rate * (applied[k % m] - start[k % m] - lagged)


@helper
def arrive_at(
    inner: Floats, state: Floats, applied: Floats, start: Floats, rates: Floats, periods: float, change: Floats
) -> None:
    """Move ξ on, in place, to a state that was reached after some periods. `change` is overwritten."""
    for i in range(len(state)):
        change[i] = (state[i] - inner[i]) / periods
    advance_inner(inner, change, applied, start, rates, inner)
    for i in range(len(state)):
        inner[i] = state[i]


@helper
def widen_box(signals: Signals, visited: Floats, state: Floats) -> None:
    """`visited` holds each state's lowest and highest value. Products are trusted for one width beyond."""
    for s, i in enumerate(signals.source):
        if signals.kind[s] == BOXED:
            low = visited[0, i] = min(visited[0, i], state[i])
            high = visited[1, i] = max(visited[1, i], state[i])
            signals.low[s], signals.high[s] = 2 * low - high, 2 * high - low
