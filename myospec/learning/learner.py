"""The default learner, as the loop sees it: a belief about the plant, and the moves that improve it."""

import contextlib
import itertools
import math
from collections.abc import Collection

import numpy as np

from myospec.arrays import Floats
from myospec.errors import listing
from myospec.events import EventLog
from myospec.kernels import bind
from myospec.language.model import CheckedSpec
from myospec.learning.belief import Belief
from myospec.learning.choice import Choice
from myospec.learning.estimate import Estimate, publish
from myospec.learning.experience import Experience
from myospec.learning.exploration import BLIND_AFTER, Explorer
from myospec.learning.forecast import Forecaster, grid_at, held_path
from myospec.learning.history import NEW_RUN
from myospec.learning.linkage import Linkage
from myospec.learning.local_model import LocalModel
from myospec.learning.notices import Notices, handicaps
from myospec.learning.outlook import Outlook
from myospec.learning.probation import Probation
from myospec.learning.recollection import experience_of, recollect
from myospec.learning.roles import Roles, middles_and_halves
from myospec.learning.trends import Trends

NOTHING_SEEN = "no input was seen to move it"
_BARELY_TRIED = 0.25  # half ranges
_MOST_SECOND_TRIES = 2


class FilterLearner:
    def __init__(self, spec: CheckedSpec, start: Floats, seed: int, log: EventLog) -> None:
        self._spec, self._start, self._seed, self._log = spec, start, seed, log
        self.hold, self.applied = spec.settings.period, start.copy()
        self.estimate = np.zeros((2, len(spec.variables)))  # and its standard deviations; it fills in the states
        self.model = LocalModel.blank(len(spec.states), len(start))._replace(state=self.estimate[0, : len(spec.states)])
        self._roles = Roles(spec)
        self._by_kind = self.estimate.reshape(2, 2, -1)
        self._published: Estimate | None = None
        self._outlook: Outlook | None = None
        self._probation: Probation | None = None
        self._has_belief = self._is_experienced = False
        self.explorer: Explorer | None = None
        self._time = math.nan
        self._stalls = self._second_tries = 0
        self._scales: Floats
        self.belief: Belief

    def begin(self, scales: Floats) -> None:
        """`scales` is 0 for a state of which nothing is known until it moves."""
        self._scales = scales

    def recollect(self, experience: Experience, scales: Floats) -> None:
        """Learn from earlier runs, before the first sample. `scales` are as for `begin`."""
        with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            belief = recollect(experience, self._roles, self._start, self._seed, scales)
            if belief is not None and np.isfinite(belief.estimate.level).all():
                self.belief, self._has_belief, self._is_experienced = belief, True, True

    def experience(self) -> Experience | None:
        return experience_of(self.belief) if self._has_belief else None

    def overrule(self, room: float) -> None:
        """`applied` is far from what it asked for."""
        if self.explorer is not None:
            self.explorer.go_on_from(self.applied, room)

    def restart(self) -> None:
        """From the next sample, forget a model that has gone wrong, and probe again."""
        self._time = math.nan

    def _report(self, time: float, explorer: Explorer) -> None:
        changed = self.belief.changed if self._probation is None else None
        self._notices.after_a_sample(time, changed)
        if changed is not None:
            explorer.note_a_change()
        if self._probation is not None:
            self._try_the_experience(time, self._probation)
        if explorer.is_blind and explorer.age == BLIND_AFTER:
            self._log.add(time, "lost", "no input has been seen to move any state, even at its bounds")

    def _try_the_experience(self, time: float, probation: Probation) -> None:
        if (state := probation.refuted_by()) is None:
            self._probation = None if probation.is_over else probation
            return
        message = f"the experience is dropped: `{self.belief.spec.states[state].name}` does not move as it did then"
        self._log.add(time, "experience_dropped", message)
        self.belief.forget_earlier_runs()
        self._publish()
        self._probation, self.explorer, self._is_experienced = None, None, True

    def _has_come_to_life(self) -> bool:
        """What was learned of a plant that was jammed or switched off is worthless once it moves."""
        explorer = self.explorer
        return explorer is not None and explorer.is_blind and BLIND_AFTER < explorer.probes.stirred_at < math.inf

    def _start_afresh(self, time: float, state: Floats) -> None:
        first = np.where(np.isnan(state), np.nan_to_num(self.model.state, posinf=0, neginf=0), state)
        roles = self._roles
        if not self._is_experienced:
            self.belief = Belief(roles, self._start, self._seed, first, self._scales, self.applied)
        self._trends = Trends([self._spec.states[k] for k in roles.externals], first[roles.externals])
        middles, halves = (each[roles.inputs :] for each in middles_and_halves(self.belief.spec))
        self._units = (middles, halves)
        self._probation = None
        self.explorer = None
        self._has_belief = True
        if self._is_experienced:
            held = np.append(self.applied, (first[roles.externals] - middles) / halves)
            self.belief.take(first[roles.moved], held, 1.0, NEW_RUN)
            self._probation = Probation(self.belief)
        self._notices = Notices(self.belief, self._log, time)
        self._publish()

    def _learn(self, state: Floats, periods: float) -> bool:
        """Returns False if the numbers have left the range of floats, as wild samples can make them."""
        try:
            if externals := self._roles.externals:
                before, (middles, halves) = self._trends.reading, self._units
                self._trends.observe(state[externals], periods)
                drivers = np.append(self.applied, ((before + self._trends.reading) / 2 - middles) / halves)
                self.belief.observe(state[self._roles.moved], drivers, periods)
            else:
                self.belief.observe(state, self.applied, periods)
        except (ArithmeticError, ValueError):
            return False
        return self._publish()

    def observe(self, time: float, state: Floats) -> None:
        """Take a sample, which may hold nan."""
        periods = (time - self._time) / self.hold
        if self.explorer is None or math.isnan(periods) or self._has_come_to_life():
            self._start_afresh(time, state)
        elif self._learn(state, 1.0 if abs(periods - 1) < 1e-6 else max(periods, 1e-3)):
            self._report(time, self.explorer)
        else:
            self._log.add(time, "lost", "no model can explain the samples, so learning starts again")
            self._start_afresh(time, state)
        self._time = time

    def _publish(self) -> bool:
        """Fill in `estimate`. Returns whether it is finite."""
        belief, by_kind = self.belief, self._by_kind
        if (estimate := belief.estimate) is not self._published:
            scaling, moved = belief.scaling, np.array(self._roles.moved)
            self._published, self.model.scale[moved] = estimate, scaling.scale
            self._unscale = bind(publish, estimate, scaling.centre, scaling.scale, moved, by_kind, self.hold)
        if externals := self._roles.externals:
            trends, self.model.scale[externals] = self._trends, self._units[1]
            by_kind[..., externals] = (trends.level, trends.slope / self.hold), (trends.noise, trends.noise / self.hold)
        return self._unscale()

    @property
    def is_exploring(self) -> bool:
        """Whether it needs to be told the room to the limits."""
        return self.explorer is None or self.explorer.is_probing

    def _build_on_experience(self, explorer: Explorer) -> None:
        explorer.build_on(self.belief)
        unseen = [each.name for each in itertools.compress(self._spec.inputs, explorer.is_unseen)]
        if unseen and self._probation is not None:
            message = f"the experience does not show what {listing(unseen)} can do, so there will be probes"
            self._log.add(self._time, "warning", message)
        self._is_experienced = False

    def _probe_again_if_cornered(self, choice: Choice) -> None:
        """A plant that was still settling can give the first probes the wrong sign.

        Inputs that start on their bounds are then left there, where nothing more is ever learned.
        """
        history = self.belief.history
        tried = np.abs(history.asked[: history.count, : len(self._start)] - self._start).max()
        is_cornered = tried < _BARELY_TRIED and (np.abs(choice.best) > 0.99).all()
        if is_cornered and self._second_tries < _MOST_SECOND_TRIES:
            self._second_tries += 1
            self.restart()

    def is_ready(self, choice: Choice) -> bool:
        """Whether there is a model to act on."""
        if self.explorer is None:
            self.explorer = Explorer(self._start, self._spec.settings.wiggle, self._seed, choice.room)
            held = self.belief.history.inputs[self.belief.history.run_began, : len(self._start)]
            if (held != self._start).any():
                self.explorer.go_on_from(held, choice.room)
        if self._is_experienced:
            self._build_on_experience(self.explorer)
        if choice.stalls != self._stalls:
            self._stalls = choice.stalls
            self._probe_again_if_cornered(choice)
        self.explorer.review(self.belief, choice)
        return not self.explorer.is_probing

    @property
    def bounds(self) -> Floats:
        """Within which a plan may move the inputs."""
        assert self.explorer is not None
        if (linkage := self._linkage) is None:
            return self.explorer.bounds
        return linkage.within(self.explorer.bounds)

    @property
    def _linkage(self) -> Linkage | None:
        """Of the inputs alone, and None if they have no lost motion."""
        if not (looseness := self.belief.looseness).has_loose_input:
            return None
        return Linkage(*np.array(looseness.linkage)[:, : len(self._start)])

    def forecaster(self) -> Forecaster:
        """Over all the tracked signals."""
        model = self.belief.forecaster
        if self._roles.is_plain:
            return model
        if self._outlook is None or self._outlook.model is not model:
            self._outlook = Outlook(model, self._roles, self._trends, self._units)
        return self._outlook.refresh(self.estimate[0], self.applied.copy())

    def local_model(self) -> LocalModel:
        """The belief's next period, as an affine function of the input."""
        forecaster, model = self.forecaster(), self.model
        changes = slice(len(self._spec.tracked), len(self._spec.tracked) + len(model.state))
        path = held_path(forecaster, grid_at(0, 1), self.applied)
        model.inputs[:] = self.applied
        model.drift[:] = path.motion[:, 1, changes].mean(axis=0)
        model.b[:] = forecaster.linearise(path).motion[:, 0, changes].mean(axis=0)
        return model

    def excite(self, choice: Choice) -> Floats:
        """The input to apply, given the best one."""
        assert self.explorer is not None
        wanted = self.explorer.excite(choice, self.belief)
        history = self.belief.history
        if linkage := self._linkage:
            wanted = linkage.asking_for(wanted, self.applied, history.inputs[history.count - 1, : len(wanted)])
        self.applied[:] = wanted
        return self.applied

    def handicaps(self, states: Collection[str], width: float) -> list[str]:
        """What it has found that makes it hard to hold these states within `width`, in half ranges."""
        if self.explorer is None:
            return []
        unseen = [each.name for each in itertools.compress(self._spec.inputs, self.explorer.is_unseen)]
        return handicaps(self.belief, states, width) + (
            [f"not knowing what {listing(unseen)} can do"] if unseen else []
        )
