"""The paper's algorithm as one kernel, for the samples at which no condition changes."""

from typing import NamedTuple

from myospec.arrays import Floats, Ints
from myospec.engine import sensing
from myospec.engine.actuation import InputTable, to_bounds
from myospec.kernels import helper
from myospec.learning.local_model import LocalModel
from myospec.paper import learner, maximiser


class Quick(NamedTuple):
    """The loop's own arrays, so that it can take over again at any sample."""

    sensor: sensing.Sensor
    cycle: learner.Cycle
    scorer: maximiser.Scorer
    model: LocalModel
    chosen: Floats
    applied: Floats
    table: InputTable
    inputs: Floats
    failures: Ints  # one element: fits for which no input had a finite goodness


@helper
def quick_step(quick: Quick, time: float, state: Floats) -> float:
    """Sets `inputs` and returns the hold; or returns 0, having changed nothing, if the loop is needed."""
    if sensing.sense(quick.sensor, state, time):
        return 0.0
    if learner.observe(quick.cycle, time, state, quick.model):
        quick.failures[0] += not maximiser.maximise(
            quick.scorer, quick.model, quick.sensor.point, quick.cycle.period, quick.chosen
        )
    hold = learner.excite(quick.cycle, quick.chosen, quick.applied)
    to_bounds(quick.table, quick.applied, quick.inputs)
    return hold
