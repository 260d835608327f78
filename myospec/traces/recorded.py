"""Makes a run of samples that were recorded elsewhere."""

import numpy as np

from myospec.arrays import Floats
from myospec.events import EventLog
from myospec.language.model import CheckedSpec
from myospec.logic.judging import Recording, judge
from myospec.planning.guide import Guide
from myospec.traces.run import Run, breaches


def _stages_along(spec: CheckedSpec, times: Floats, states: Floats) -> Floats:
    guide = Guide(spec, EventLog(), steers=False)
    bits = [guide.alphabet.bit[each] for each in guide.alphabet.conditions]
    changes, letters = Recording(spec, times, states).changes(guide.alphabet.conditions)
    stages, sample = np.zeros(len(times)), 0
    while sample < len(times):
        later = int(np.searchsorted(changes, sample, "right"))
        guide.follow(float(times[sample]), sum(bit for k, bit in enumerate(bits) if letters[later - 1] >> k & 1))
        until = min(changes[later] if later < len(changes) else len(times), np.searchsorted(times, guide.clocks.alarm))
        stages[sample:until], sample = guide.stage, max(int(until), sample + 1)
    return stages


def recorded_run(spec: CheckedSpec, title: str, times: Floats, states: Floats, *, with_stages: bool) -> Run:
    goals = judge(spec, times, states)
    stages = _stages_along(spec, times, states) if with_stages else np.zeros(len(times))
    return Run(spec, title, times, states, goals, breaches(goals), stages)
