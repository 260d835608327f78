"""Many samples of the paper's algorithm on a plant file, without returning to Python."""

from typing import NamedTuple

from myospec.arrays import Floats, Ints
from myospec.engine.paper_step import Quick, quick_step
from myospec.kernels import kernel
from myospec.plants.dormand_prince import Equations, integrate
from myospec.simulation.crossings import Watch, scan
from myospec.simulation.recorder import Recorder, pass_time, sample, write_row


class Wiring(NamedTuple):
    states: Ints  # for each of the spec's states, the plant's
    inputs: Ints  # for each of the plant's inputs, the spec's
    state: Floats  # the plant's
    held: Floats
    largest: float  # a state beyond this has blown up


@kernel
def burst(
    quick: Quick, equations: Equations, watch: Watch, wiring: Wiring, recorder: Recorder, stage: int, until: float
) -> float:
    """Returns the hold of a sample whose input is chosen but whose step needs Python, or else 0."""
    clock = recorder.clock
    counts = recorder.counts
    state = wiring.state
    size = len(wiring.state)
    while clock[0] < until and counts[0] < recorder.table.shape[1] - 1 and counts[1] < len(recorder.noise):
        for i in range(len(wiring.states)):
            recorder.true[i] = state[wiring.states[i]]
        sample(recorder)
        hold = quick_step(quick, clock[0], recorder.seen)
        if hold == 0:
            break
        write_row(recorder, quick.inputs, stage, clock[0])
        for j in range(len(wiring.inputs)):
            wiring.held[j] = quick.inputs[wiring.inputs[j]]
        rows = integrate(equations, state, wiring.held, clock[0], hold)
        total = 0.0
        for i in range(2 * size if rows > 0 else 0):
            total += abs(equations.path[rows - 1, 1 + i])
        if rows < 0 or not total < wiring.largest or scan(watch, state, equations.path[:rows]):
            return hold
        for i in range(size):
            state[i] = equations.path[rows - 1, 1 + i]
        pass_time(recorder, hold)
    return 0.0
