"""Starts a live run on the right kind of rig, and sees that it ends safely however it ends."""

import contextlib
import signal
from collections.abc import Callable, Iterator, Mapping

from myospec.errors import InputError, plain_interrupts
from myospec.live.display import Display
from myospec.live.drivers import Clocked, Driver, Serial
from myospec.live.json_lines import Lines
from myospec.live.rigs.mqtt import MqttRig
from myospec.live.rigs.objects import ObjectRig
from myospec.live.rigs.opcua import OpcUaRig
from myospec.live.rigs.protocol import Rig
from myospec.live.rigs.serial_port import SerialPort
from myospec.live.session import Session
from myospec.live.sources import Sources

_ENDINGS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK") if hasattr(signal, name)
]
_NETWORKS: dict[str, Callable[..., Rig]] = {"mqtt": MqttRig, "mqtts": MqttRig, "opc.tcp": OpcUaRig}
_KINDS = "file.py:name, module:name, serial:PORT, mqtt://HOST, mqtts://HOST or opc.tcp://HOST:PORT"


def open_rig(text: str, session: Session, sources: Sources, stale: Mapping[str, float], display: Display) -> Driver:
    scheme, is_address, _ = text.partition("://")
    if is_address and scheme.lower() in _NETWORKS:
        rig = _NETWORKS[scheme.lower()](text, session.spec, sources, stale, is_shadow=session.is_shadow)
        return Clocked(session, rig, display)
    if text.startswith("serial:"):
        port = SerialPort(text.removeprefix("serial:").removeprefix("//"))
        return Serial(session, Lines(session, sources), port, min(stale.values()), display)
    if is_address or "@" in text or not text.rpartition(":")[2].isidentifier() or ":" not in text:
        raise InputError(f"--rig takes {_KINDS}")
    return Clocked(session, ObjectRig(text, sources, is_shadow=session.is_shadow), display)


def _ignore_endings() -> None:
    """A further signal must not cut the safe values short."""
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)


def _interrupt(number: int, frame: object) -> None:
    _ignore_endings()
    raise KeyboardInterrupt


@contextlib.contextmanager
def _caught_endings() -> Iterator[None]:
    """A hang-up that is ignored, as under nohup, stays ignored."""
    before = {ending: signal.getsignal(ending) for ending in _ENDINGS}
    for ending, handler in before.items():
        if handler != signal.SIG_IGN or ending.name != "SIGHUP":
            signal.signal(ending, _interrupt)
    try:
        yield
    finally:
        for ending, handler in before.items():
            signal.signal(ending, handler)


def drive(driver: Driver, session: Session, duration: float) -> None:
    """Raises RigError if the safe values may not have arrived."""
    with _caught_endings(), contextlib.closing(session):
        try:
            with contextlib.suppress(KeyboardInterrupt), plain_interrupts():
                driver.run(duration)
        finally:
            _ignore_endings()
            driver.leave()
