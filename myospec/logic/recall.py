"""Formulas about the past, as a controller follows them: each is a flag that is brought up to date at every sample."""

import collections
import math
from collections.abc import Mapping

from myospec.algebra.terms import PAST, TEMPORAL, Term, is_logical, walk
from myospec.language.model import CheckedSpec
from myospec.logic.normal import OWING, is_open

_ROUNDING = 1e-9  # times that are sums of periods miss a round figure by less than this share


def why_not_recalled(spec: CheckedSpec, formula: Term) -> str:
    """`formula` has flags in place of the past. "" if they only trigger what can be steered."""
    given = {signal.name for signal in spec.tracked if signal.is_given}
    inner = walk([formula], is_open)
    sought = [term.args[-1] for term in inner if term.op in OWING]
    kept = [formula, *(term.args[-1] for term in inner if term.op in TEMPORAL)]
    for past, flag in spec.recalled.items():
        if not flag.variables <= formula.variables:
            continue
        if any(term.op in TEMPORAL for term in walk([past], is_logical)):
            return "the future inside the past cannot be steered: its truth is not known when it is needed"
        is_sought = any(flag.variables <= term.variables for term in sought)
        stands_alone = any(term.variables and {kind for kind, _ in term.variables} == {"past"} for term in kept)
        if (is_sought or stands_alone) and not {name for _, name in past.variables} <= given:
            return "the past cannot be steered: use it as a trigger, as in `always (once[0, 5] a implies b)`"
    return ""


class _Stretches:
    """When something has held, as far back as a window can see."""

    def __init__(self, window: tuple[float, float] | None) -> None:
        self._opens, self._closes = window or (0.0, math.inf)
        self._stretches: collections.deque[list[float]] = collections.deque()
        self._was_void = False

    def seen(self, time: float, holds: bool, *, is_void: bool = False) -> bool:
        """Whether it held within the window. `is_void` cancels all that went before."""
        stretches = self._stretches
        if self._was_void and stretches:  # only its last instant is followed by nothing that cancels it
            stretches[-1][0] = time
        self._was_void = is_void
        if is_void:
            stretches.clear()
        is_running = bool(stretches) and stretches[-1][1] == math.inf
        if is_running and not holds:
            stretches[-1][1] = time
        elif holds and not is_running and not (stretches and self._closes == math.inf):
            stretches.append([time, math.inf])
        while stretches and time - stretches[0][1] >= self._closes * (1 - _ROUNDING):
            stretches.popleft()
        return bool(stretches) and time - stretches[0][0] >= self._opens * (1 - _ROUNDING)


class Recall:
    def __init__(self, formulas: list[Term]) -> None:
        self._formulas = formulas
        self._order = [term for term in walk(formulas, is_open) if is_open(term)]
        self._stretches = {term: _Stretches(term.data) for term in self._order if term.op in PAST}
        self.conditions = [term for term in walk(formulas, is_open) if not is_open(term)]

    def observe(self, time: float, conditions: Mapping[Term, bool]) -> list[bool]:
        """Each formula's truth, given that of the `conditions` from `time` on."""
        holds = dict(conditions)
        for term in self._order:
            args = [holds[arg] for arg in term.args]
            if term.op == "historically":
                holds[term] = not self._stretches[term].seen(time, not args[0])
            elif term.op in PAST:
                holds[term] = self._stretches[term].seen(time, args[-1], is_void=term.op == "since" and not args[0])
            else:
                holds[term] = not args[0] if term.op == "not" else (all if term.op == "and" else any)(args)
        return [holds[formula] for formula in self._formulas]
