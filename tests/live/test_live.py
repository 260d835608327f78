import json
import signal
import subprocess

import numpy as np
import pytest
from helpers import CART, COMMAND, in_own_process


@pytest.fixture
def rig(write, tmp_path):
    """`myospec run` in another process, ready for its first sample."""
    spec = write("s.myo", f"{CART}goal park: eventually always x in [1.9, 2.1]")
    command = [*COMMAND, "run", spec, "--out", tmp_path / "log.csv"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1) as process:
        assert json.loads(process.stdout.readline()) == {
            "ready": True,
            "states": ["x", "v"],
            "inputs": ["u"],
            "period": 0.1,
        }
        yield process
        process.kill()


def exchange(process, line):
    process.stdin.write((line if isinstance(line, str) else json.dumps(line)) + "\n")
    return json.loads(process.stdout.readline())


def test_a_rig_is_controlled_through_bad_lines_and_judged(rig, tmp_path):
    t = x = v = 0.0
    bad = [
        "not json",
        "[1, 2]",
        {"t": 0, "x": [0, 0]},
        {"t": 99, "x": [1]},
        {"t": 99},
        {"t": "soon", "x": [0, 0]},
        "[" * 100_000,
    ]
    for k in range(120):
        forms = [{"t": t, "x": [x, v]}, {"t": t, "x": {"x": x, "v": v}}, {"time": t, "x": x, "v": v}]
        reply = exchange(rig, forms[k % 3] if k != 50 else {"t": t, "x": [None, v]})
        assert ("events" in reply) == (k == 50)
        if k % 10 == 5 and bad:
            refusal = exchange(rig, bad.pop())
            assert refusal["error"] and refusal["u"] == reply["u"]
        t, x, v = t + reply["hold"], x + reply["hold"] * v, v + reply["hold"] * reply["inputs"]["u"]
    rig.stdin.close()
    verdicts = json.loads(rig.stdout.readline())
    assert (verdicts["done"], verdicts["success"], rig.wait()) == (True, True, 0)
    assert (
        in_own_process("check", tmp_path / "s.myo", tmp_path / "log.csv", "--json").json["goals"] == verdicts["goals"]
    )


def test_the_log_survives_a_kill(rig, tmp_path):
    for k in range(5):
        exchange(rig, {"t": k, "x": [k, 0]})
    rig.send_signal(signal.SIGKILL)
    assert np.loadtxt(tmp_path / "log.csv", delimiter=",", skiprows=1)[:, 1].tolist() == [0, 1, 2, 3, 4]
