"""Where the goals' boundaries lay during a run, for those that move with the time or with an external signal."""

from collections.abc import Iterator

import numpy as np

from myospec.algebra.calculus import derivative
from myospec.algebra.conditions import ball_parts, truth
from myospec.algebra.terms import ZERO, Term, any_of, disjuncts, substitute, walk
from myospec.arrays import Floats
from myospec.geometry.faces import clauses
from myospec.logic.judging import Recording


def _given(run: Recording) -> set[tuple[str, str]]:
    return {signal.term.data for signal in run.spec.tracked if signal.is_given}


def _root(expression: Term, signal: Term, given: set[tuple[str, str]]) -> Term | None:
    """The value of the signal at which the expression is 0, if it is affine in that and otherwise given."""
    slope = derivative(expression, signal)
    if expression.variables - given != signal.variables or not slope.variables <= given:
        return None
    return -substitute(expression, {signal: ZERO}) / slope


def edges(run: Recording, condition: Term, signal: Term) -> Iterator[Floats]:
    """Each moving bound that the condition puts on one signal. It is nan while the bound does not apply."""
    given = _given(run)
    for clause in clauses(condition) if condition.variables & given else ():
        excuses = [part for part in disjuncts(clause) if part.variables <= given]
        faces = [part for part in disjuncts(clause) if part not in excuses]
        is_single = len(faces) == 1 and faces[0].op == "ge" and clause.variables & given
        if is_single and (root := _root(faces[0].args[0], signal, given)) is not None:
            values, is_excused = run.evaluate([root, truth(any_of(excuses))])
            yield np.where(is_excused > 0, np.nan, values)


def tracks(run: Recording, condition: Term, signals: list[Term]) -> Iterator[tuple[Floats, bool]]:
    """The path of each moving ball's centre, shaped (2, time), and whether the ball is to be avoided."""
    given = _given(run)
    for shape in walk([condition]):
        if shape.op not in ("ball", "hypot") or not shape.variables & given:
            continue
        offsets = ball_parts(shape)[0] if shape.op == "ball" else shape.args
        roots = [[_root(offset, signal, given) for offset in offsets] for signal in signals]
        centre = [found for each in roots for found in [root for root in each if root is not None][:1]]
        if len(centre) == len(signals):
            yield run.evaluate(centre), not any(clause.op == "ball" for clause in clauses(condition))
