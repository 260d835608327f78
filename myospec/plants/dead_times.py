"""The past of a plant file's signals, for `delay`.

Over each part of a step, a delayed signal is a cubic in the time, whose coefficients the equations take as inputs.
"""

import bisect
import itertools
import math
from collections.abc import Sequence

import numpy as np

from myospec.algebra.terms import TIME, Term, substitute, variable
from myospec.arrays import Floats
from myospec.language.delays import source_of

_PARTS = 4  # of a step, at least, if a state is delayed
_MOST_PARTS = 256  # a delay that is shorter still takes the last state that is known
_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # Chebyshev's, which avoid a jump at either end
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
_ROUNDING = 1e-9  # of a step


class DeadTimes:
    def __init__(self, terms: Sequence[Term], states: Sequence[str], inputs: Sequence[str]) -> None:
        names = sorted({name for term in terms for name in term.names("delayed")})
        self._sources = list(map(source_of, names))
        self._states = list(states)
        self._inputs = list(inputs)
        began, length = variable("part", "began"), variable("part", "length")
        share = (TIME - began) / length
        self.variables = [began, length]
        self._cubics = {}
        for name in names:
            a, b, c, d = (variable(f"coefficient {power}", name) for power in range(4))
            self.variables += [a, b, c, d]
            self._cubics[variable("delayed", name)] = a + share * (b + share * (c + share * d))

    def __bool__(self) -> bool:
        return bool(self._sources)

    def spliced(self, term: Term) -> Term:
        return substitute(term, self._cubics)

    def reset(self, state: Floats, inputs: Floats) -> None:
        self._times = [0.0]
        self._rows = [np.concatenate([state, np.zeros(len(state))])]
        self._switches, self._held = [-math.inf], [inputs.copy()]

    def hold(self, t: float, inputs: Floats, dt: float) -> list[tuple[float, float]]:
        """Note the inputs from `t` on, and cut the step into parts within which no delayed signal jumps."""
        oldest = t - max(seconds for _, seconds in self._sources) - dt
        for times, values in ((self._times, self._rows), (self._switches, self._held)):
            gone = max(bisect.bisect_left(times, oldest) - 1, 0)
            del times[:gone], values[:gone]
        self._switches.append(t)
        self._held.append(inputs.copy())
        of_states = [seconds for signal, seconds in self._sources if signal in self._states]
        count = min(max(math.ceil(dt / min(of_states)), _PARTS), _MOST_PARTS) if of_states else 1
        cuts = [t + dt * k / count for k in range(1, count)]
        for _, seconds in self._sources:
            first, last = (bisect.bisect(self._switches, end - seconds) for end in (t, t + dt))
            cuts += [switch + seconds for switch in self._switches[first:last]]
        kept = [t]
        for cut in sorted(cuts):
            kept += [cut] * (kept[-1] + _ROUNDING * dt < cut < t + (1 - _ROUNDING) * dt)
        return list(itertools.pairwise([*kept, t + dt]))

    def remember(self, path: Floats) -> None:
        """`path` has rows of [time, states, rates]."""
        self._times += path[:, 0].tolist()
        self._rows += list(path[:, 1:].copy())

    def _state_at(self, index: int, time: float) -> float:
        """By Hermite's cubic between two steps of the integrator."""
        after = bisect.bisect(self._times, time)
        if after in (0, len(self._times)):
            return float(self._rows[-bool(after)][index])
        step = self._times[after] - self._times[after - 1]
        s = (time - self._times[after - 1]) / step
        (first, rising), (last, ending) = (row[index :: len(self._states)] for row in self._rows[after - 1 : after + 1])
        bend = (1 - s) * (step * rising - last + first) - s * (step * ending - last + first)
        return float(first + s * (last - first) + s * (1 - s) * bend)

    def values(self, began: float, ended: float) -> list[float]:
        """Of `variables`, for one part."""
        found = [began, ended - began]
        for signal, seconds in self._sources:
            if signal in self._states:
                times = began + _NODES * (ended - began) - seconds
                found += list(_TO_COEFFICIENTS @ [self._state_at(self._states.index(signal), time) for time in times])
            else:
                held = self._held[bisect.bisect(self._switches, (began + ended) / 2 - seconds) - 1]
                found += [held[self._inputs.index(signal)], 0.0, 0.0, 0.0]
        return found
