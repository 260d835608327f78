"""A rig behind an MQTT broker. Each signal is a topic, or `TOPIC#KEY` for a key of a JSON message."""

import json
import math
import threading
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from myospec.engine.samples import Sample
from myospec.errors import InputError
from myospec.language.model import CheckedSpec, Signal
from myospec.live.rigs.protocol import PATIENCE, Credentials, RigError, split_address
from myospec.live.sources import Sources, as_number
from myospec.plants.protocol import require

_KEEP_ALIVE = 5  # seconds; the broker gives up on a silent client after half as much again


class _Place(NamedTuple):
    topic: str
    keys: list[str]

    def payload(self, value: float) -> str:
        content: Any = int(value) if value.is_integer() and abs(value) < 1e15 else value
        for key in reversed(self.keys):
            content = {key: content}
        return json.dumps(content)

    def reading(self, name: str, payload: bytes) -> float | None:
        """None if the message is about something else."""
        text = payload.decode(errors="replace")
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            content = text
        usual = [key for key in (name, "value") if isinstance(content, dict) and key in content]
        for key in self.keys or usual[:1]:
            if not isinstance(content, dict) or key not in content:
                return None
            content = content[key]
        return as_number(content)


def _place(prefix: str, source: str) -> _Place:
    topic, _, keys = source.partition("#")
    if not topic or "+" in topic or source.endswith("#"):
        raise InputError(f"`{source}` is not one MQTT topic; write TOPIC, or TOPIC#KEY")
    return _Place(f"{prefix}/{topic}" if prefix else topic, keys.split(".") if keys else [])


class MqttRig:
    def __init__(
        self, text: str, spec: CheckedSpec, sources: Sources, stale: Mapping[str, float], *, is_shadow: bool
    ) -> None:
        self._address = split_address(text)
        self._paho = require("paho.mqtt.client", "mqtt")
        self._spec, self._stale, self._is_shadow = spec, stale, is_shadow
        self._places = {name: _place(self._address.path.strip("/"), source) for name, source in sources.of.items()}
        self._lock, self._answered = threading.Lock(), threading.Event()
        self._latest: dict[str, tuple[float, float]] = {}  # each signal's value, and when it came
        self._refusal = ""
        # A connection has one last will, so each further input with a safe value gets one of its own.
        guarded = [each for each in spec.inputs if each.safe is not None and not is_shadow]
        self._clients = [self._new_client(each) for each in guarded] or [self._new_client(None)]
        self._client = self._clients[0]
        self._client.on_connect, self._client.on_message = self._on_connect, self._on_message
        self._connect()

    def _new_client(self, guarded: Signal | None) -> Any:
        client = self._paho.Client(self._paho.CallbackAPIVersion.VERSION2)
        secrets = Credentials.of(self._address)
        if secrets.user:
            client.username_pw_set(secrets.user, secrets.password)
        if self._address.scheme == "mqtts":
            try:
                client.tls_set(secrets.authority, secrets.certificate, secrets.key)
            except (OSError, ValueError) as error:
                raise InputError(f"cannot use the certificates for TLS: {error}") from None
        if guarded is not None and guarded.safe is not None:
            place = self._places[guarded.name]
            client.will_set(place.topic, place.payload(guarded.safe), qos=1)
        client.reconnect_delay_set(min_delay=0.25, max_delay=2)
        return client

    def _connect(self) -> None:
        host = self._address.hostname
        port = self._address.port or (8883 if self._address.scheme == "mqtts" else 1883)
        try:
            for client in self._clients:
                client.connect(host, port, _KEEP_ALIVE)
                client.loop_start()
            fault = self._refusal if self._answered.wait(PATIENCE) else "it does not answer"
        except (OSError, ValueError) as error:
            fault = getattr(error, "strerror", None) or str(error)
        if fault:
            self.close()
            raise RigError(f"cannot connect to the broker at {host}:{port}: {fault}")

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._refusal = f"{reason}; see MYOSPEC_USER and MYOSPEC_PASSWORD" if reason.is_failure else ""
        client.subscribe([(topic, 0) for topic in dict.fromkeys(place.topic for place in self._places.values())])
        self._answered.set()

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        """A retained message is of any age. It counts only for what never goes stale."""
        for name, place in self._places.items():
            lasts = self._stale[name] == math.inf if name in self._stale else self._is_shadow
            counts = place.topic == message.topic and (lasts or not message.retain)
            if counts and (value := place.reading(name, message.payload)) is not None:
                with self._lock:
                    self._latest[name] = value, time.monotonic()

    def _require_connection(self) -> None:
        if not self._client.is_connected():
            raise RigError("the connection to the broker is lost")

    def read(self) -> tuple[Sample, Sample]:
        """An input's topic says what was applied: by this controller, or after it by an operator."""
        self._require_connection()
        with self._lock:
            now, latest = time.monotonic(), dict(self._latest)
            for each in () if self._is_shadow else self._spec.inputs:
                self._latest.pop(each.name, None)
        fresh = {name: value for name, (value, came) in latest.items() if now - came <= self._stale.get(name, math.inf)}
        applied = {each.name: fresh[each.name] for each in self._spec.inputs if each.name in fresh}
        return [fresh.get(state.name) for state in self._spec.states], applied or None

    def write(self, inputs: Mapping[str, float], *, is_last: bool = False) -> None:
        """Only the last is queued, since an input that arrived late could do harm."""
        deadline = time.monotonic() + PATIENCE
        while is_last and not self._client.is_connected() and time.monotonic() < deadline:
            time.sleep(0.05)
        self._require_connection()
        for name, value in inputs.items():
            place = self._places[name]
            sent = self._client.publish(place.topic, place.payload(value), qos=int(is_last))
            if is_last and not sent.rc:
                sent.wait_for_publish(PATIENCE)
            if sent.rc or (is_last and not sent.is_published()):
                raise RigError(f"the broker did not take `{name}`")

    def close(self) -> None:
        for client in self._clients:
            client.disconnect()
            client.loop_stop()
