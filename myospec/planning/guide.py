"""The goodness function's memory: follows the goals through a run, and keeps a task that serves them."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from myospec.arrays import Floats
from myospec.events import EventLog
from myospec.language.model import CheckedSpec
from myospec.logic.clocks import Clocks
from myospec.logic.objectives import Objective, objectives
from myospec.logic.progression import DONE, DOOMED, Residual
from myospec.logic.stages import MOST_NUMBERED, memory, stage_graph
from myospec.planning.moves import Spot
from myospec.planning.planner import Plan, make_plan
from myospec.planning.search import Deadline, Situation, identity, rearm
from myospec.planning.tasks import Aim, Task, make_task
from myospec.planning.terrain import Terrain

_GUESSED_PERIODS = 100  # to cross a half range, until a speed has been measured
_MOVED = 0.02  # half ranges
_FINER = {1: 4, 2: 3, 3: 2}  # how much finer a map is drawn before a goal is given up, by dimension


class Guide:
    def __init__(self, spec: CheckedSpec, log: EventLog, *, steers: bool = True) -> None:
        """With `steers` false, as for a hand-written goodness, only the stage is followed."""
        self._spec, self._log, self._steers = spec, log, steers
        self.parts, self.alphabet = objectives(spec, spec.settings.period)
        self.clocks = Clocks(self.alphabet)
        self.states = {part: part.automaton.start for part in self.parts}
        self._debts = {part: DONE for part in self.parts if part.recurs}
        self.armed: dict[Deadline, float] = {}
        self.breached: frozenset[Objective] = frozenset()
        self._letter, self.started = 0, math.nan
        graph = stage_graph(self.parts, self.alphabet, MOST_NUMBERED)
        self._numbers: dict[tuple[Residual, ...], int] = {}
        for number, found in reversed(list(graph.nodes(data="memory"))) if graph else ():
            self._numbers[found] = number
        self._stages = len(graph) if graph else 0
        self.stage = 0
        self.terrain: Terrain
        self.task: Task | None = None
        self._plan: Plan | None = None
        self._refined = False
        self.speed: float | None = None
        self.banned: set[object] = set()
        self.shelved: dict[Objective, str] = {}  # set aside for how the run went, each with the reason
        self.yielded: set[Objective] = set()  # those of them that wait only for the present target
        self.reasons: dict[Objective, str] = {}  # why each objective that is not being served is not

    def begin(self, time: float, point: Floats) -> None:
        self.started = time
        self.terrain = Terrain(self._spec, self.parts if self._steers else (), self.alphabet, point)

    def follow(self, time: float, conditions: int) -> None:
        """Move the stage on, given the conditions that hold from `time`."""
        self._answer_the_last_request(time, conditions & ~self._letter)
        letter = self._letter = self.clocks.read(time, conditions)
        following = {part: part.automaton.step(state, letter) for part, state in self.states.items()}
        # A broken goal stays broken in the report, but is steered as if the breach had not happened.
        self.breached = frozenset(part for part, state in following.items() if state == DOOMED)
        self.states = {part: state or self.states[part] for part, state in following.items()}
        self._debts = {
            part: part.automaton.debt(part.automaton.step(debt, letter) or debt) for part, debt in self._debts.items()
        }
        self._restart_clocks(time)
        key = memory(self.parts, list(self.states.values()))
        if key not in self._numbers:
            self._numbers[key], self._stages = self._stages, self._stages + 1
        self.stage = self._numbers[key]

    def _answer_the_last_request(self, time: float, risen: int) -> None:
        """A request that went on into a stay is answered only by the part of the stay that follows its end."""
        for part in self.parts if self.clocks.leaves else ():
            if any(self.alphabet.bit.get(calm, 0) & risen for calm in part.calm):
                self.clocks.prolong_stays(part.automaton.mask, time)

    def _restart_clocks(self, time: float) -> None:
        """Deadlines and timers run from when their term came to be owed."""
        self.armed = rearm(self.armed, self.states, time)
        if timed := [part for part in self.parts if part.timers]:
            running = [timer for part in timed for timer in part.running_timers(self.states[part])]
            self._letter = self.clocks.run_timers(running, time)

    def observe(self, time: float, conditions: int, point: Floats) -> None:
        """Call at the first sample, when a condition changes, and when `clocks.alarm` has passed."""
        states = self.states
        debts = self._debts
        setting = self._setting()
        self.follow(time, conditions)
        if not self._steers:
            return
        if self.task is None or (states, debts, setting) != (self.states, self._debts, self._setting()):
            if any(self.states[part] != states[part] for aim in self._aims() if aim.move for part in aim.parts):
                self._forgive()
            self.replan(time, point, afresh=setting != self._setting())

    def drop_missed_deadlines(self, time: float, point: Floats) -> None:
        """An alternative whose deadline has passed is no way to finish. With no other, late is better than never."""
        if not self.armed:
            return
        before = dict(self.states)
        for (part, term), began in self.armed.items():
            if time > began + part.deadlines[term]:
                self.states[part] = part.automaton.without(self.states[part], term)
        if self.states != before:
            self._restart_clocks(time)
            self.replan(time, point)

    def _setting(self) -> tuple[int, frozenset[Objective]]:
        """The clocks, and the breaches that need a way out. Off the map, a limit pushes back by itself."""
        mapped = {self.terrain.metric.variables[axis].data for axis in self.terrain.axes}
        breaches = frozenset(part for part in self.breached if part.automaton.formula.variables & mapped)
        return self._letter & self.clocks.mask, breaches

    def _aims(self) -> Collection[Aim]:
        return self.task.aims if self.task else ()

    def _forgive(self) -> None:
        """After progress, limits that gave way come back, and stalled ways may be tried again."""
        self.shelved = {part: why for part, why in self.shelved.items() if part not in self.yielded}
        self.yielded.clear()
        self.banned.clear()

    @property
    def cruising_speed(self) -> float:
        """In half ranges a second."""
        return self.speed or 1 / (_GUESSED_PERIODS * self._spec.settings.period)

    @property
    def way_left(self) -> float:
        """In half ranges, when the plan was made."""
        return sum(step.move.length for step in self._plan.steps) if self._plan else 0.0

    def situation(self, time: float, point: Floats) -> Situation:
        is_paid = all(part.automaton.is_paid(debt) or part in self.reasons for part, debt in self._debts.items())
        if is_paid and self._once_done():
            self._debts = {part: part.automaton.debt(self.states[part]) for part in self._debts}
        return Situation(
            time,
            self.started,
            point,
            self._letter,
            self.states,
            self._debts,
            self.armed,
            self.cruising_speed,
            self.speed is not None,
            self.banned,
        )

    def _once_done(self) -> bool:
        """A new round of laps waits for what is done only once, so that neither starves."""
        once = (part for part in self.parts if part.reaches and not part.recurs and part not in self.reasons)
        return self.task is None or all(map(self.is_resting, once))

    def is_resting(self, part: Objective) -> bool:
        return part.automaton.rests(self.states[part], self._letter)

    def forget_setbacks(self, time: float, point: Floats) -> None:
        self.shelved.clear()
        self._forgive()
        self.replan(time, point)

    def look_again(self, time: float, point: Floats) -> None:
        """What blocked a goal may have moved away."""
        if self._plan is not None and self._plan.blocked:
            self.terrain.look_again()
            if len(self.plan_for(self.situation(time, point.copy())).blocked) < len(self._plan.blocked):
                self.replan(time, point)

    def keep_up(self, time: float, point: Floats) -> None:
        """A task is made for the given signals as they stood, so it is made again once they have moved."""
        rows = [self.terrain.metric.row[key] for key in self.terrain.given if key[0] != "rate"]
        if self.task and (np.abs(point - self.task.start) > _MOVED * self.terrain.metric.scales)[rows].any():
            self.replan(time, point)

    def plan_for(self, now: Situation) -> Plan:
        parts = [part for part in self.parts if part.reaches or part not in self.shelved]
        plan = make_plan(self.terrain, now, parts, self.shelved)
        if plan.blocked and self.terrain.axes and not self._refined:
            self._refined = True
            finer = Terrain(self._spec, self.parts, self.alphabet, now.point, _FINER[len(self.terrain.axes)])
            better = make_plan(finer, now, parts, self.shelved)
            if len(better.blocked) < len(plan.blocked):
                finer.metric, self.terrain, plan = self.terrain.metric, finer, better
        return plan

    def _here(self, plan: Plan, point: Floats) -> Spot:
        moves = plan.search.moves
        debts = (self._debts[moves.parts[k]] for k in moves.recurring)
        marks = (*(self.states[part] for part in moves.parts), *debts)
        return Spot(marks, point, *self.terrain.locate(point), self._letter)

    def _continued(self, point: Floats) -> Plan | None:
        """The rest of the plan, if the run has gone as planned and time does not matter."""
        plan = self._plan
        if plan is None or self.armed or self.breached or self.shelved or self._debts:
            return None
        here = self._here(plan, point)
        for done, step in enumerate(plan.steps[:-1], 1):
            if (step.move.to.marks, step.move.to.cell) == (here.marks, here.cell):
                return dataclasses.replace(plan, steps=plan.steps[done:])
        return None

    def replan(self, time: float, point: Floats, *, afresh: bool = True) -> None:
        point = point.copy()
        now = self.situation(time, point)
        plan = self._plan = (None if afresh else self._continued(point)) or self.plan_for(now)
        here = plan.steps[0].start if plan.steps and plan.search.start.point is point else self._here(plan, point)
        self.task = make_task(plan.search, plan.steps, here, self.task)
        self._report(time, plan)

    def next_task(self) -> Task | None:
        """As it will be if the present move ends as planned. None if there is no move."""
        plan, move = self._plan, next((aim.move for aim in self._aims() if aim.move), None)
        if plan is None or move is None:
            return None
        done = next(count for count, step in enumerate(plan.steps, 1) if step.move is move)
        return make_task(plan.search, plan.steps[done:], move.to, self.task)

    def has_another_way(self, time: float, point: Floats) -> bool:
        """Ban the present move if the goals can do without it."""
        move = next((aim.move for aim in self._aims() if aim.move), None)
        if move is None or self._plan is None:
            return False
        now = dataclasses.replace(self.situation(time, point), banned={*self.banned, identity(move)})
        if len(self.plan_for(now).blocked) > len(self._plan.blocked):
            return False
        self.banned.add(identity(move))
        return True

    def _report(self, time: float, plan: Plan) -> None:
        reasons = dict(self.shelved)
        for part, blocker in plan.blocked.items():
            other = "another part of this goal" if blocker == part.goal.name else f"`{blocker}`"
            reasons[part] = f"blocked by {other}" if blocker else "no way to meet it was found"
        was, now = ({part.goal.name: why for part, why in table.items()} for table in (self.reasons, reasons))
        for name, why in now.items():
            if name not in was:
                self._log.add(time, "set_aside", f"`{name}` is set aside: {why}", name)
        for name in was:
            if name not in now:
                self._log.add(time, "resumed", f"`{name}` is served again", name)
        self.reasons = reasons
