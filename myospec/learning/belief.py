"""What is believed of the plant: a law and a set of responses, fitted to one history, and which of them to act on."""

import functools
import math

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.backlash import better_gap
from myospec.learning.contest import Contest
from myospec.learning.forecast import Forecaster, grid_at, held_path
from myospec.learning.history import LEFT_OUT, LONGEST_DELAY, NEW_RUN, History
from myospec.learning.known import Switches, known_rates
from myospec.learning.law.dictionary import Gap, make_dictionary
from myospec.learning.law.learner import LawLearner
from myospec.learning.law.timing import Timing
from myospec.learning.linkage import Linkage
from myospec.learning.lost_motion import relinked
from myospec.learning.responses.learner import ResponseLearner
from myospec.learning.responses.population import FINEST
from myospec.learning.roles import Roles
from myospec.learning.scaling import Scaling
from myospec.learning.sensors import SPIKE, Sensor

_MOST_PATHS = 9  # from an input to a state; with more, only a law can be learned in one run
_JOLT = 0.01  # half ranges of an external, by which one change differs from the last in a jump
_AFTERMATH = 12  # periods
_STILL_AFTER = 8  # samples
_TRUSTED_GAP = 16  # periods; a longer one may be the clock's fault, so nothing is learned from the motion in it
_CERTAIN = 1e3  # the significance of an input that a `known` rate names


class Belief:
    """Its states are those that inputs move. Its inputs are the spec's, and then the externals."""

    def __init__(self, roles: Roles, start: Floats, seed: int, sample: Floats, scales: Floats, held: Floats) -> None:
        """`held` is what the inputs were until the first `sample`."""
        spec = self.spec = roles.modelled(sample, scales)
        start, held = (np.append(inputs, np.zeros(len(roles.externals))) for inputs in (start, held))
        first, scales = sample[roles.moved], scales[roles.moved]
        self._roles, self._start, self._seed = roles, start, seed
        self.scaling = Scaling(spec.states, first, scales)
        self.sensors = [Sensor(state.noise, state.angle) for state in spec.states]
        self.history = History(len(first), len(start))
        self.state, self.change, self.variance = first.copy(), np.zeros(len(first)), np.zeros(len(first))
        self.linkage, self._linkage_due = Linkage.tight(start), 0.0
        self._upset_at, self._is_loose = 0, False
        self._gap: Gap | None = None
        self.relinked_at = 0  # the row
        self._timing, self._switches = Timing(len(first), roles.inputs), Switches(spec)
        self._was_doubted = self._was_late = self._expects_changes = self._is_jolted = False
        self._changes_from = math.inf  # the row; a replay must find each change of plant again
        self.history.add(self._read(first, start), held, 1.0)
        self._learn_afresh()

    @property
    def _trusted(self) -> LawLearner | ResponseLearner:
        return self._responses if self._responses and self._contest.trusts_responses else self._law

    @property
    def forecaster(self) -> Forecaster:
        return self._trusted.forecaster

    @property
    def changed(self) -> int | None:
        """The state in which the last sample showed a change of plant. A law sees one sooner than responses do."""
        if self._is_jolted:
            return None
        if self._law.changed is not None and self._law.was_close and len(self.state) > 1:
            return self._law.changed
        return self._trusted.changed

    @property
    def patience(self) -> int:
        """The samples for which a first effect should be watched before it is acted on."""
        if isinstance(trusted := self._trusted, LawLearner):
            return min(trusted.forecaster.delay, 2 * len(self.state))
        return trusted.likely_dead_time() // 4 + max(sensor.refresh for sensor in self.sensors)

    def significance(self) -> Floats:
        """Each input's clearest effect on any state, in standard errors."""
        return np.where(self._roles.is_named, _CERTAIN, self._trusted.significance())

    @property
    def is_silent(self) -> bool:
        """Whether no reading has ever changed."""
        return all(sensor.is_silent for sensor in self.sensors)

    @property
    def is_still(self) -> bool:
        """Whether the plant is standing exactly still, as friction can make it."""
        if min(self._repeats) < _STILL_AFTER or not self.forecaster.order:
            return False
        return all(
            sensor.step(scale) < FINEST * scale for sensor, scale in zip(self.sensors, self.scaling.scale, strict=True)
        )

    @property
    def has_lost_motion(self) -> bool:
        return self._gap is not None or self._is_loose

    @property
    def may_hide_lost_motion(self) -> bool:
        """Whether some input has yet to be driven well to both sides of its start, or a gap has been seen."""
        inputs = self._roles.may_be_loose
        tried, start = self.history.asked[: self.history.count - 4, inputs], self._start[inputs]
        is_untried_above = tried.max(axis=0, initial=-1) < np.minimum(start + 0.5, 1)
        is_untried_below = tried.min(axis=0, initial=1) > np.maximum(start - 0.5, -1)
        return self.has_lost_motion or bool((is_untried_above | is_untried_below).any())

    def has_stirred(self) -> bool:
        """Whether any state has moved by more than its sensor's noise."""
        moved = np.abs(self.history.readings[self.history.count - 1] - self.history.readings[self.history.run_began])
        sensors = zip(self.sensors, self.scaling.scale, strict=True)
        return bool((moved > [SPIKE * (sensor.noise(scale) + FINEST * scale) for sensor, scale in sensors]).any())

    def expect_changes(self) -> None:
        """The first probes are over, so what is unexplained from now on may be a load or a failure."""
        self._expects_changes, self._changes_from = True, min(self._changes_from, self.history.count)
        if self._responses:
            self._responses.calm_until = min(self._responses.calm_until, self.history.count)

    def _learn_afresh(self) -> None:
        """Make both models anew, and replay the history through them."""
        spec, history, centre, scale = self.spec, self.history, self.scaling.centre, self.scaling.scale
        first = (history.readings[0] - centre) / scale
        known = known_rates(spec, centre, scale)
        inputs, externals = self._roles.inputs, len(self._roles.externals)
        dictionary = make_dictionary(
            self.scaling.angles, scale, self._start, self._timing.longest_delay, externals, self._gap
        )
        self._law = LawLearner(first, dictionary, known, self._start)
        self._law.begin_a_run(first, history.inputs[0], is_first=True)
        self._responses: ResponseLearner | None = None
        paths = min(inputs + self._roles.disturbances, _MOST_PATHS // len(first))  # to each state
        if spec.is_planned and paths >= inputs and not spec.known:
            is_start_known = np.array([each.start is not None or each.initial == 0 for each in spec.inputs], float)
            is_start_known[history.inputs[0] != self._start] = 1.0  # what was really applied has been said
            modelled = self._start[:paths], is_start_known[:paths]
            self._responses = ResponseLearner(history, self.scaling, *modelled, inputs, self._seed)
        self._contest = Contest(len(first), inputs)
        self._repeats = [0] * len(first)
        for count in range(2, history.count + 1):
            history.count = count
            self._learn()
        if self._expects_changes:
            self.expect_changes()

    def _expected(self, state: int, applied: Floats) -> tuple[float, float]:
        """A state's next value, and how far from it a new move of the inputs might take it."""
        model, count = self.forecaster, self.history.count
        value = held_path(model, grid_at(0, 1), applied[: model.drivers]).motion[:, 1, state].mean()
        moves = np.abs(applied - self.history.inputs[max(0, count - 1 - model.delay) : count]).max(axis=0)
        move = moves[: self._roles.inputs + self._roles.disturbances].sum()
        if model.order:
            value += self._timing.motion_since(self.history)[state] / model.scale[state]
        return model.centre[state] + model.scale[state] * value, model.scale[state] * move / 2

    def _read(self, sample: Floats, applied: Floats) -> Floats:
        columns = enumerate(zip(self.sensors, sample.tolist(), self.scaling.scale.tolist(), strict=True))
        expected = self._expected
        return np.array(
            [each.read(x, scale, functools.partial(expected, k, applied)) for k, (each, x, scale) in columns]
        )

    def _for_the_law(self, row: int) -> tuple[Floats, Bools, Floats]:
        """The readings that are up to date, the states that no law need explain, and the least noise in each."""
        history, scales, found = self.history, self.scaling.scale, []
        is_broken = self._timing.spans_a_seam(history, row) or self._was_doubted
        last_two = self._timing.last_two(history, row)
        has_switched = self._switches.between(last_two, history.inputs[row])
        columns = zip(self.sensors, *last_two.tolist(), scales.tolist(), strict=True)
        for state, (sensor, before, reading, scale) in enumerate(columns):
            repeats = self._repeats[state] = (self._repeats[state] + 1) * (reading == before)
            noise = sensor.least_noise(scale) / scale
            is_stale = noise and sensor.refresh > 1 and repeats % (2 * sensor.refresh)
            is_stuck = noise < 1e-4 and (reading == 0 or (before == 0 and row > 1))  # as dry friction holds a speed
            found.append((math.nan if is_stale else reading, is_stuck or is_broken or has_switched[state], noise))
        readings, is_loose, least_noise = np.array(found).T
        return (readings - self.scaling.centre) / scales, is_loose > 0, least_noise

    def _takes_up_slack(self, row: int) -> bool:
        """Whether lost motion has lately been crossed, where the least error in its size would pass for a change."""
        history, rows = self.history, slice(max(row - 3, 0), row + 1)
        if self._gap and np.ptp(
            1 * self._gap.is_closed((history.readings[rows] - self.scaling.centre) / self.scaling.scale)
        ):
            return True
        return self._is_loose and bool(np.ptp(history.asked[rows] - history.inputs[rows], axis=0).max() > 1e-9)

    def _learn(self) -> None:
        """Take the history's last row."""
        history, row = self.history, self.history.count - 1
        reading, is_loose, least_noise = self._for_the_law(row)
        if self._roles.externals:  # whatever follows a jump in one is its effect, and no fault
            recent = history.inputs[max(row - _AFTERMATH - self.forecaster.delay, 0) : row + 1, self._roles.inputs :]
            self._is_jolted = bool(np.abs(np.diff(recent, 2, axis=0)).max(initial=0) > _JOLT)
        self._law.expects_changes = row >= self._changes_from and not (self._is_jolted or self._takes_up_slack(row))
        if history.seams[row] == NEW_RUN:
            first = (history.readings[row] - self.scaling.centre) / self.scaling.scale
            self._law.begin_a_run(first, history.inputs[row], is_first=False)
        else:
            self._law.observe(reading, history.inputs[row], float(history.periods[row]), is_loose, least_noise)
        if self._responses:
            self._responses.observe(self.sensors)
            self._contest.score(self._law, self._responses, [not repeats for repeats in self._repeats])
            if self._expects_changes and self._contest.is_lost_by_responses:
                self._responses = None

    def _estimate(self) -> None:
        if isinstance(trusted := self._trusted, LawLearner):
            law, states = trusted.forecaster, len(self.state)
            state, variance, change = law.now[:states], law.state_variance, law.now[states : 2 * states]
            state = state + self._timing.motion_since(self.history) / self.scaling.scale
        else:
            state, variance, change = np.array([(one.level, one.variance, one.motion) for one in trusted.populations]).T
        scale = self.scaling.scale
        self.state, self.change, self.variance = (
            self.scaling.centre + scale * state,
            scale * change,
            scale**2 * variance,
        )

    def _review_linkage(self) -> bool:
        """Returns whether it has changed, so that the models must be learned again."""
        history, law, self._linkage_due = self.history, self._law, self._linkage_due - 1
        if law.changed is not None:
            self._linkage_due, self._upset_at = min(self._linkage_due, 2), history.count
        if self._linkage_due > 0 or not self._expects_changes:
            return False
        self._linkage_due = max(history.count - max(self._changes_from, self._upset_at), 12) / 4
        if not np.ptp(history.asked[history.count * 3 // 4 : history.count], axis=0).any():
            return False
        is_late = len(self.state) > 1 and self.forecaster.delay > 2  # then too many delays would have to be tried
        if law.leaves_no_doubt or (is_late and not self._is_loose):
            return False
        found = relinked(
            history,
            self.scaling.angles,
            self.linkage,
            self._roles.may_be_loose,
            self.forecaster.dead_time,
            self._upset_at - 1,
        )
        if found is not self.linkage:
            self.linkage, history.inputs[: history.count] = found, found.felt_over(history.asked[: history.count])
            self._is_loose = True
        elif (gap := better_gap(history, self.scaling, self._gap, self._upset_at - 1)) is not self._gap:
            self._gap = gap
        else:
            return False
        self.relinked_at = history.count
        return True

    def take(self, sample: Floats, applied: Floats, periods: float, seam: int = 0) -> None:
        """Add one row to the history."""
        history = self.history
        for sensor in self.sensors if seam == NEW_RUN else ():
            sensor.begin_a_run()
        felt = self.linkage.felt(applied, applied if seam == NEW_RUN else history.inputs[history.count - 1])
        history.add(self._read(sample, felt), applied, periods, seam=seam, felt=felt)
        for state, sensor in enumerate(self.sensors):
            if sensor.vindicated:
                history.amend(state, sensor.vindicated)
        is_scale_due = history.count < 16 or history.count % 8 == 0
        is_rescaled = is_scale_due and self.scaling.grow(history.readings[: history.count])
        self._gap = None if is_rescaled else self._gap
        if is_rescaled or self._timing.review(history, self._law) or self._review_linkage():
            self._learn_afresh()
        else:
            self._learn()
        self._was_doubted = any(sensor.is_doubted for sensor in self.sensors)
        self._estimate()

    def observe(self, sample: Floats, applied: Floats, periods: float) -> None:
        """Take a sample, which may hold nan, and the input that was held for the `periods` before it."""
        was_late, self._was_late = self._was_late, periods > LONGEST_DELAY
        if self._was_late:  # if every sample is, the period is wrong, and the best that can be done is to count them
            return self.take(sample, applied, 1.0, LEFT_OUT * (not was_late))
        steps = max(1, round(periods))
        for _ in range(steps - 1):
            self.take(np.full(len(sample), np.nan), applied, periods / steps)
        return self.take(sample, applied, periods / steps, LEFT_OUT * (steps > _TRUSTED_GAP))

    def forget_earlier_runs(self) -> None:
        self.history.forget_earlier_runs()
        self._timing, self._expects_changes = Timing(len(self.state), self._roles.inputs), False
        self._changes_from = math.inf
        self._learn_afresh()
        self._estimate()
