"""The spec's `known` rates, in the form that models use."""

from typing import NamedTuple

import numpy as np

from myospec.algebra.calculus import derivative
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.tape import Tape, record, run_tape
from myospec.algebra.terms import walk
from myospec.arrays import Bools, Floats, Ints
from myospec.language.model import CheckedSpec
from myospec.learning.local_model import LocalModel
from myospec.learning.roles import middles_and_halves


class Known(NamedTuple):
    tape: Tape  # for each known rate: its value, then its slope in each state and input
    rows: Ints  # the states whose rates are known
    centre: Floats  # (state,)
    scale: Floats
    middle: Floats  # (input,)
    half: Floats
    period: float
    is_driven: bool  # whether any names an input


def known_rates(spec: CheckedSpec, centre: Floats, scale: Floats) -> Known:
    signals = [each.term for each in (*spec.states, *spec.inputs)]
    outputs = [term for rate in spec.known.values() for term in (rate, *(derivative(rate, by) for by in signals))]
    names = [state.name for state in spec.states]
    rows = np.array([names.index(name) for name in spec.known], np.int64)
    middle, half = middles_and_halves(spec)
    is_driven = any(each.term.variables & rate.variables for rate in spec.known.values() for each in spec.inputs)
    return Known(record(outputs, signals), rows, centre, scale, middle, half, float(spec.settings.period), is_driven)


def impose(known: Known, model: LocalModel) -> None:
    """Put the known rates in place of the learned ones, wherever they are defined."""
    states = len(model.state)
    outputs = known.tape.outputs.reshape(len(known.rows), -1)
    known.tape.registers[0, : outputs.shape[1] - 1] = [*model.state, *(known.middle + known.half * model.inputs)]
    run_tape(known.tape.code, known.tape.registers)
    for row, values in zip(known.rows, known.tape.registers[0, outputs], strict=True):
        if np.isfinite(values).all():
            unit = known.period / model.scale[row]
            model.drift[row] = unit * values[0]
            model.b[row] = unit * values[1 + states :] * known.half
            model.b_variance[row] = 0.0


class Switches:
    """Notices a known rate changing branch between two samples, when neither branch tells the change."""

    def __init__(self, spec: CheckedSpec) -> None:
        pairs = [
            (name, term.args[0]) for name, rate in spec.known.items() for term in walk([rate]) if term.op == "select"
        ]
        self._owners = np.array([[each.name == name for name, _ in pairs] for each in spec.states], bool)
        self.are_possible = bool(pairs)
        self._tests = Evaluator([test for _, test in pairs], [each.term for each in (*spec.states, *spec.inputs)])
        self._middle, self._half = middles_and_halves(spec)

    def between(self, readings: Floats, held: Floats) -> Bools:
        """For each state. `readings` are the two samples, and `held` the scaled inputs between them."""
        before, after = self._tests(np.hstack([readings, np.tile(self._middle + self._half * held, (2, 1))]).T).T
        return np.asarray(self._owners @ (before != after))
