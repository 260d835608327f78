"""Each adapter against its real library."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import SPECS

import myospec

MOTOR = SPECS / "own" / "motor.py"
IDLE = "goodness = 0\nset learner = wiggle\nset wiggle = 1e-9\n"


def coast(declarations, plant, period, duration, **options):
    return myospec.simulate(
        myospec.loads(f"{declarations}\n{IDLE}set period = {period}\nset duration = {duration}"),
        plant,
        **options,
    )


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


def test_an_fmi_2_unit(library, tmp_path):
    library("fmpy"), library("pythonfmu")
    subprocess.run(
        [sys.executable, "-m", "pythonfmu", "build", "-f", SPECS / "own" / "oven.py", "-d", tmp_path],
        check=True,
    )
    result = coast(
        "state temperature\ninput power in [0, 1] start 0.5",
        tmp_path / "Oven.fmu",
        10,
        5000,
        overrides={"ambient": 30},
    )
    assert result.states[0, [0, -1]] == pytest.approx([20, 30 + 8 * 0.5 * 30 * 300 / 200], abs=0.1)


def test_an_fmi_3_unit_with_arrays(library, tmp_path):
    fmpy = library("fmpy")
    source, binary = Path(__file__).parent / "fmu3", tmp_path / f"tanks{fmpy.sharedLibraryExtension}"
    headers = Path(fmpy.__file__).parent / "c-code"
    unused = set(re.findall(r"#define (fmi3[A-Z]\w+) +fmi3FullName", (headers / "fmi3Functions.h").read_text()))
    unused -= set(re.findall(r"fmi3\w+", (source / "tanks.c").read_text()))
    (tmp_path / "rest.c").write_text("".join(f"int {name}() {{ return 3; }}\n" for name in unused))
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-I{headers}", source / "tanks.c", tmp_path / "rest.c", "-o", binary],
        check=True,
    )
    with zipfile.ZipFile(tmp_path / "tanks.fmu", "w") as unit:
        unit.write(source / "modelDescription.xml", "modelDescription.xml")
        unit.write(binary, f"binaries/{fmpy.platform_tuple}/{binary.name}")
    result = coast("state a, b\ninput u in [0, 1] start 0.5", tmp_path / "tanks.fmu", 0.5, 10, overrides={"gain": 2})
    assert "asked to terminate" in result.failure
    assert result.states[:, -1] == pytest.approx([3, -3], abs=0.11)
    with pytest.raises(myospec.InputError, match="wider than the plant's"):
        coast("state a, b\ninput u in [0, 2]", tmp_path / "tanks.fmu", 0.5, 10)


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


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="lists open files the Linux way")
def test_an_aircraft_opens_none_of_the_sockets_or_files_that_it_declares(library, tmp_path, monkeypatch):
    jsbsim = library("jsbsim")
    monkeypatch.chdir(tmp_path)

    def opened():
        links = (os.path.realpath(f"/proc/self/fd/{number}") for number in os.listdir("/proc/self/fd"))
        return {link for link in links if "socket:" in link or link.endswith(".csv")}

    definition = (Path(jsbsim.get_default_root_dir()) / "aircraft" / "737" / "737.xml").read_text()
    assert "<input port=" in definition
    for plant in ("jsbsim:737,altitude=10000,speed=280", "jsbsim:c172x"):
        before, during = opened(), []
        coast(
            "state h\ninput elevator in [-1, 1]",
            plant,
            0.1,
            1,
            progress=lambda _, seen=during: seen.append(opened()),
        )
        assert during and all(seen <= before for seen in during)
    assert list(tmp_path.iterdir()) == []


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
