"""The moves that are made to learn: probes at first, then a widening trust in each input, and a wiggle that fades."""

import math

import numpy as np

from myospec.arrays import Floats
from myospec.learning.belief import SEEN, Belief
from myospec.learning.checking import Checks
from myospec.learning.choice import Choice
from myospec.learning.history import LONGEST_DELAY
from myospec.learning.probing import SILENT_AFTER, Probes

TRUST_GROWTH = 4.0  # an input may go this many times as far as it has been seen to work
WIGGLE_LIFE = 4.0  # the wiggle fades over this many times the samples that probing took
STALL_BOOST = 6.0  # of the wiggle after a stall, to learn what the model has missed
_BACKS_OFF_FOR, _BACKING_BOOST = 16, 4.0  # samples, and times that boost
BLIND_AFTER = 6 * LONGEST_DELAY  # samples, by which every input has been held at a bound for the longest dead time
_TRUST_KEPT = 0.85  # at each review, by an input whose effect has been lost from sight
_FULL_TRUST = 2.0
_LINKED_WITHIN = 16  # samples, for which the wiggle is boosted if no input is known to help
_SELDOM = 16  # samples between reviews of the trust, while nothing waits for more
_FORGOTTEN_AFTER = 16  # samples for which an input's effect has been unclear
_PROOF = 0.5  # of the time that an input lagged the others in showing an effect: so long must it last to be trusted


class Explorer:
    def __init__(self, start: Floats, wiggle: float, seed: int, room: float) -> None:
        inputs = len(start)
        self._start = start
        self._wiggle = wiggle
        self._random = np.random.default_rng(seed)
        self.probes = Probes(start, room, self._random)
        self._checks = Checks(self.probes.doublets)
        self.age = self._stalls = self._reviewed_at = self._holds_until = 0
        self._first_seen = math.inf
        self._watched = np.zeros(inputs)  # samples for which each input's effect has been clear
        self._unclear_at = np.zeros(inputs)  # the last sample at which it was not
        self._clear_at = np.zeros(inputs)  # and at which it was
        self._trust = np.zeros(inputs)  # how far from its start each input may go
        self._excitement, self._shake = 1.0, np.zeros(inputs)
        self._probed_for, self._is_upset = 0, False
        self._overruled: Floats | None = None  # the inputs, when something else last set them
        self.is_unseen = np.ones(inputs, bool)
        self._least_trust, self._is_any_unseen = 0.0, True
        self.is_probing = True  # all the inputs, before any plan
        self._takes_up_slack = False  # what the inputs move may have yet to touch what the goals are about
        self.bounds = np.array([start, start])

    @property
    def is_blind(self) -> bool:
        return self.is_probing and self.age >= BLIND_AFTER

    def renew(self) -> None:
        """The model is in doubt again."""
        self._excitement = max(self._excitement, 1.0)

    def note_a_change(self) -> None:
        self._is_upset = True
        self._checks.note_a_change()
        self.renew()

    def _back_off(self, best: Floats) -> None:
        """No input is believed to help. Against a stop, only a held push the other way would show that one does."""
        self._shake = np.where(best > self._start, -1.0, 1.0)
        self._excitement *= _BACKING_BOOST
        self._holds_until = self.age + _BACKS_OFF_FOR

    def build_on(self, belief: Belief) -> None:
        """An input whose effect the belief already knows needs no probe."""
        self._watched[belief.significance() >= 2 * SEEN] = belief.patience + 1
        self._review_trust(belief, is_stuck=False)
        if not self._is_any_unseen:
            self._excitement = 0.0

    def go_on_from(self, applied: Floats, room: float) -> None:
        """Something else has set the inputs. The probes were not felt, so they begin again from there."""
        self._overruled = applied.clip(-1, 1)
        if self._is_any_unseen:
            self.probes = Probes(self._overruled, room, self._random)
            self._first_seen, self.age = self._first_seen - self.age, 0

    def _breaks_away(self, belief: Belief) -> bool:
        if self.age < max(SILENT_AFTER, len(self.probes.doublets) + 8) or belief.states <= len(self._start):
            return False
        return self.probes.rock() if belief.sensors.have_moved.any() else self.probes.pulse(self.age)

    def _hold_steps(self, belief: Belief, room: float) -> None:
        """A step ends once a law shows its effect, since its end tells the law as much. Responses need it held."""
        probes = self.probes
        has_told = (self._watched > 0) & (belief.forecaster.order > 0)
        is_stepped = self.is_unseen & ~has_told
        if is_stepped.any() and not self._watched.all():
            if self.is_probing and probes.is_alarmed_by(room):
                probes.turn_back(self.age, is_stepped)
            else:
                probes.step(self.age, is_stepped, is_stirred_by_others=not self.is_probing)
        probes.inputs = np.where(has_told, probes.centre, probes.inputs)

    def _probe(self, belief: Belief, choice: Choice) -> None:
        probes = self.probes
        if probes.stirred_at == math.inf and belief.has_stirred():
            probes.stirred_at = self.age
        if self.age < len(probes.doublets):
            probes.double_back(self.age)
        elif choice.has_arrived and (self.is_blind or not self.is_probing):  # learning more would change nothing
            probes.inputs = probes.centre.copy()
        elif not (self.is_probing and self._breaks_away(belief)):
            self._hold_steps(belief, choice.room)

    def _probe_the_forgotten(self, significance: Floats, *, is_stuck: bool) -> None:
        """An input that is kept near its start would never show again. The clearest is left to a plan that arrives."""
        self._clear_at[significance >= SEEN] = self.age
        is_idle = self._trust <= TRUST_GROWTH * self.probes.sizes  # or taking it from the plan would be a jolt
        is_forgotten = is_idle & (self.age - self._clear_at > _FORGOTTEN_AFTER)
        is_forgotten[np.where(self.is_unseen, -1.0, significance).argmax()] &= is_stuck
        self.is_unseen |= is_forgotten

    def _review_trust(self, belief: Belief, *, is_stuck: bool) -> None:
        significance = belief.significance()
        history = belief.history
        sizes = self.probes.sizes
        self._reviewed_at = self.age
        self._watched = (self._watched + 1) * (significance >= SEEN)
        self.is_unseen &= self._watched <= belief.patience
        self._probe_the_forgotten(significance, is_stuck=is_stuck)
        if not self.is_unseen.all():
            self._first_seen = min(self._first_seen, self.age)
        yet_to_show = belief.forecaster.delay + belief.sensors.staleness
        shown = history.inputs[: max(1, history.count - yet_to_show), : len(sizes)]
        tried = np.maximum(np.abs(shown - self._start).max(axis=0), sizes)
        self._unclear_at[significance < SEEN] = self.age
        is_proven = self.age - self._unclear_at >= _PROOF * (self._unclear_at - self._first_seen)
        earned = tried * np.square(significance / SEEN).clip(1, TRUST_GROWTH)
        widened = np.maximum(self._trust, earned * (is_proven | (self._trust == 0)))
        is_lost = (significance < SEEN) & (significance.max() > 3 * SEEN)
        narrowed = np.maximum(_TRUST_KEPT * self._trust, 2 * np.minimum(sizes, self._wiggle))
        self._trust = np.where(is_lost, narrowed, widened.clip(max=_FULL_TRUST)) * ~self.is_unseen
        self._least_trust = float(self._trust.min())
        self._is_any_unseen = bool(self.is_unseen.any())

    def _is_review_due(self, belief: Belief, choice: Choice) -> bool:
        if self._least_trust == _FULL_TRUST and not self.is_probing:  # which only a new fit can shake
            return self.age - self._reviewed_at >= _SELDOM and belief.is_refitted
        is_hampered = self.is_probing or (self._least_trust < _FULL_TRUST and not choice.has_arrived)
        is_young = self.age < 64 or (self.is_probing and not self.is_blind)
        return self.age % ((1 if is_young else 4) if is_hampered else _SELDOM) == 0

    def review(self, belief: Belief, choice: Choice) -> None:
        """Move the probes on, and set the `bounds` within which a plan may move the inputs."""
        if choice.stalls != self._stalls:
            self._stalls, self._excitement = choice.stalls, STALL_BOOST
            if choice.is_powerless:
                self._back_off(choice.best)
        elif choice.is_powerless and self._is_upset:  # a small wiggle may be lost in a dead zone
            self._is_upset, self._excitement = False, STALL_BOOST
        elif choice.is_stuck:
            self.renew()
        is_reviewed = self._is_review_due(belief, choice)
        if is_reviewed:
            self._review_trust(belief, is_stuck=choice.is_stuck)
        has_waited = self.age > 2 * self._first_seen + len(self.probes.doublets)
        if self.is_probing and (has_waited or not self._is_any_unseen):
            self.is_probing, self._probed_for = False, self.age
            belief.expect_changes()
        if is_probed := self._is_any_unseen:
            self._probe(belief, choice)
        if is_reviewed or is_probed:
            trusted = np.array([self._start - self._trust, self._start + self._trust]).clip(-1, 1)
            self.bounds = np.where(self.is_unseen, self.probes.inputs, trusted)
        if self._overruled is not None:
            self.bounds = np.sort([*self.bounds, self._overruled], axis=0)[[0, 2]]
            self.bounds[:, self.is_unseen] = self.probes.inputs[self.is_unseen]
        choice.is_still, choice.is_loose = belief.is_still, belief.is_loose
        may_be_slack = choice.is_powerless and self.age < LONGEST_DELAY and not belief.sensors.have_moved.all()
        self._takes_up_slack = may_be_slack and not self.probes.is_alarmed_by(choice.room)
        if self._takes_up_slack and not is_probed:
            self.probes.stirred_at = math.inf
            self.probes.step(self.age, ~self.is_unseen)
        self.age += 1

    def _seeks_a_link(self, choice: Choice, belief: Belief) -> bool:
        """The inputs plainly act, but not yet on the aim, which shows its causes only once they have moved some way."""
        return choice.is_powerless and self.age < _LINKED_WITHIN and not belief.forecaster.delay

    def excite(self, choice: Choice, belief: Belief) -> Floats:
        """The input to apply. Responses need no wiggle, since each move of the plan shows them."""
        if self.is_probing or self._takes_up_slack:
            return self.probes.inputs
        best, wiggles = choice.best, belief.forecaster.order > 0
        choice.wiggles = wiggles and self._excitement > 0.05
        if choice.wiggles:
            excitement = STALL_BOOST if self._seeks_a_link(choice, belief) else self._excitement
            beat = (1 + self._probed_for // 16) * (4 if excitement > 1 else 1)
            if (self.age % beat == 0 and self.age > self._holds_until) or not self._shake.any():
                self._shake = np.sign(self._random.random(len(self._start)) - 0.5)
            size = np.minimum(excitement * np.minimum(self._wiggle, self._trust), choice.tolerance)
            self._excitement *= 1 - 1 / (WIGGLE_LIFE * max(self._probed_for, 4))
            best = np.minimum(np.maximum(best + size * self._shake, -1.0), 1.0)
        if wiggles and belief.can_see_a_change:
            # A large move of an input with no clear effect would be credited with whatever the change stirred up.
            checked = self._checks.added_to(best, belief.forecaster.novelty, belief.strengths)
            best = best if checked is best else np.where(self._trust < _FULL_TRUST / 2, best, checked)
        return np.where(self.is_unseen, self.probes.inputs, best) if self._is_any_unseen else best
