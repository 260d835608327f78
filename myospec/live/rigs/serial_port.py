"""A board on a serial port, which sends the JSON lines and so sets the pace."""

import contextlib
import json
import time
from typing import Any

from myospec.errors import InputError
from myospec.live.rigs.protocol import PATIENCE, RigError
from myospec.plants.protocol import require

_BAUD = 115_200
_LONGEST_LINE = 1 << 16
_POLL = 0.02  # seconds


class SerialPort:
    def __init__(self, text: str) -> None:
        """`text` is PORT, or PORT,BAUD."""
        self._serial = require("serial", "serial")
        self._name, _, baud = text.partition(",")
        if not self._name or not (baud := baud.removeprefix("baud=") or str(_BAUD)).isdecimal():
            raise InputError("write serial:PORT or serial:PORT,BAUD, as in serial:/dev/ttyACM0,9600")
        self._baud, self._pending = int(baud), b""
        self._port: Any = None
        self._open()

    def _open(self) -> Any:
        if self._port is None:
            try:
                self._port = self._serial.Serial(self._name, self._baud, timeout=_POLL, write_timeout=1, exclusive=True)
                self._port.reset_input_buffer()  # what was waiting is of any age
            except (OSError, ValueError, OverflowError) as error:
                raise RigError(f"cannot open {self._name}: {error}") from None
        return self._port

    def _lost(self, error: Exception) -> RigError:
        self.close()
        return RigError(f"the connection to {self._name} is lost: {error}")

    def newest_line(self) -> bytes | None:
        """Waits briefly. Lines that have been overtaken are old, and are dropped."""
        try:
            port = self._open()
        except RigError:
            time.sleep(10 * _POLL)
            raise
        try:
            self._pending += port.read(1)
            self._pending += port.read(port.in_waiting)
        except OSError as error:
            raise self._lost(error) from None
        *lines, rest = self._pending.split(b"\n")
        self._pending = rest[-_LONGEST_LINE:]
        return next((line for line in reversed(lines) if line.strip()), None)

    def say(self, message: dict[str, Any], *, is_last: bool = False) -> None:
        deadline = time.monotonic() + PATIENCE
        while is_last and self._port is None and time.monotonic() < deadline:
            with contextlib.suppress(RigError):
                self._open()
            time.sleep(_POLL)
        try:
            self._open().write(json.dumps(message).encode() + b"\n")
        except OSError as error:
            raise self._lost(error) from None

    def close(self) -> None:
        port, self._port, self._pending = self._port, None, b""
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()
