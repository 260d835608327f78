"""The loops that carry a session's samples and inputs: on the standard streams, by the clock, or on a serial port."""

import contextlib
import json
import math
import sys
import time
from collections.abc import Iterator
from typing import Protocol

from myospec.errors import InputError
from myospec.live.display import Display
from myospec.live.json_lines import Lines, Message, with_events
from myospec.live.rigs.protocol import Rig, RigError
from myospec.live.rigs.serial_port import SerialPort
from myospec.live.session import Session

_DIGITS = 5  # of a second; a sleep is no finer


class Driver(Protocol):
    def run(self, duration: float) -> None:
        """Until the samples end, the duration has passed, or it is interrupted."""

    def leave(self) -> None:
        """Apply the safe values, and let go of the rig. Raises RigError if they may not have arrived."""


def say(message: Message) -> None:
    print(json.dumps(message), flush=True)


def has_safe_values(session: Session) -> bool:
    return not session.is_shadow and any(each.safe is not None for each in session.spec.inputs)


class Streams:
    """The other side may be a simulator, which is as slow as it likes, so nothing here goes stale."""

    def __init__(self, session: Session, lines: Lines) -> None:
        self._session, self._lines = session, lines
        self.last_word: Message = {}

    def run(self, duration: float) -> None:
        with contextlib.suppress(BrokenPipeError):
            say(self._lines.ready())
            for number, line in enumerate(sys.stdin.buffer, 1):
                if line.strip():
                    reply = self._lines.answer(line, number)
                    say(with_events(self._lines.as_advice(reply), self._session.news()))
                    self._session.save_if_due()

    def leave(self) -> None:
        if has_safe_values(self._session):
            self._session.loop.fail_safe()
            self.last_word = self._lines.inputs()


class _Connection:
    """Reports when a rig is lost, and when it is back."""

    def __init__(self, session: Session) -> None:
        self._session, self._is_lost = session, False

    @contextlib.contextmanager
    def tried(self) -> Iterator[None]:
        try:
            yield
        except RigError as error:
            if not self._is_lost:
                self._session.note(f"{error}; it is tried again until it is back", "lost")
            self._is_lost = True
        else:
            if self._is_lost:
                self._session.note("the rig is back", "resumed")
            self._is_lost = False


class Clocked:
    def __init__(self, session: Session, rig: Rig, display: Display) -> None:
        self._session, self._rig, self._display = session, rig, display
        self._reading = _Connection(session)
        self._writing = _Connection(session)
        self._arrived: list[float] | None = None  # the inputs that the rig still has, if the last write failed

    def _inputs(self) -> dict[str, float]:
        return dict(zip(self._session.inputs, self._session.loop.inputs.tolist(), strict=True))

    def _step(self, now: float) -> None:
        session, states, applied = self._session, None, None
        with self._reading.tried():
            states, applied = self._rig.read()
        try:
            session.step(now, states, self._arrived if applied is None else applied)
        except InputError as error:
            if not session.has_begun:
                raise
            session.warn_once(f"a reading is left out: {error}")
            session.step(now, None)

    def _exchange(self, now: float) -> None:
        session = self._session
        before = self._arrived or session.loop.inputs.tolist()
        self._step(now)
        if not session.is_shadow and (session.has_begun or has_safe_values(session)):
            self._arrived = before
            with self._writing.tried():
                self._rig.write(self._inputs())
                self._arrived = None

    def run(self, duration: float) -> None:
        """Each sample is due a whole number of holds after the first, so that lateness does not add up."""
        session = self._session
        began = time.monotonic()
        due = 0.0
        while (now := time.monotonic() - began) < duration:
            self._exchange(round(now, _DIGITS))
            session.save_if_due()
            self._display.update()
            due += session.loop.hold
            if (late := time.monotonic() - began - due) > 0:
                due += math.ceil(late / session.loop.hold - 0.5) * session.loop.hold
            if late > 2 * session.loop.hold and session.has_begun:
                session.warn_once("a sample took longer than `period`, so some were skipped")
            time.sleep(max(began + min(due, duration) - time.monotonic(), 0))

    def leave(self) -> None:
        try:
            if has_safe_values(self._session):
                self._session.loop.fail_safe()
                self._rig.write(self._inputs(), is_last=True)
        finally:
            self._rig.close()


class Serial:
    def __init__(self, session: Session, lines: Lines, port: SerialPort, stale: float, display: Display) -> None:
        self._session = session
        self._lines = lines
        self._port = port
        self._stale = stale
        self._display = display
        self._connection, self._is_silent = _Connection(session), False

    def _say(self, message: Message) -> None:
        if not self._session.is_shadow:
            self._port.say(message)

    def _fall_silent(self) -> None:
        if not self._is_silent:
            self._session.note(f"no sample has come for {self._stale:g} s", "bad_sample")
        self._is_silent = True
        if has_safe_values(self._session):
            self._session.loop.fail_safe()
            self._say(self._lines.inputs())

    def run(self, duration: float) -> None:
        session = self._session
        began = time.monotonic()
        heard_at = warned_at = 0.0
        count = 0
        with self._connection.tried():
            self._say(self._lines.ready())
        while (now := time.monotonic() - began) < duration:
            with self._connection.tried():
                if line := self._port.newest_line():
                    reply = self._lines.answer(line, count := count + 1, time.monotonic() - began)
                    if "error" in reply:
                        session.warn_once(f"a line is left out: {reply['error']}")
                    elif self._lines.is_new:
                        heard_at, self._is_silent = now, False
                    self._say(reply)
            if now - heard_at > self._stale and now - warned_at > session.loop.hold:
                warned_at = now
                with contextlib.suppress(RigError):
                    self._fall_silent()
            session.save_if_due()
            self._display.update()

    def leave(self) -> None:
        try:
            if has_safe_values(self._session):
                self._session.loop.fail_safe()
                self._port.say({"done": True} | self._lines.inputs(), is_last=True)
        finally:
            self._port.close()
