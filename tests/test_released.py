"""Files as a release wrote them. They are never edited, and every later release must open them whole."""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(autouse=True)
def copies(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_spec_and_a_plant_file_still_fly(cli):
    assert cli("simulate", "cart.myo", "--plant", "cart_plant.myo").status == 0


def test_a_saved_controller_is_still_experience(cli):
    run = cli("simulate", "cart.myo", "--plant", "cart_plant.myo", "--experience", "experience_v1.json", "--json").json
    events = [(event["time"], event["kind"]) for event in run["events"]]
    assert (run["success"], events) == (True, [(pytest.approx(6.2), "plant_changed")])  # its push halves at 6 s


@pytest.mark.end_to_end
def test_a_sweep_with_an_economy_is_still_extended(cli, tmp_path):
    done = cli("sweep", "thrifty.myo", "--plant", "twin.myo", "--runs", 2, "--out", "sweep_v2_value.csv", "--json")
    assert done.json["runs"] == 2 and done.json["goals"]["cheap"]["value"]["median"] > 0
    assert rows(tmp_path / "sweep_v2_value.csv")[:1] == rows(RELEASED / "sweep_v2_value.csv")


def test_a_trace_is_still_judged(cli):
    samples, goals = rows(RELEASED / "trace.csv"), cli("check", "cart.myo", "trace.csv", "--json").json["goals"]
    assert goals["slow"]["robustness"] == pytest.approx(2 - max(abs(float(row["v"])) for row in samples))
    assert goals["park"]["time"] == pytest.approx(next(float(row["time"]) for row in samples if float(row["x"]) >= 2))


@pytest.mark.end_to_end
@pytest.mark.parametrize("name", ["sweep_v1.csv", "sweep_v2.csv"])
def test_a_sweep_is_still_extended(cli, tmp_path, name):
    vary = ("--vary", "push=0.05,1", "--vary", "start.x=-1..0")
    done = cli("sweep", "cart.myo", "--plant", "cart_plant.myo", *vary, "--runs", 2, "--out", name, "--json")
    assert done.json["runs"] == 4
    assert rows(tmp_path / name)[:2] == rows(RELEASED / name)
    engines = {row["sweep"] for row in rows(tmp_path / name)}
    assert ("2 of the runs in" in done.err and "another engine" in done.err) == (len(engines) == 2)
    assert len(engines) == 2 or name != "sweep_v1.csv"


@pytest.mark.end_to_end
@pytest.mark.parametrize("parts", ["specs controllers runs bounds sweeps", "inspecting_commands", "flying_commands"])
def test_a_program_written_against_the_first_release_still_runs(parts, library, tmp_path):
    library("pandas")
    command = [sys.executable, "program_v1.py", *parts.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines() == [f"{part} works" for part in parts.split()], done.stderr
