"""Sorts a spec's signals by what the learner does with each. To a model, an external is an input that it cannot set."""

import dataclasses

import numpy as np

from myospec.algebra.terms import atoms
from myospec.arrays import Floats
from myospec.language.model import CheckedSpec


class Roles:
    """Each list holds indices into `spec.tracked`."""

    def __init__(self, spec: CheckedSpec) -> None:
        self.spec, self.inputs = spec, len(spec.inputs)
        self.moved = [k for k, state in enumerate(spec.states) if not state.is_given]
        self.is_plain = len(self.moved) == len(spec.tracked)  # whether the goals read only states that inputs move
        moved = {spec.states[k].name for k in self.moved}
        compared = [atom.names("state") for atom in atoms(goal.formula for goal in spec.goals)]
        references = {name for names in compared if names & moved for name in names}
        given = [k for k, state in enumerate(spec.states) if state.is_given]
        # One that a goal compares with a state is most likely a set point or an obstacle, so it comes last.
        self.externals = sorted(given, key=lambda k: spec.states[k].name in references)
        self.disturbances = sum(spec.states[k].name not in references for k in given)
        named = {name for rate in spec.known.values() for name in rate.names("input")}
        self.is_named = np.array([each.name in named for each in spec.inputs])  # by a known rate
        # Lost motion is made up for by jumps, which an input with rules of its own may not be able to make.
        self.may_be_loose = [
            j
            for j, each in enumerate(spec.inputs)
            if spec.is_planned and not (self.is_named[j] or each.values or each.slew or each in spec.judged_inputs)
        ]

    def modelled(self, first: Floats, scales: Floats) -> CheckedSpec:
        """The spec as models see it. An external is measured from its first value."""
        spec, externals = self.spec, []
        for k in self.externals:
            size = scales[k] or max(abs(first[k]), 1.0)
            externals.append(
                dataclasses.replace(spec.states[k], range=(first[k] - size, first[k] + size), start=first[k])
            )
        states = tuple(spec.states[k] for k in self.moved)
        return dataclasses.replace(spec, states=states, inputs=(*spec.inputs, *externals))


def middles_and_halves(spec: CheckedSpec) -> tuple[Floats, Floats]:
    low, high = np.array([each.bounds for each in spec.inputs], float).T
    return (low + high) / 2, (high - low) / 2
