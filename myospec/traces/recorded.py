"""Makes a run of samples that were recorded elsewhere."""

import numpy as np

from myospec.arrays import Floats
from myospec.events import EventLog
from myospec.language.model import CheckedSpec
from myospec.logic.judging import Recording, judge
from myospec.traces.run import Run, breaches


def _stages_along(spec: CheckedSpec, times: Floats, values: Floats) -> Floats:
    from myospec.planning.guide import Guide  # which is slow to import, and only a plot needs

    guide = Guide(spec, EventLog(), steers=False)
    bits = [guide.alphabet.bit[each] for each in guide.alphabet.conditions]
    changes, letters = Recording(spec, times, values).changes(guide.alphabet.conditions)
    stages, sample = np.zeros(len(times)), 0
    while sample < len(times):
        later = int(np.searchsorted(changes, sample, "right"))
        guide.follow(float(times[sample]), sum(bit for k, bit in enumerate(bits) if letters[later - 1] >> k & 1))
        until = min(changes[later] if later < len(changes) else len(times), np.searchsorted(times, guide.clocks.alarm))
        stages[sample:until] = guide.stage
        sample = max(int(until), sample + 1)
    return stages


def recorded_run(spec: CheckedSpec, title: str, times: Floats, values: Floats, *, with_stages: bool) -> Run:
    """`values` are the states, and then the inputs that goals read."""
    goals = judge(spec, times, values)
    states, read = np.split(values, [len(spec.states)])
    stages = _stages_along(spec, times, values) if with_stages else np.zeros(len(times))
    inputs = np.full((len(spec.inputs) if len(read) else 0, len(times)), np.nan)
    inputs[[spec.inputs.index(each) for each in spec.judged_inputs]] = read
    return Run(spec, title, times, states, goals, breaches(goals), stages, inputs)
