"""The paper's algorithm as one kernel, for the samples at which no condition changes."""

from typing import NamedTuple

from myospec.arrays import Floats, Ints
from myospec.engine import sensing, wiggle
from myospec.engine.actuation import to_bounds
from myospec.goodness import myopic
from myospec.goodness.model import LocalModel
from myospec.kernels import helper


class Quick(NamedTuple):
    """The loop's own arrays, so that it can take over again at any sample."""

    sensor: sensing.Sensor
    cycle: wiggle.Cycle
    scorer: myopic.Scorer
    model: LocalModel
    chosen: Floats
    applied: Floats
    table: Floats
    inputs: Floats
    failures: Ints  # one element: fits for which no input had a finite goodness


@helper
def quick_step(quick: Quick, time: float, state: Floats) -> float:
    """Sets `inputs` and returns the hold; or returns 0, having changed nothing, if the loop is needed."""
    if sensing.sense(quick.sensor, state, time):
        return 0.0
    if wiggle.observe(quick.cycle, time, state, quick.model):
        quick.failures[0] += not myopic.maximise(
            quick.scorer, quick.model, quick.sensor.point, quick.cycle.period, quick.chosen
        )
    hold = wiggle.excite(quick.cycle, quick.chosen, quick.applied)
    to_bounds(quick.table, quick.applied, quick.inputs)
    return hold
