import os
import subprocess

import pytest
from helpers import CART, COMMAND, in_own_process

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's devices")

SAMPLES = "".join(f'{{"t": {k / 10}, "x": [0, 0]}}\n' for k in range(40))
FLYING = ("spec.myo", "--plant", "plant.myo")


@pytest.fixture(autouse=True)
def files(write, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write("spec.myo", CART.replace("40", "1") + "goal g: always x < 5")
    write("plant.myo", "state x, v\ninput u\nx' = v\nv' = u")


@pytest.mark.end_to_end
@pytest.mark.parametrize("command", [("simulate",), ("sweep", "--runs", 1)], ids=["simulate", "sweep"])
def test_a_device_works_as_an_output_and_a_full_one_is_named(cli, command):
    assert cli(*command, *FLYING, "--out", os.devnull, "--report", os.devnull, "--plot", os.devnull).status == 0
    failed = cli(*command, *FLYING, "--out", "/dev/full")
    assert (failed.status, "cannot write /dev/full: No space left" in failed.err) == (2, True)


@pytest.mark.end_to_end
def test_a_live_run_is_judged_without_its_log():
    done = in_own_process("run", "spec.myo", "--out", os.devnull, input=SAMPLES)
    assert (done.status, '"verdict": "holding"' in done.out) == (0, True)


@pytest.mark.end_to_end
def test_a_log_that_fails_does_not_stop_the_control_of_a_rig():
    import resource

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))

    assert in_own_process("run", "spec.myo", input=SAMPLES).status == 0  # so that no kernel is left to be cached
    done = in_own_process("run", "spec.myo", "--out", "log.csv", input=SAMPLES, preexec_fn=small_files)
    assert (done.status, done.out.count('"u": ['), "control goes on" in done.out) == (2, 40, True)
    assert "cannot write log.csv" in done.err


def test_results_that_cannot_be_printed_get_a_message():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "compile", "spec.myo"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "error: cannot write the output: No space left on device\n")


def test_a_run_that_would_not_fit_in_memory_is_refused_before_it_starts():
    import resource

    def little_memory():
        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))

    done = in_own_process("simulate", *FLYING, "--set", "duration=1.5e7", preexec_fn=little_memory)
    assert (done.status, "GB of memory" in done.err) == (2, True)
