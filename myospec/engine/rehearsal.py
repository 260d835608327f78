"""Works out the next stage's routes and gradients before it begins, a part at each sample, so that they are cached."""

import contextlib

from myospec.algebra.terms import Term
from myospec.goodness.rows import Compiler
from myospec.logic.normal import TooComplex
from myospec.planning.guide import Guide
from myospec.planning.tasks import Task

_BEGINS_AFTER = 20  # samples of a task: its first ones are busy with a new plan, and perhaps with a new law


class Rehearsal:
    """Serves one task."""

    def __init__(self, guide: Guide, compiler: Compiler, reserves: dict[Term, bool]) -> None:
        self._guide, self._compiler, self._reserves = guide, compiler, reserves
        self._turn = -_BEGINS_AFTER
        self._next: Task | None = None

    def go_on(self) -> None:
        self._turn += 1
        if self._turn == 0:
            with contextlib.suppress(TooComplex):  # it is reported if the run comes to that stage
                self._next = self._guide.next_task()
        elif self._next is None:
            return
        elif self._turn == 1:
            self._compiler.routes(self._next)
        else:
            self._compiler.layout(self._next, self._reserves)
            self._next = None
