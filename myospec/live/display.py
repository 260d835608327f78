"""Shows a live run on standard error: a line for each change, and on a terminal a table that is redrawn."""

import contextlib
import math
import time

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table

from myospec.live.session import Session

_EVERY = 0.25  # seconds
_MOST_LOOKING = 0.05  # of the time, since judging windows takes longer as a run goes on
_COLOURS = {"satisfied": "green", "holding": "green", "violated": "red", "pending": "yellow"}


class Display:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._live = Live(console=self._console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._due, self._said = -math.inf, dict[str, str]()

    def _print(self, at: float, text: str) -> None:
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        self._console.print(f"{at:9.1f} s  {printable}", soft_wrap=True)

    def _tables(self, verdicts: dict[str, str]) -> Group:
        session, loop = self._session, self._session.loop
        signals = Table("signal", "value", "", box=None)
        goals = Table("goal", "verdict", box=None)
        for name, value in zip(session.states, () if loop.sensor is None else loop.sensor.point, strict=False):
            signals.add_row(name, f"{value:.5g}")
        for name, value, asked in zip(session.inputs, session.applied, loop.inputs, strict=True):
            cells = [f"{value:.5g}", f"advised: {asked:.5g}"] if session.is_shadow else [f"{asked:.5g}"]
            signals.add_row(name, *cells)
        for name, verdict in verdicts.items():
            goals.add_row(name, verdict, style=_COLOURS[verdict])
        heading = f"{loop.time:.1f} s, stage {loop.guide.stage}" if session.has_begun else "waiting for readings"
        return Group(heading + ", in the shadow: nothing is written" * session.is_shadow, signals, "", goals)

    def _show(self) -> None:
        session, loop = self._session, self._session.loop
        for event in session.news():
            self._print(event.time, event.message)
        verdicts = {name: judgement.verdict for name, judgement in loop.judgements().items()}
        standing = {f"`{name}` is": verdict for name, verdict in verdicts.items()}
        for subject, word in ({"the stage is": str(loop.guide.stage)} | standing).items() if session.has_begun else ():
            if self._said.get(subject) != word:
                self._said[subject] = word
                self._print(loop.time, f"{subject} {word}")
        if self._console.is_terminal:
            self._live.start()
            self._live.update(self._tables(verdicts), refresh=True)

    def update(self) -> None:
        if (began := time.monotonic()) >= self._due:
            with contextlib.suppress(OSError, SystemExit):  # a terminal that has gone must not stop the control
                self._show()
            self._due = began + max(_EVERY, (time.monotonic() - began) / _MOST_LOOKING)

    def close(self) -> None:
        with contextlib.suppress(OSError, SystemExit):
            self._live.stop()
