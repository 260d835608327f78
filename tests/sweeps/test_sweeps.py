import csv
import shlex
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from helpers import CART, COMMAND
from scipy import stats

import myospec
from myospec.api.spec import checked
from myospec.simulation.simulating import Setup
from myospec.sweeps import runners
from myospec.sweeps.packing import pack
from myospec.sweeps.summary import wilson_interval

SPEC = CART.replace("40", "6") + "goal park: eventually x > 2\ngoal slow: always v < 4"
PLANT = "const push = 1\nstate x, v\ninput u\nx' = v\nv' = push * u"
VARY = {"push": "0.02..1", "start.x": [0, 1], "noise.x": "0..0.01"}


@pytest.fixture
def files(write, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write("s.myo", SPEC), write("p.myo", PLANT)
    return "s.myo", "p.myo"


def wait_for_rows(path, count):
    deadline = time.monotonic() + 200
    while not path.exists() or path.read_text().count("\n") <= count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (7, 10), (1000, 1000)])
def test_the_interval_is_wilsons(successes, trials):
    assert wilson_interval(successes, trials) == pytest.approx(
        tuple(stats.binomtest(successes, trials).proportion_ci(method="wilson"))
    )


@pytest.mark.end_to_end
def test_a_sweep_reports_rates_and_its_worst_run_replays_exactly(cli, files, tmp_path):
    flags = [word for name, values in {**VARY, "start.x": "0..1:2"}.items() for word in ("--vary", f"{name}={values}")]
    outcome = cli(
        "sweep",
        "s.myo",
        "--plant",
        "p.myo",
        *flags,
        "--runs",
        6,
        "--out",
        "rows.csv",
        "--json",
        "--plot",
        "s.png",
        "--report",
        "s.html",
    )
    rows = {int(row["run"]): row for row in csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())}
    assert (outcome.status, sorted(rows)) == (1, list(range(12)))
    assert 0 < outcome.json["goals"]["park"]["met"] == sum(row["park.met"] == "True" for row in rows.values()) < 12
    worst = outcome.json["worst"][0]
    replayed = cli(*shlex.split(worst["replay"])[1:], "--json").json["goals"]["park"]["robustness"]
    assert (
        replayed
        == float(rows[worst["run"]]["park.robustness"])
        == min(float(row["park.robustness"]) for row in rows.values())
    )
    assert "Success rates" in (tmp_path / "s.html").read_text(encoding="utf-8")
    before = (tmp_path / "rows.csv").read_text()
    (tmp_path / "s.myo").write_text(SPEC.replace("> 2", "> 3"))
    refusal = cli("sweep", "s.myo", "--plant", "p.myo", *flags, "--runs", 6, "--out", "rows.csv")
    assert (refusal.status, (tmp_path / "rows.csv").read_text()) == (2, before)


@pytest.mark.end_to_end
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_resumes_with_no_row_lost_or_doubled(files, tmp_path, how):
    out = tmp_path / "rows.csv"
    with subprocess.Popen(
        [*COMMAND, "sweep", "s.myo", "--plant", "p.myo", "--runs", "24", "--workers", "1", "--out", out]
    ) as process:
        wait_for_rows(out, 3)
        process.send_signal(how)
    finished = out.read_text()
    assert finished.count("\n") < 25
    out.write_text(finished + "23,23,Tr")  # as if cut short in mid-row
    assert len(myospec.sweep(*files, runs=24, out=out, workers=1).rows) == 24
    assert out.read_text().startswith(finished)
    assert sorted(int(line.split(",")[0]) for line in out.read_text().splitlines()[1:]) == list(range(24))


@pytest.mark.end_to_end
def test_rows_from_another_python_plant_are_refused(files):
    def pushed(gain):
        return lambda t, x, u: (x[1], gain * u[0])

    def rows(plant):
        return myospec.sweep("s.myo", plant, runs=1, start=[0, 0], out="rows.csv", workers=1).rows

    assert rows(pushed(1.0)) == rows(pushed(1.0))
    with pytest.raises(myospec.InputError, match="something other than this sweep"):
        rows(pushed(0.5))


@pytest.mark.end_to_end
def test_a_run_that_crashes_or_hangs_is_a_failed_row(files):
    def plant(t, x, u):
        import os
        import time

        print("a plant may print")
        {1: lambda: os._exit(7), 2: lambda: time.sleep(999), 3: lambda: 1 / 0}.get(x[0] if t == 0 else 0, int)()
        return x[1], u[0]

    rows = myospec.sweep("s.myo", plant, vary={"start.x": [1, 2, 3, 0]}, timeout=4, workers=2).rows
    assert [(row["failure"] or "").split()[2:3] for row in rows] == [["crashed"], ["hung"], ["failed"], []]
    assert [row["success"] for row in rows] == [False, False, False, True]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"psh": [1]}, "did you mean `push`"),
        ({"push": "2..1"}, "lower end"),
        ({"period": "-1..1:3"}, "positive"),
    ],
)
def test_bad_values_are_found_before_any_run(files, vary, message):
    with pytest.raises(myospec.InputError, match=message):
        myospec.sweep(*files, vary=vary)


@pytest.mark.end_to_end
def test_a_cluster_that_loses_a_worker_gives_the_same_rows(files, library, tmp_path):
    distributed = library("distributed")
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    local = myospec.sweep(*files, vary=VARY, runs=15).rows
    options = {"n_workers": 0, "host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        workers = [
            subprocess.Popen([*command, "--nthreads", "1", "--no-nanny", "--no-dashboard"], cwd=elsewhere)
            for _ in range(2)
        ]
        try:
            client.wait_for_workers(2, timeout=120)

            def kill_one_midway(share):
                if share > 0.2:
                    workers[0].kill()

            remote = myospec.sweep(
                *files, vary=VARY, runs=15, scheduler=cluster.scheduler_address, progress=kill_one_midway
            ).rows
            assert workers[0].wait() == -signal.SIGKILL
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert remote == local


NEIGHBOURLY = "from sizes import gains\n\ndef rates(t, x, u):\n    return x[1], gains.PUSH * u[0]\n"


@pytest.fixture
def rig(files, write, tmp_path, monkeypatch):
    (tmp_path / "rig" / "sizes").mkdir(parents=True)
    write("rig/cart.py", NEIGHBOURLY), write("rig/sizes/__init__.py", ""), write("rig/sizes/gains.py", "PUSH = 1")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield "rig/cart.py:rates"
    del sys.modules["sizes"], sys.modules["sizes.gains"]


@pytest.mark.end_to_end
def test_a_plant_may_import_its_neighbours_even_where_the_disk_is_not_shared(rig, tmp_path):
    assert myospec.sweep("s.myo", rig, runs=1, workers=1).success
    cargo = pack(checked(myospec.load("s.myo")), rig)
    shutil.rmtree(tmp_path / "rig")
    ((_, outcome),) = runners.run_locally("elsewhere", cargo, [(0, Setup())], 200, 1)
    assert outcome["failure"] is None


@pytest.mark.end_to_end
def test_runs_that_were_killed_or_could_not_be_made_are_tried_again(files, tmp_path):
    whole = myospec.sweep(*files, runs=4, out="rows.csv", workers=1).rows
    lines = (tmp_path / "rows.csv").read_text().splitlines()
    failures = (
        "the run crashed with status -9",
        "the run could not be made: no module",
        "the run crashed with status -11",
    )
    lines[1:4] = [line.replace(",,v2", f",{failure},v2") for line, failure in zip(lines[1:], failures, strict=False)]
    (tmp_path / "rows.csv").write_text("\n".join([*lines, ""]))
    rows = myospec.sweep(*files, runs=4, out="rows.csv", workers=1).rows
    assert rows == (*whole[:2], whole[2] | {"failure": failures[2]}, whole[3])
    assert sorted(line[0] for line in (tmp_path / "rows.csv").read_text().splitlines()[1:]) == list("0123")


@pytest.mark.end_to_end
def test_a_process_that_its_client_has_abandoned_is_stopped(files, monkeypatch):
    monkeypatch.setattr(runners, "_IDLE_SECONDS", 0.1)
    before = set(psutil.Process().children())
    runners._run_on_this_thread("abandoned", pack(checked(myospec.load("s.myo")), "p.myo"), Setup(), 200)
    _, alive = psutil.wait_procs(set(psutil.Process().children()) - before, timeout=60)
    assert not alive
