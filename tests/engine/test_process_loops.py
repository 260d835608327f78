"""One input and one sensor, as an operator would hand them over."""

import numpy as np
import pid_batch
import pytest
from pid_batch import Process

import myospec

SPEC = pid_batch.SPEC + "set period = 1\n"
PROCESSES = {
    "six lags": Process((1,) * 6),
    "inverse response": Process((1, 1, 1), inverse=1.0),
    "integrator": Process((0.5,), 0.5, factor=(4, 0)),
    "dead time": Process((0.5,), 1),
}


def run(samples, *, dead_time=5, gain=lambda k: 1.5, sense=lambda k, y: y, spec=SPEC):
    """A lag of 20 samples. Returns the outputs, the inputs and the controller."""
    controller, outputs, inputs = myospec.Controller(myospec.loads(spec)), [40.0], [50.0] * dead_time
    for k in range(samples):
        inputs.append(controller.step(k, [sense(k, outputs[-1])])[0])
        outputs.append(outputs[-1] + (40 + gain(k) * (inputs[k] - 50) - outputs[-1]) / 20)
    return np.array(outputs), np.array(inputs[dead_time:]), controller


def times_of(controller, kind):
    return [event.time for event in controller.events if event.kind == kind]


@pytest.mark.parametrize("sensor", pid_batch.SENSORS)
@pytest.mark.parametrize("name", PROCESSES)
def test_a_loop_settles_takes_a_load_and_comes_to_rest(name, sensor):
    assert pid_batch.run(PROCESSES[name], sensor, seed=0, phase=500).is_clean


def test_the_batch_is_whole_and_its_step_responses_are_right():
    assert len(set(pid_batch.processes())) > 130 and len(list(pid_batch.processes())) == 133
    times = np.linspace(0, 10, 200)
    late = np.maximum(times - 1, 0) / 2
    assert Process((2, 2), 1).step_response(times) == pytest.approx(1 - (1 + late) * np.exp(-late), abs=1e-4)


def test_the_first_probes_are_small():
    _, inputs, _ = run(4)
    assert 0 < np.abs(inputs - 50).max() < 2.5


def test_a_dead_time_of_100_periods_is_waited_for():
    outputs, _, _ = run(1200, dead_time=100)
    assert 20 <= outputs.min() <= outputs.max() <= 72
    assert np.abs(outputs[900:] - 60).max() <= 2


def test_at_rest_the_input_does_not_move_until_the_plant_changes():
    outputs, inputs, controller = run(4500, gain=lambda k: 1.5 if k < 4000 else 1.0)
    assert np.ptp(inputs[500:4000]) == 0
    assert 4000 < times_of(controller, "plant_changed")[0] < 4030
    assert np.abs(outputs[np.r_[300:4000, 4300:4500]] - 60).max() <= 2


def test_spikes_and_gaps_are_reported_and_do_not_move_the_input():
    faults = {500: 100.0, 560: 0.0, **dict.fromkeys(range(600, 610), np.nan)}
    _, inputs, controller = run(700, sense=faults.get)
    assert np.ptp(inputs[480:]) == 0
    assert times_of(controller, "bad_sample") == [501, 561, 600]


def test_a_plant_that_never_answers_is_reported():
    _, _, controller = run(650, gain=lambda k: 0.0)
    assert times_of(controller, "lost") == [600]


def test_a_note_blames_a_stepped_sensor_and_not_the_bounds():
    def tank(t, x, u):
        return [(40 + 1.5 * (u[0] - 50) - x[0]) / 20]

    class Stepped:
        states, inputs = ("y",), ("u",)

        def reset(self, seed):
            self.level = 40.0
            return [40.0]

        def step(self, t, u, dt):
            self.level += tank(t, [self.level], u)[0] * dt
            return [float(round(self.level))]

    spec = myospec.loads(SPEC.replace("[58, 62]", "[60.3, 60.6]") + "set duration = 500")
    reason = myospec.simulate(spec, Stepped()).goals["level"].reason
    assert "reads in steps of 1" in reason and "bounds" not in reason
