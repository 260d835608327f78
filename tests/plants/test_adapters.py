"""Each adapter against its real library."""

import sys

import numpy as np
import pytest
from helpers import SPECS, coast

import myospec
from myospec.plants import aircraft

MOTOR = SPECS / "own" / "motor.py"


@pytest.mark.parametrize("name", ["rates", "Motor", "system"])
def test_the_motor_follows_its_closed_form_however_it_is_written(name, library):
    if name == "system":
        library("control")
    result = coast("state position, speed\ninput volts in [-12, 12] start 1", f"{MOTOR}:{name}", 0.01, 0.5)
    assert result.states["speed"] == pytest.approx(2 * (1 - np.exp(-4 * result.time)), abs=2e-3)


def test_a_plant_in_a_module_with_a_constant_set(monkeypatch):
    monkeypatch.syspath_prepend(MOTOR.parent)
    result = coast("state speed\ninput volts in [-12, 12]", "motor:Motor", 0.01, 3, overrides={"load": 8})
    assert result.states["speed", -1] == pytest.approx(-2, abs=1e-3)


def test_discrete_systems_and_transfer_functions(library):
    control = library("control")
    discrete = coast("state x\ninput u in [0, 2]", control.ss(0.5, 1, 1, 0, dt=0.1), 0.2, 0.4)
    assert discrete.states[0] == pytest.approx([0, 1.5, 1.875])
    lag = coast("state y\ninput u in [0, 2]", control.tf(3, [1, 1]), 0.1, 1)
    assert lag.states[0] == pytest.approx(3 * (1 - np.exp(-lag.time)), abs=1e-6)
    with pytest.raises(myospec.InputError, match="not a multiple of the step"):
        coast("state x\ninput u in [0, 2]", control.ss(0.5, 1, 1, 0, dt=0.1), 0.25, 1)


def test_a_gym_run_matches_the_environment_stepped_by_hand(library):
    environment = library("gymnasium").make("Pendulum-v1").unwrapped
    environment.reset(seed=0)
    environment.state = np.array([2.0, 0.0])
    expected = [environment.step(np.float32([0.5]))[0] for _ in range(220)]  # past the time limit
    declarations = 'state a from "atan2(obs1, obs0)"\nstate w from "obs2"\ninput u in [-2, 2] start 0.5'
    result = coast(declarations, "gym:Pendulum-v1", 0.1, 11, start={"state0": 2, "state1": 0})
    assert result.states["a", 0] == pytest.approx(2)
    assert result.states["w", 1:] == pytest.approx(np.array(expected)[1::2, 2], abs=1e-4)


def test_a_terminated_environment_ends_the_run(library):
    library("mujoco")
    result = coast("state a, b, c, d\ninput u in [-1, 1]", "gym:InvertedPendulum-v5", 0.04, 10, start={"b": 0.1})
    assert "terminated" in result.failure
    assert result.states["b", 0] == 0.1 and result.states["b", -2] <= 0.2 < result.states["b", -1]


@pytest.mark.parametrize(
    ("needs", "plant", "declarations", "message"),
    [
        ("gymnasium", "gym:CartPole-v1", "state x", "discrete action space"),
        ("gymnasium", "gym:Pendulum-v9", "state x", "cannot make the environment"),
        ("gymnasium", "gym:Pendulum-v1", 'state x from "ob2"', "did you mean `obs2`"),
        ("jsbsim", "jsbsim:c172", "state h", "did you mean"),
        ("jsbsim", "jsbsim:c172p", 'state h from "position/h-sl-feet"', "did you mean `position/h-sl-ft`"),
        ("jsbsim", "jsbsim:c172p,metrics/Sw=1@2", "state h", "no property `metrics/Sw`"),
        ("jsbsim", "jsbsim:c172p,speed=400", "state h", "cannot trim"),
        ("jsbsim", "jsbsim:c172p,altitud=400", "state h", "did you mean `altitude`"),
        ("fmpy", "nothing.fmu", "state x", "cannot read nothing.fmu"),
        ("numpy", f"{MOTOR}:motor", "state x", "did you mean `Motor`"),
        ("numpy", "no_such_module:f", "state x", "No module named"),
        ("numpy", "vpd", "state x", "did you mean `vdp`"),
        ("numpy", 3.0, "state x", "is not a plant"),
    ],
)
def test_a_wrong_plant_is_explained(library, needs, plant, declarations, message):
    library(needs)
    with pytest.raises(myospec.InputError, match=message):
        coast(f"{declarations}\ninput elevator in [-1, 1]", plant, 0.1, 1)


@pytest.mark.parametrize(
    ("module", "plant"), [("gymnasium", "gym:Pendulum-v1"), ("fmpy", "a.fmu"), ("jsbsim", "jsbsim:c172p")]
)
def test_a_missing_library_gives_its_install_command(monkeypatch, module, plant):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(myospec.InputError, match=f"pip install {module}"):
        coast("state x\ninput u in [0, 1]", plant, 0.1, 1)


def test_an_aircraft_is_trimmed_damaged_on_time_and_can_crash(library):
    library("jsbsim")
    declarations = 'state h, speed\nstate area from "metrics/Sw-sqft"\ninput elevator in [-1, 1]'
    result = coast(
        declarations,
        "jsbsim:c172p,altitude=500,speed=90,when=2,metrics/Sw-sqft*=0.1@when",
        0.1,
        60,
        overrides={"when": 3},
    )
    assert result.states[:2, 25] == pytest.approx([500, 90], abs=1)
    assert result.states["area", [30, 31]] == pytest.approx([174, 17.4])
    assert "hit the ground" in result.failure


def test_an_aircraft_is_loaded_without_the_sockets_and_files_that_it_declares(tmp_path):
    (tmp_path / "kite").mkdir()
    definition = '<fdm_config><input port="1"/><metrics/><output name="log.csv"/></fdm_config>'
    (tmp_path / "kite" / "kite.xml").write_text(definition)
    aircraft._without_io(tmp_path / "kite", "kite", tmp_path / "copy")
    assert (tmp_path / "copy" / "kite" / "kite.xml").read_text() == "<fdm_config><metrics /></fdm_config>"


@pytest.mark.parametrize(
    ("needs", "plant"),
    [
        ("numpy", "unicycle"),
        ("gymnasium", "gym:Pendulum-v1"),
        ("jsbsim", "jsbsim:c172p"),
        ("control", f"{MOTOR}:system"),
    ],
)
def test_a_starter_spec_fits_its_plant(cli, library, needs, plant):
    library(needs)
    assert "bounds" in cli("plants", plant, "--starter", "first.myo").out
    assert cli("simulate", "first.myo", "--plant", plant, "--set", "duration=0.5", "--json").json["failure"] is None
    assert "exists already" in cli("plants", plant, "--starter", "first.myo").err


def test_a_plant_with_no_inputs_gets_no_starter(cli, write):
    plant = write("drift.py", "class P:\n states, inputs = ['x'], []\n reset = step = lambda *_: [0]")
    refusal = cli("plants", f"{plant}:P", "--starter", "first.myo")
    assert (refusal.status, "has no inputs" in refusal.err) == (2, True)


def test_an_aircrafts_signals_may_be_divided_and_its_angles_are_radians(library):
    library("jsbsim")
    declarations = (
        'state metres from "h/3.28"\nstate half from "position/h-sl-ft / 2"\nstate pitch angle\n'
        'state degrees from "pitch"\nstate heading\ninput elevator in [-1, 1]'
    )
    first = coast(declarations, "jsbsim:c172p,ic/psi-true-deg=90", 0.1, 0.1).states[:, 0]
    assert first == pytest.approx([4000 / 3.28, 2000, np.radians(first[3]), first[3], np.pi / 2], abs=1e-3)


def test_the_seed_reaches_an_aircrafts_turbulence(library):
    library("jsbsim")
    wind = "atmosphere/turbulence/milspec"
    plant = f"jsbsim:c172p,atmosphere/turb-type=3,{wind}/windspeed_at_20ft_AGL-fps=25,{wind}/severity=3"
    ends = [coast("state q\ninput elevator in [-1, 1]", plant, 0.1, 2, seed=seed).states[0, -1] for seed in (0, 0, 1)]
    assert ends[0] == ends[1] != pytest.approx(ends[2], abs=1e-5)


def test_an_aircraft_that_asks_to_terminate_ends_the_run(library):
    library("jsbsim")
    result = coast("state h\ninput elevator in [-1, 1]", "jsbsim:c172p,simulation/terminate=1@0.5", 0.1, 2)
    assert ("terminate" in result.failure, result.time[-1]) == (True, pytest.approx(0.5, abs=0.02))
