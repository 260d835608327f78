"""`myospec run --rig` against a real broker, a real server and a pseudo-terminal."""

import contextlib
import csv
import json
import os
import shutil
import signal
import subprocess

import pytest
from benches import MqttBench, OpcUaBench, SerialBench, free_port, wait_for
from helpers import COMMAND, SPECS

pytestmark = pytest.mark.end_to_end

KINDS = {"paho.mqtt": MqttBench, "asyncua": OpcUaBench, "serial": SerialBench}
KNOWING = ("--experience", "last_week.csv")


@pytest.fixture(autouse=True)
def files(tmp_path):
    shutil.copytree(SPECS / "rig", tmp_path, dirs_exist_ok=True)


@pytest.fixture(params=KINDS)
def bench(request, library, tmp_path):
    library(request.param)
    with KINDS[request.param](tmp_path) as running:
        yield running


@pytest.fixture
def start(tmp_path):
    """`myospec run` in another process, which is killed at the end if it has not ended."""
    with contextlib.ExitStack() as stack:

        def started(address, *args, **environment):
            process = subprocess.Popen(
                [*COMMAND, "run", "oven.myo", "--rig", address, "--forever", "--json", *args],
                cwd=tmp_path,
                env=os.environ | environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield started


def ended(process, ending=signal.SIGTERM):
    process.send_signal(ending)
    out, err = process.communicate(timeout=60)
    assert "Traceback" not in err and out, err
    return json.loads(out)


def is_heating(bench):
    return bool(bench.written) and bench.written[-1] > 5


def test_an_oven_is_baked_through_a_silent_sensor_and_a_lost_connection_and_left_safe(bench, start, tmp_path):
    process = start(bench.address, *KNOWING, "--save", "oven.state")
    wait_for(lambda: len(bench.written) > 30 and abs(bench.oven.temp - 60) < 1)

    bench.is_reporting = False
    wait_for(lambda: bench.written[-1] == 0, 10)
    bench.is_reporting = True
    wait_for(lambda: is_heating(bench), 10)

    bench.cut()
    bench.written.clear()
    bench.mend()
    wait_for(lambda: is_heating(bench), 20)

    summary = ended(process)
    wait_for(lambda: bench.written[-1] == 0, 5)
    assert summary["goals"]["cool"]["met"] and "bad_sample" in [event["kind"] for event in summary["events"]]
    assert len(json.loads((tmp_path / "oven.state").read_text())["times"]) > 600


def test_in_the_shadow_nothing_is_written_and_the_log_holds_what_the_operator_did(bench, start, tmp_path):
    process, log = start(bench.address, *KNOWING, "--shadow", "--out", "log.csv"), tmp_path / "log.csv"
    wait_for(lambda: log.exists() and log.read_text().count("\n") > 10)
    ended(process, signal.SIGINT)
    rows = list(csv.DictReader(log.read_text().splitlines()))[2:]
    assert not bench.written
    assert {float(row["power"]) for row in rows} <= {30, 55, 10, 45, 20, 60}
    assert any(row["power_advised"] != row["power"] for row in rows)


def test_a_retained_message_is_no_reading_and_a_kill_leaves_the_safe_value(library, start, tmp_path):
    library("paho.mqtt")
    with MqttBench(tmp_path) as bench:
        wait_for(lambda: bench.oven.age > 0.5)
        bench.is_reporting = False
        process = start(bench.address, *KNOWING)
        wait_for(lambda: len(bench.written) > 5)
        assert set(bench.written) == {0}
        bench.is_reporting = True
        wait_for(lambda: is_heating(bench))
        process.kill()
        wait_for(lambda: bench.written[-1] == 0, 10)


def certificate(folder, name):
    """Signed by itself, for 127.0.0.1."""
    names = f"subjectAltName=IP:127.0.0.1,URI:urn:bench:{name}"
    key, cert = folder / f"{name}_key.pem", folder / f"{name}.pem"
    made = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={name}", "-addext", names]
    subprocess.run([*made, "-keyout", key, "-out", cert], check=True, capture_output=True)
    return str(cert), str(key)


def test_a_broker_is_reached_by_tls_with_a_password_that_is_never_printed(library, start, tmp_path):
    library("paho.mqtt")
    cert, key = certificate(tmp_path, "broker")
    settings = f"certfile {cert}\nkeyfile {key}\npassword_file {tmp_path / 'users'}"

    def log_in(client):
        client.tls_set(cert)
        client.username_pw_set("baker", "s3cret-word")

    bench = MqttBench(tmp_path, settings, log_in)
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "baker", "s3cret-word"], check=True)
    address = f"mqtts://baker@127.0.0.1:{bench.broker.port}"
    with bench:
        refused = start(address, MYOSPEC_PASSWORD="wr0ng-word", MYOSPEC_CA_FILE=cert)
        err = refused.communicate(timeout=120)[1]
        assert refused.returncode == 3 and "MYOSPEC_PASSWORD" in err and "wr0ng" not in err
        process = start(address, *KNOWING, MYOSPEC_PASSWORD="s3cret-word", MYOSPEC_CA_FILE=cert)
        wait_for(lambda: is_heating(bench))
        assert "s3cret" not in str(ended(process))


def test_a_server_that_insists_on_encryption_is_reached(library, start, tmp_path):
    ua = library("asyncua").ua
    (server_cert, server_key), (cert, key) = certificate(tmp_path, "server"), certificate(tmp_path, "client")

    def encrypt(server):
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.load_certificate(server_cert)
        server.load_private_key(server_key)

    with OpcUaBench(tmp_path, encrypt) as bench:
        secrets = {"MYOSPEC_CERTIFICATE": cert, "MYOSPEC_PRIVATE_KEY": key, "MYOSPEC_CA_FILE": server_cert}
        process = start(bench.address, *KNOWING, **secrets)
        wait_for(lambda: is_heating(bench) or process.poll())
        assert ended(process)["goals"]["cool"]["met"]


@pytest.mark.parametrize(
    ("rig", "status", "message"),
    [
        ("mqtt://baker:s3cret@127.0.0.1", 2, "put it in MYOSPEC_PASSWORD"),
        ("modbus://baker:s3cret@127.0.0.1", 2, "--rig takes"),
        ("mqtt://127.0.0.1:PORT", 3, "cannot connect to the broker"),
        ("opc.tcp://127.0.0.1:PORT", 3, "cannot connect to opc.tcp"),
        ("serial:no_such_port", 3, "cannot open no_such_port"),
        ("stand_in.py:Ovn", 2, "did you mean `Oven`"),
        ("stand_in.py:KNOB", 2, "is not a rig"),
    ],
)
def test_a_rig_that_cannot_be_used_is_explained(cli, library, rig, status, message):
    for name in KINDS:
        library(name)
    outcome = cli("run", "oven.myo", "--rig", rig.replace("PORT", str(free_port())))
    assert (outcome.status, message in outcome.err, "s3cret" in outcome.err) == (status, True, False)


FAULTY = """
class Rig:
    reads = 0
    def read(self):
        self.reads += 1
        if self.reads in (6, 7):
            raise OSError("loose wire")
        if self.reads == 12:
            raise SystemExit(7)
        return [20.0]
    def write(self, inputs):
        print("wrote", self.reads, *inputs)
"""


def test_a_driver_that_fails_is_tried_again_and_one_that_exits_leaves_the_safe_value(cli, write):
    write("faulty.py", FAULTY)
    outcome = cli("run", "oven.myo", "--rig", "faulty.py:Rig", *KNOWING)
    wrote = {int(line.split()[1]): float(line.split()[2]) for line in outcome.err.splitlines() if "wrote" in line}
    assert [reads for reads, power in wrote.items() if power == 0] == [6, 7, 12]
    assert outcome.status == 7 and "loose wire" in outcome.err
