"""The stand-in oven, running in real time behind each kind of rig. Every server listens on 127.0.0.1 alone."""

import contextlib
import getpass
import json
import os
import runpy
import select
import shutil
import socket
import subprocess
import threading
import time

import pytest
from helpers import SPECS

Oven = runpy.run_path(str(SPECS / "rig" / "stand_in.py"))["Oven"]
TICK = 0.025


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)


class Bench:
    """Subclasses carry the oven's readings out in `tick`, and call `apply` with what comes back."""

    def __init__(self):
        self.oven, self.written, self.is_reporting = Oven(), [], True
        self._stopped, self._lock = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def apply(self, power):
        with self._lock:
            self.written.append(power)
            self.oven.write({"oven/power": power})

    def _run(self):
        while not self._stopped.wait(TICK):
            with self._lock:
                readings = self.oven.read()
            self.tick(readings)

    def __enter__(self):
        self.start()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._thread.join()
        self.stop()


class Broker:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if self.program is None and not os.environ.get("MYOSPEC_REQUIRE_EXTRAS"):
            pytest.skip("Mosquitto is not installed")
        self.port, self.config = free_port(), folder / "mosquitto.conf"
        self.config.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")

    def _is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def start(self):
        self.process = subprocess.Popen([self.program, "-c", self.config], stderr=subprocess.DEVNULL)
        wait_for(self._is_up)

    def kill(self):
        self.process.kill()
        self.process.wait()


class MqttBench(Bench):
    def __init__(self, folder, settings="allow_anonymous true", prepare=lambda client: None):
        from paho.mqtt import client

        super().__init__()
        self.broker, self.client = Broker(folder, settings), client.Client(client.CallbackAPIVersion.VERSION2)
        self.address = f"mqtt://127.0.0.1:{self.broker.port}"
        prepare(self.client)

    def start(self):
        self.broker.start()
        self.client.on_connect = lambda client, *_: client.subscribe("oven/power")
        self.client.on_message = self._on_message
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.connect("127.0.0.1", self.broker.port)
        self.client.loop_start()

    def _on_message(self, _client, _data, message):
        if not message.payload.startswith(b"{"):
            self.apply(float(message.payload))

    def tick(self, readings):
        if self.is_reporting:
            self.client.publish("oven/temp", readings["oven/temp"], retain=True)
        if self.oven.power is None:  # the operator's knob
            self.client.publish("oven/power", json.dumps({"value": readings["oven/power"]}))

    def cut(self):
        self.broker.kill()

    def mend(self):
        self.broker.start()

    def stop(self):
        self.client.disconnect()
        self.client.loop_stop()
        self.broker.kill()


class OpcUaBench(Bench):
    def __init__(self, folder, prepare=lambda server: None):
        super().__init__()
        self.address, self._prepare, self._server = f"opc.tcp://127.0.0.1:{free_port()}/", prepare, None
        self._serving = threading.Lock()

    def start(self):
        from asyncua import sync

        server = sync.Server()
        server.set_endpoint(self.address)
        self._prepare(server)
        folder = server.nodes.objects.add_object(server.register_namespace("urn:bench"), "oven")
        self._temp, self._power = (folder.add_variable(2, name, 0.0) for name in ("temp", "power"))
        self._power.set_writable()
        self._shown = None
        server.start()
        self._server = server

    def tick(self, readings):
        with self._serving:
            if self._server is None:
                return
            if self.is_reporting:
                self._temp.write_value(float(readings["oven/temp"]))
            found = self._power.read_data_value()
            if self._shown is not None and found.ServerTimestamp != self._shown.ServerTimestamp:
                self.apply(found.Value.Value)
            elif self._shown is None or found.Value.Value != readings["oven/power"]:
                self._power.write_value(float(readings["oven/power"]))
                found = self._power.read_data_value()
            self._shown = found

    def stop(self):
        with self._serving:
            server, self._server = self._server, None
        if server:
            server.stop()

    cut, mend = stop, start


class SerialBench(Bench):
    """A board that sends faster than the period."""

    def __init__(self, folder):
        super().__init__()
        self._link = folder / "port"
        self.address, self._master, self._plugged = f"serial:{self._link}", None, threading.Lock()

    def start(self):
        import pty
        import tty

        master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        os.set_blocking(master, False)
        self._link.symlink_to(os.ttyname(self._slave))
        self._master, self._pending = master, b""

    def tick(self, readings):
        with self._plugged, contextlib.suppress(BlockingIOError):
            if self._master is None:
                return
            while select.select([self._master], [], [], 0)[0]:
                *lines, self._pending = (self._pending + os.read(self._master, 4096)).split(b"\n")
                for reply in map(json.loads, lines):
                    self.apply(*reply["u"]) if "u" in reply else None
            if self.is_reporting:
                line = {"t": self.oven.age, "x": [readings["oven/temp"]], "applied": [self.oven.heating()]}
                os.write(self._master, json.dumps(line).encode() + b"\r\n")

    def stop(self):
        with self._plugged:
            if self._master is not None:
                self._link.unlink()
                os.close(self._master)
                os.close(self._slave)
            self._master = None

    cut, mend = stop, start
