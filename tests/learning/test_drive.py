"""A drive with play in its shaft, against closed forms and a shaft that is integrated by SciPy."""

import math
import pickle

import mechanisms
import numpy as np
import pid_batch
import population
import pytest
from scipy import integrate

import myospec
from myospec.learning import belief
from myospec.learning.drive import mechanics
from myospec.learning.drive.fitting import DriveSearch, Run

PERIOD, PUSH, PLAY, STIFFNESS, DAMPING, DRAG = 0.02, 12.0, 0.03, 120.0, 2.0, 2.0
SPEC = f"""
state x in [-1.5, 1.5]
state v in [-2, 2]
input u in [-1, 1]
goal limit priority 1: always (x <= 1.15 and abs(v) <= 1.5)
goal target priority 2: eventually always abs(x - 1) <= 0.04
set period = {PERIOD}
"""


def constants(**named):
    values = np.zeros(mechanics.CONSTANTS)
    for name, value in named.items():
        values[getattr(mechanics, name.upper())] = value
    return values


def shaft_moved(state, push, *, play=PLAY, load=0.0):
    def rates(state, time):
        place, speed, motor, spin = state
        strain = motor - place - min(max(motor - place, -play), play)
        torque = STIFFNESS * strain + DAMPING * (spin - speed) * (strain != 0)
        return speed, torque - DRAG * speed - load, spin, PUSH * push - torque - DRAG * spin

    return integrate.odeint(rates, state, [0, PERIOD], hmax=PERIOD / 4, rtol=1e-5, atol=1e-7)[-1]


def flown(controller, steps=250, *, state=(0, 0, 0, 0), first=0, delay=0, sensors=2, **plant):
    """The shaft's states and the inputs. The controller sees only the load."""
    states, inputs = [np.array(state, float)], [0.0] * delay
    for k in range(first, first + steps):
        inputs.append(float(controller.step(k * PERIOD, states[-1][:sensors])[0]))
        states.append(shaft_moved(states[-1], inputs[-1 - delay], **plant))
    return np.array(states), np.array(inputs)


def settled_at(states):
    assert states[:, 0].max() <= 1.15
    assert np.abs(states[:, 1]).max() <= 1.5
    return np.flatnonzero(np.abs(states[:, 0] - 1) > 0.04)[-1] + 1


def new_controller(text=SPEC, **options):
    return myospec.Controller(myospec.loads(text), **options)


def kinds_of_event(controller):
    return [event.kind for event in controller.events]


def test_the_load_stands_still_until_the_motor_has_crossed_the_play():
    states = mechanics.from_rest(constants(stiffness=0.05, inertia=1, ahead=55, behind=1), np.ones(12))
    assert states[:10, mechanics.TWIST] == pytest.approx(np.arange(1, 11) ** 2 / 2)
    assert np.flatnonzero(states[:, mechanics.SPEED])[0] == 10


def test_contacts_conserve_momentum():
    pushes = np.random.default_rng(0).uniform(-1, 1, 200)
    states = mechanics.from_rest(constants(stiffness=0.05, damping=0.03, inertia=3, ahead=2, behind=4), pushes)
    assert states[:, mechanics.SPEED].any()
    assert states[:, mechanics.SPIN] + 3 * states[:, mechanics.SPEED] == pytest.approx(pushes.cumsum())


def test_a_tight_shaft_rings_at_the_frequency_of_two_masses_on_a_spring():
    twists = mechanics.from_rest(constants(stiffness=0.01, inertia=3), np.ones(100))[:, mechanics.TWIST]
    frequency = math.sqrt(0.01 * (1 + 3))
    assert twists == pytest.approx((1 - np.cos(frequency * np.arange(1, 101))) / frequency**2, abs=0.1)


@pytest.mark.parametrize("push", [0.2, -1.0])
def test_teeth_that_seat_are_pressed_until_they_carry_the_loads_share_of_the_push(push):
    drive = constants(stiffness=0.05, damping=0.2, inertia=1, ahead=3, behind=3, seating=8)
    strain = abs(push) / 2 / 0.05
    depth = (strain + math.sqrt(strain**2 + 4 * 8 * strain)) / 2
    twist = mechanics.from_rest(drive, np.full(400, push))[-1, mechanics.TWIST]
    assert twist == pytest.approx(math.copysign(3 + depth, push))


@pytest.mark.parametrize(("push", "spin"), [(0.19, 0.0), (0.3, 1.0), (-0.3, -1.0)])
def test_friction_holds_the_motor_or_takes_its_share_of_the_push(push, spin):
    states = mechanics.from_rest(constants(motor_friction=0.2), np.full(10, push))
    assert states[-1, mechanics.SPIN] == pytest.approx(spin)


def test_the_play_and_the_sensors_are_found_from_the_load_alone():
    pushes, states = np.repeat([0.2, 0.6, -0.7, 0.1, 0.8, -0.5], 15), [np.zeros(4)]
    for push in pushes:
        states.append(shaft_moved(states[-1], push))
    readings = (np.array(states)[1:, [1, 0]] * [-60, 1000] + [0, 250]).T

    def run(rows):
        return Run(pushes[:rows], np.arange(rows), np.ascontiguousarray(readings[:, :rows]))

    search = DriveSearch(run(10), np.zeros(2), seed=0)
    for rows in range(10, len(pushes)):
        drive = search.improve(run(rows), np.zeros(2))
    assert drive.parts.tolist() == [mechanics.LOAD_SPEED, mechanics.LOAD_PLACE]
    # The load shows how long the motor takes to cross the play. Its width trades against the motor's inertia.
    assert drive.constants[mechanics.EDGES] == pytest.approx(PLAY / (PUSH * PERIOD**2), rel=0.1)


@pytest.mark.parametrize("rule", ["in [-1, 1]", "in [-1, 1] slew 20", "in {-1, -0.3, 0, 0.3, 1}"])
def test_a_load_is_placed_by_a_motor_that_is_not_measured(rule):
    controller = new_controller(SPEC.replace("u in [-1, 1]", f"u {rule}"))
    states, inputs = flown(controller)
    assert settled_at(states) < 120
    assert np.ptp(inputs[-50:]) < 0.02
    assert not controller.events


def test_the_place_of_the_load_may_be_all_that_is_measured():
    text = SPEC.replace("state v in [-2, 2]", "").replace("and abs(v) <= 1.5", "")
    states, inputs = flown(new_controller(text), 400, sensors=1)
    assert states[:, 0].max() <= 1.15
    assert np.abs(states[-150:, 0] - 1).max() < 0.04
    assert np.ptp(inputs[-50:]) < 0.02


@pytest.mark.parametrize(("lags", "seed"), [((0.5,), 5), ((0.1, 0.1), 9024)])
def test_a_dead_time_before_one_sensor_is_not_taken_for_play(lags, seed):
    assert not pid_batch.run(pid_batch.Process(lags, 1), "clean", seed, phase=150).is_breached


def test_a_load_follows_a_moving_set_point_across_the_play():
    text = SPEC.replace("input u", "state wanted in [-1, 1] external\ninput u").replace("x - 1", "x - wanted")
    controller, state, errors = new_controller(text), np.zeros(4), []
    for k in range(300):
        wanted = 0.8 if k < 120 else 0.5 - 0.002 * (k - 120)
        state = shaft_moved(state, controller.step(k * PERIOD, [*state[:2], wanted])[0])
        errors.append(abs(state[0] - wanted))
    assert max(errors[-100:]) < 0.04


def test_a_new_load_on_a_drive_is_reported_and_borne():
    controller = new_controller()
    before, _ = flown(controller, 200)
    after, _ = flown(controller, 300, state=before[-1], first=200, load=1.5)
    assert set(kinds_of_event(controller)) == {"plant_changed"}
    assert controller.events[0].time > 200 * PERIOD
    assert np.abs(after[-150:, 0] - 1).max() < 0.04


@pytest.mark.parametrize("delay", [0, 4])
def test_a_tight_shaft_is_not_given_play_even_behind_a_dead_time(delay):
    controller = new_controller()
    flown(controller, 120, play=0.0, delay=delay)
    assert not controller._loop.learner.belief.is_loose


def test_experience_of_a_drive_saves_the_time_of_finding_it(tmp_path):
    first = new_controller()
    time_without = settled_at(flown(first)[0])
    first.save(tmp_path / "drive.state")
    second = new_controller(experience=tmp_path / "drive.state")
    assert settled_at(flown(second)[0]) < time_without - 15
    assert not second.events


@pytest.mark.parametrize("steps", [18, 40], ids=["while it is sought", "once it is found"])
def test_a_copy_of_a_controller_goes_on_with_its_drive(steps):
    controller = new_controller()
    state = flown(controller, steps)[0][-1]
    copy = pickle.loads(pickle.dumps(controller))
    copied, original = (flown(each, 30, state=state, first=steps)[1] for each in (copy, controller))
    assert copied == pytest.approx(original)


def test_a_drive_is_not_left_to_rest_while_its_motor_coasts_towards_the_far_edge():
    assert math.isfinite(mechanisms.outcome(("backlash", 19)))


def test_a_rough_first_fit_of_a_gearbox_is_mended_and_not_taken_for_a_change_of_plant():
    assert all(math.isfinite(mechanisms.outcome(("gearbox", seed))) for seed in (1, 11))


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [145, 98], ids=["soft teeth and a slow motor", "an arm that is lifted"])
def test_a_gearbox_whose_motor_is_not_measured_comes_to_rest(seed):
    assert math.isfinite(mechanisms.outcome(("gearbox", seed)))


@pytest.mark.parametrize("job", [("noisy", 6391), ("noisy", 8045), ("noisy", 8191), ("rig", 8418)])
def test_a_noisy_plant_that_a_linear_law_explains_is_not_taken_for_a_drive(monkeypatch, job):
    monkeypatch.setattr(belief, "DriveLearner", lambda *_: pytest.fail("a linear plant was taken for a drive"))
    case = population.make_case(*job)
    case.steps = 60
    assert len(population.fly(case, job[1])[1]) == 60
