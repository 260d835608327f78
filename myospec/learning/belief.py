"""What is believed of the plant: a law and its rivals, all fitted to one history, and which to act on."""

import math

import numpy as np

from myospec.arrays import Floats
from myospec.learning.autoregression.learner import Autoregression, may_be_autoregressive
from myospec.learning.checking import Strengths
from myospec.learning.contest import Contest
from myospec.learning.drive.finding import DriveFinder, may_be_a_drive
from myospec.learning.drive.learner import DriveLearner
from myospec.learning.estimate import Estimate
from myospec.learning.forecast import Forecaster, grid_at, held_path
from myospec.learning.history import LEFT_OUT, LONGEST_DELAY, NEW_RUN, History
from myospec.learning.known import Switches
from myospec.learning.law.learner import LawLearner
from myospec.learning.law.timing import Timing
from myospec.learning.looseness import Looseness
from myospec.learning.responses.learner import ResponseLearner
from myospec.learning.responses.population import FINEST
from myospec.learning.roles import Roles
from myospec.learning.scaling import Scaling
from myospec.learning.sensors import SPIKE, Sensors
from myospec.learning.teaching import Record, Teacher

_MOST_PATHS = 9  # from an input to a state; with more, only a law can be learned in one run
_STILL_AFTER = 8  # samples
_TRUSTED_GAP = 16  # periods; a longer one may be the clock's fault, so nothing is learned from the motion in it
SEEN = 3.0  # standard errors, for an effect to count as seen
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
        self.sensors = Sensors(spec.states, self.scaling.scale, self.scaling.is_by_motion)
        self.history = History(len(first), len(start))
        self.states = len(first)
        self.looseness = Looseness(self.history, self.scaling, start, roles.may_be_loose)
        self._timing = Timing(len(first), roles.inputs)
        self._switches = Switches(spec)
        self._follows_a_doubt = self._was_late = self._expects_changes = False
        self._held = held  # as it was felt, until the sample that is being read
        self._changes_from = math.inf  # the row; a replay must find each change of plant again
        self._drive: DriveLearner | None = None
        self._finder = self._drive_finder()
        self._trusted: LawLearner | ResponseLearner | DriveLearner
        self.forecaster: Forecaster
        self.estimate: Estimate
        self.history.add(self.sensors.read(first, self._expected), held, 1.0)
        self._learn_afresh()

    @property
    def changed(self) -> int | None:
        """The state in which the last sample showed a change of plant. A law sees one sooner than responses do."""
        if self._drive:
            return self._drive.changed
        if self._teacher.is_jolted:
            return None
        if self._law.changed is not None and self._law.was_close and self.states > 1:
            return self._law.changed
        return self._trusted.changed

    @property
    def is_refitted(self) -> bool:
        """By the last sample. Responses are by each."""
        return self._law.is_refitted or self._responses is not None

    @property
    def last_error(self) -> float:
        """The largest error in predicting the last sample, as a share of the largest change in a state."""
        motion = np.abs(self.estimate.change).max()
        return float(np.abs((self._drive or self._law).innovations).max() / (motion + 1e-300))

    @property
    def patience(self) -> int:
        """The samples for which a first effect should be watched before it is acted on."""
        if isinstance(trusted := self._trusted, LawLearner):
            return min(trusted.forecaster.delay, 2 * self.states)
        if isinstance(trusted, DriveLearner):
            return 0
        return trusted.likely_dead_time() // 4 + int(self.sensors["refresh"].max())

    def significance(self) -> Floats:
        """Each input's clearest effect on any state, in standard errors."""
        return np.where(self._roles.is_named, _CERTAIN, self._trusted.significance())

    def strengths(self) -> Strengths:
        model, history = self.forecaster, self.history
        path = held_path(model, grid_at(0, 1), history.inputs[history.count - 1, : model.drivers])
        effects = np.abs(model.linearise(path).motion[:, 0, : self.states, : self._roles.inputs]).max(axis=0)
        return Strengths(effects, self._law.sudden_errors)

    @property
    def is_still(self) -> bool:
        """Whether the plant is standing exactly still, as friction can make it."""
        if min(self._law.readings.repeats.tolist()) < _STILL_AFTER or self._trusted is not self._law:
            return False
        return bool((self.sensors["step"] < FINEST * self.scaling.scale).all())

    @property
    def is_loose(self) -> bool:
        """Whether the plant has a dead zone or play."""
        return self.looseness.is_found or self._drive is not None

    @property
    def has_found_lost_motion(self) -> bool:
        """In the last sample. That explains what had seemed to be a change of plant."""
        return self._drive.is_new if self._drive else self.looseness.is_revised

    @property
    def time_to_tell(self) -> int:
        """The samples in which a surprise may yet turn out to be lost motion."""
        return 0 if self._drive else self.looseness.time_to_tell

    @property
    def can_see_a_change(self) -> bool:
        """Whether a brief move of an input would show one."""
        return self._law.is_mature and self.forecaster.delay < 2 and not self._drive

    def has_stirred(self) -> bool:
        """Whether any state has moved by more than its sensor's noise."""
        moved = np.abs(self.history.readings[self.history.count - 1] - self.history.readings[self.history.run_began])
        return bool((moved > SPIKE * (self.sensors["noise"] + FINEST * self.scaling.scale)).any())

    def expect_changes(self) -> None:
        """The first probes are over, so what is unexplained from now on may be a load or a failure."""
        self._expects_changes = True
        self._changes_from = min(self._changes_from, self.history.count)
        if self._responses:
            self._responses.calm_until = min(self._responses.calm_until, self.history.count)

    def _drive_finder(self) -> DriveFinder | None:
        return DriveFinder(self.history, float(self._start[0]), self._seed) if may_be_a_drive(self._roles) else None

    def _look_for_a_drive(self, finder: DriveFinder) -> None:
        if (self._law.is_close and self._law.sees_an_input) or self.looseness.has_loose_input:
            return
        drive = finder.look(self.sensors, is_last_resort=self.significance()[0] < SEEN)
        if drive and finder.search:
            self._drive = DriveLearner(self.history, self.scaling, float(self._start[0]), finder.search, drive)
            self.looseness.forget_the_gap()
            self._choose()
        elif finder.is_over:
            self._finder = None

    def _follow_the_drive(self, drive: DriveLearner) -> None:
        """The other models are not taught meanwhile."""
        drive.observe(self.sensors)
        if drive.is_refuted:
            self._drive = None
            self._finder = None if drive.is_too_stiff else self._finder
            self._learn_afresh()

    def _make_the_law(self) -> None:
        record = Record(self.history, self.scaling, self.sensors, self._timing, self.looseness)
        self._teacher = Teacher(self.spec, self._start, len(self._roles.externals), record, self._switches)
        self._law = self._teacher.law

    def _make_the_responses(self) -> None:
        spec, history, inputs = self.spec, self.history, self._roles.inputs
        self._responses: ResponseLearner | None = None
        paths = min(inputs + self._roles.disturbances, _MOST_PATHS // self.states)  # to each state
        if spec.is_planned and paths >= inputs and not spec.known:
            is_start_known = np.array([each.start is not None or each.initial == 0 for each in spec.inputs], float)
            is_start_known[history.inputs[0] != self._start] = 1.0  # what was really applied has been said
            modelled = self._start[:paths], is_start_known[:paths]
            self._responses = ResponseLearner(history, self.scaling, *modelled, inputs, self._seed)
        self._contest = Contest(self.states, inputs)

    def _learn_afresh(self) -> None:
        """Make both models anew, and replay the history through them."""
        self._make_the_law()
        self._make_the_responses()
        is_tried = may_be_autoregressive(self._roles) and not self.is_loose
        self._autoregression = Autoregression(self.history, self._law.forecaster) if is_tried else None
        self._choose()
        last = self.history.count
        for count in range(2, last + 1):
            self.history.count = count
            self._learn(last - count)
        if self._expects_changes:
            self.expect_changes()

    def _learn_the_law_afresh(self) -> None:
        """The contest stands as it was, since a law that is being replayed is refitted too seldom to be judged."""
        self._make_the_law()
        last = self.history.count - 1
        for row in range(1, last):
            self._teach_the_law(row, last - row)
        self._learn()
        self._choose()

    def _expected(self) -> tuple[Floats, Floats]:
        """The states' next values, and how far from them a new move of the inputs might take them."""
        model, count, held = self.forecaster, self.history.count, self._held
        values = self._trusted.forecaster.next_states(held[: model.drivers])
        spans = self.sensors["refresh"]  # a slow sensor shows the effects of several periods at once
        latest = self.history.inputs[max(0, count - spans.max() - model.delay) : count][::-1]
        moves = np.maximum.accumulate(np.abs(held - latest))[:, : self._roles.inputs + self._roles.disturbances]
        move = spans * moves.sum(axis=1)[np.minimum(spans + model.delay, len(moves)) - 1]
        return model.centre + model.scale * (values + self.estimate.lead), model.scale * move / 2

    def _teach_the_law(self, row: int, rows_to_come: int, rival_errors: Floats | None = None) -> None:
        may_change = row >= self._changes_from
        is_broken = self._follows_a_doubt and not rows_to_come
        delay = self.forecaster.delay
        self._teacher.teach(row, rows_to_come, delay, rival_errors, may_change=may_change, is_broken=is_broken)

    def _learn(self, rows_to_come: int = 0, rival_errors: Floats | None = None) -> None:
        """Take the history's last row."""
        self._teach_the_law(self.history.count - 1, rows_to_come, rival_errors)
        if self._responses:
            law_will_do = self._trusted is self._law and self._law.is_exact and self._law.sees_an_input
            self._responses.observe(self.sensors, is_urgent=not law_will_do)
            self._contest.score(self._law, self._responses, (self._law.readings.repeats == 0).tolist())
            if self._expects_changes and self._contest.is_lost_by_responses:
                self._responses = None
        self._choose()

    def _choose(self) -> None:
        """The estimate is the same object for as long as it is kept up to date in place."""
        winner = self._responses if self._responses and self._contest.trusts_responses else self._law
        self._trusted = self._drive or winner
        self.forecaster, self.estimate = self._trusted.forecaster, self._trusted.estimate
        if self._trusted is not self._law:
            return
        if self._autoregression and self._autoregression.is_trusted:
            self.forecaster = self._autoregression.forecaster
        elif plain := self._law.trusted_plain_law:
            self.forecaster, self.estimate = plain.forecaster, plain.follower.estimate

    def _follow_the_autoregression(self, autoregression: Autoregression) -> None:
        """It only forecasts. The law still estimates the states, and watches for a change."""
        was_trusted = autoregression.is_trusted
        if autoregression.is_over or self.is_loose:
            self._autoregression = None
        else:
            autoregression.observe(self._law)
        if self._autoregression is None or autoregression.is_trusted != was_trusted:
            self._choose()

    def _learn_from_the_last_row(self) -> None:
        """Or from all of them again, if they have come to mean something else."""
        model, looseness = self.forecaster, self.looseness
        linkage = looseness.linkage
        is_outdated = self._timing.review(self.history, self._law) or (
            looseness.review(self._law, model.delay, model.dead_time)
            if self._expects_changes
            else looseness.explains_a_silence()
        )
        if not is_outdated:
            self._learn(rival_errors=self._autoregression.check_its_forecast() if self._autoregression else None)
        elif looseness.linkage is linkage:
            self._learn_the_law_afresh()
        else:
            self._learn_afresh()

    def _settle_doubts(self) -> None:
        """A knock or a spike says nothing of the law. A jump that goes on does, and it is too urgent to be left out."""
        sensors = self.sensors
        for state in np.flatnonzero(sensors["vindicated"]).tolist():
            self.history.amend(state, sensors["suspect"][state], sensors["vindicated"][state])
        if sensors.show_a_lasting_jump:
            self._follows_a_doubt = False
            self._teacher.put_back(self.history.count - 1)

    def take(self, sample: Floats, applied: Floats, periods: float, seam: int = 0) -> None:
        """Add one row to the history."""
        history, sensors = self.history, self.sensors
        if seam == NEW_RUN:
            sensors.begin_a_run()
            self._finder = self._drive_finder()
        self._held = self.looseness.felt(applied, is_first=seam == NEW_RUN)
        history.add(sensors.read(sample, self._expected), applied, periods, seam=seam, felt=self._held)
        if self._follows_a_doubt:
            self._settle_doubts()
        is_scale_due = history.count < 16 or history.count % 8 == 0
        if is_scale_due and self.scaling.grow(history.readings[: history.count]):
            self.looseness.forget_the_gap()
            sensors.rescale(self.scaling.scale)
            if self._drive:
                self._drive.rescale()
            self._learn_afresh()
        elif not self._drive:
            self._learn_from_the_last_row()
        if self._drive:
            self._follow_the_drive(self._drive)
        elif self._finder:
            self._look_for_a_drive(self._finder)
        if self._autoregression:
            self._follow_the_autoregression(self._autoregression)
        self._follows_a_doubt = sensors.is_unusual and bool(sensors["doubted"].any())
        if self._follows_a_doubt and self._law.changed is not None:
            sensors.corroborate()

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
        self.looseness = Looseness(self.history, self.scaling, self._start, self._roles.may_be_loose)
        self.history.inputs[:] = self.history.asked
        self._timing = Timing(self.states, self._roles.inputs)
        self._expects_changes = False
        self._changes_from = math.inf
        self._drive, self._finder = None, self._drive_finder()
        self._learn_afresh()
