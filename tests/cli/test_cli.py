import subprocess
import sys

import pytest
from helpers import SPECS

VDP = SPECS / "vdp.myo"
CONSTANTS = ("--m0", 250, "--m1", 99, "--lipschitz", 29, "--inputs", 1)


def test_simulate_and_check_agree_and_set_the_exit_status(cli):
    simulated = cli("simulate", VDP, "--plant", "vdp", "--json", "--out", "run.csv")
    checked = cli("check", VDP, "run.csv", "--json", "--plot", "run.svg", "--report", "run.html")
    assert (simulated.status, checked.status) == (0, 0)
    assert simulated.json["goals"] == checked.json["goals"]
    short = cli("simulate", VDP, "--plant", "vdp", "--set", "duration=0.2")
    assert (short.status, "pending" in short.out) == (1, True)


def test_compile_prints_stages_and_keeps_warnings_apart(cli, tmp_path):
    outcome = cli("compile", SPECS / "conflict.myo", "--format", "json", "--plot", "graph.png")
    assert outcome.status == 0 and outcome.json["stages"] and outcome.json["edges"]
    assert outcome.err.startswith("warning: `rich` contradicts `alive`")
    assert (tmp_path / "graph.png").stat().st_size > 1000


def test_bound_and_its_inverse(cli):
    found = cli("bound", *CONSTANTS, "--target", 5, "--json").json
    again = cli("bound", *CONSTANTS, "--period", found["period"], "--wiggle", found["wiggle"], "--json").json
    assert again["bound"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("compile", "missing.myo"), "cannot read missing.myo"),
        (("compile", VDP, "--format", "xml"), "no format `xml`"),
        (("compile", VDP, "--set", "period"), "NAME=VALUE"),
        (("compile", VDP, "--set", "period=fast"), "`fast` has no value"),
        (("simulate", VDP, "--plant", "vdp", "--out", "no/such/run.csv"), "there is no folder"),
        (("simulate", VDP, "--plant", "vdp", "--out", VDP), "already reads or writes"),
        (("simulate", VDP, "--plant", "vdp", "--plot", "run.gif"), "must end in"),
        (("simulate", VDP, "--plant", VDP), "this is a spec, not a plant file"),
        (("simulate", VDP, "--plant", "vdp", "--m0", 1), "need all of"),
        (("simulate", VDP), "--plant"),
        (("bound", *CONSTANTS), "either --period and --wiggle, or --target"),
        (("bound", *CONSTANTS, "--period", 1, "--wiggle", 2), "at most 1"),
    ],
)
def test_bad_input_is_one_message_and_status_2(cli, tmp_path, args, message):
    outcome = cli(*args)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_what_a_plant_prints_stays_out_of_the_json(cli, write):
    write("p.py", "import os\ndef f(t, x, u):\n    print('a'); os.write(1, b'b')\n    return x[1], u[0]")
    assert cli("simulate", VDP, "--plant", "p.py:f", "--json", "--set", "duration=0.1").json[
        "end_time"
    ] == pytest.approx(0.1)


def test_examples_are_copied_without_overwriting(cli, tmp_path):
    assert "b747.myo" in cli("examples").out
    assert "b747_theta" in cli("plants").out
    cli("examples", "mine")
    (tmp_path / "mine" / "vdp.myo").write_text("edited")
    assert "kept your" in cli("examples", "mine").err
    assert (tmp_path / "mine" / "vdp.myo").read_text() == "edited"
    assert (tmp_path / "mine" / "own" / "motor.py").exists()


@pytest.mark.parametrize(
    ("args", "unwanted"),
    [(["--help"], {"numpy", "lark"}), (["compile", str(VDP)], {"numba", "matplotlib", "scipy"})],
)
def test_heavy_libraries_are_imported_only_when_needed(args, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "myospec", *args],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not unwanted & {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_a_log_in_place_of_the_spec_gets_one_error(cli, write):
    write("log.csv", "time,x\n" + "0,1\n" * 50)
    done = cli("check", "log.csv", SPECS / "vdp.myo")
    assert done.status == 2 and "give the spec first" in done.err and done.err.count("error") == 1


def test_a_plant_file_without_its_suffix_is_suggested(cli, write):
    write("tank.myo", "plant tank\nstate x\ninput u\ndx/dt = u")
    assert "did you mean `tank.myo`?" in cli("simulate", SPECS / "vdp.myo", "--plant", "tank").err
    assert "write `x'`" in cli("simulate", SPECS / "vdp.myo", "--plant", "tank.myo").err


def test_the_short_flag_for_help(cli):
    assert cli("check", "-h").out == cli("check", "--help").out != ""


def test_a_rate_in_leibniz_notation_gets_a_hint(cli, write):
    write("s.myo", "state T\ninput u in [0, 1]\ngoal g: always dT/dt < 1")
    assert "the rate of `T` is `T'`" in cli("compile", "s.myo").err
