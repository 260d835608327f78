import math
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import SPECS, coast

import myospec

WINCH = 'state angle from "drum.angle"\ninput speed in [0, 99] start 40'


@pytest.fixture
def build(library, tmp_path, monkeypatch):
    """Compiles one of the units beside this file. Each function that it lacks gives an error."""
    fmpy = library("fmpy")
    monkeypatch.chdir(tmp_path)

    def unit(version, name, without=""):
        source, binary = Path(__file__).parent / f"fmu{version}", tmp_path / f"{name}{fmpy.sharedLibraryExtension}"
        headers = Path(fmpy.__file__).parent / "c-code"
        declared = (headers / f"fmi{version}Functions.h").read_text()
        lacking = set(re.findall(r"#define (fmi\d[A-Z]\w+) +fmi\dFullName", declared))
        lacking -= set(re.findall(r"fmi\d\w+", (source / f"{name}.c").read_text()))
        (tmp_path / "rest.c").write_text("".join(f"int {each}() {{ return 3; }}\n" for each in lacking))
        subprocess.run(
            ["cc", "-shared", "-fPIC", f"-I{headers}", source / f"{name}.c", "rest.c", "-o", binary], check=True
        )
        description = (source / "modelDescription.xml").read_text()
        with zipfile.ZipFile(f"{name}.fmu", "w") as packed:
            packed.writestr("modelDescription.xml", re.sub(f"<{without} .*/>", "", description))
            packed.write(binary, f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/{binary.name}")
        return f"{name}.fmu"

    return unit


def test_a_unit_from_pythonfmu(library, tmp_path):
    library("fmpy"), library("pythonfmu")
    subprocess.run(
        [sys.executable, "-m", "pythonfmu", "build", "-f", SPECS / "own" / "oven.py", "-d", tmp_path], check=True
    )
    declarations = "state temperature\ninput power in [0, 1] start 0.5"
    result = coast(declarations, tmp_path / "Oven.fmu", 10, 5000, overrides={"ambient": 30})
    assert result.states[0, [0, -1]] == pytest.approx([20, 30 + 8 * 0.5 * 30 * 300 / 200], abs=0.1)


def test_an_fmi_3_unit_with_arrays(build):
    tanks = build(3, "tanks")
    declarations = 'state a from "level[0]"\nstate b from "level[0] + 2 * level[1]"\ninput u in [0, 1] start 0.5'
    result = coast(declarations, tanks, 0.5, 10, overrides={"gain": 2})
    assert "asked to terminate" in result.failure
    assert result.states[:, -1] == pytest.approx([3, -3], abs=0.11)
    with pytest.raises(myospec.InputError, match="wider than the plant's"):
        coast("state a, b\ninput u in [0, 2]", tanks, 0.5, 10)


@pytest.mark.parametrize("without", ["ModelExchange", "CoSimulation"])
def test_a_unit_that_ends_itself_stops_at_its_own_time_and_is_terminated(build, without, tmp_path):
    declarations = f"{WINCH}\nstate past\ninput gear in [1, 3] start 2"
    result = coast(declarations, build(2, "winch", without), 0.5, 10, overrides={"end": 150})
    assert "asked to terminate" in result.failure
    assert result.time == pytest.approx([0, 0.5, 1, 1.5, 150 / 80])
    assert result.states["angle"] == pytest.approx(80 * result.time, abs=1e-4)
    assert result.states["past"].tolist() == [0, 0, 0, 1, 1]
    assert (tmp_path / "terminated").exists()


def test_an_angle_in_degrees_is_converted_and_its_unit_is_shown(build, cli):
    winch = build(2, "winch")
    result = coast("state heading angle\ninput u in [0, 99] start 40", winch, 0.5, 2)
    assert result.states[0] == pytest.approx(np.radians(40) * result.time)
    assert coast(WINCH.replace("from", "angle from"), winch, 0.5, 1, start={"angle": math.pi}).states[0, 0] == math.pi
    assert re.search(r"drum.angle +0 +deg", cli("plants", winch).out)


@pytest.mark.parametrize(
    ("period", "overrides", "message"),
    [(0.1, {}, "not a multiple of the step"), (0.5, {"end": 2000}, r"must be in \[1, 1000\], not 2000")],
)
def test_a_fixed_step_and_a_parameters_limits_are_honoured(build, period, overrides, message):
    with pytest.raises(myospec.InputError, match=message):
        coast(WINCH, build(2, "winch"), period, 1, overrides=overrides)
