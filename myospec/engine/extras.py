"""Fills in what the goals read besides the states: the inputs, the time, and the flags of the past."""

import math

import numpy as np

from myospec.algebra.conditions import truth
from myospec.algebra.evaluation import Evaluator
from myospec.arrays import Floats
from myospec.language.model import CheckedSpec
from myospec.logic.recall import Recall


class Extras:
    def __init__(self, spec: CheckedSpec) -> None:
        self._states, self._size = len(spec.states), len(spec.tracked)
        self._read = [spec.inputs.index(each) for each in spec.judged_inputs]
        self._clocks = sum(signal.kind == "time" for signal in spec.tracked)
        self._recall = Recall(list(spec.recalled))
        self._truths = Evaluator(list(map(truth, self._recall.conditions)), spec.variables)
        self._began = math.nan
        self.values = np.zeros(self._size)  # the sample, and then the rest

    def with_inputs(self, inputs: Floats) -> Floats:
        self.values[self._states : self._states + len(self._read)] = inputs[self._read]
        return self.values

    def observe(self, time: float, state: Floats, held: Floats) -> None:
        self._began = time if math.isnan(self._began) else self._began
        self.values[: self._states] = state
        first_clock = self._states + len(self._read)
        self.with_inputs(held)[first_clock : first_clock + self._clocks] = time - self._began

    def complete(self, time: float, point: Floats) -> None:
        """Given the states and their rates in `point`, fill in the rest of it."""
        point[self._states : self._size] = self.values[self._states :]
        if self._recall.conditions:
            truths = (self._truths(point[:, None])[:, 0] > 0).tolist()
            flags = self._recall.observe(time, dict(zip(self._recall.conditions, truths, strict=True)))
            self.values[-len(flags) :] = point[self._size - len(flags) : self._size] = flags
