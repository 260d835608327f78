"""Asks of each new plan whether it gets anywhere. If it does not, looks further ahead or tries a rival."""

import numpy as np

from myospec.actuators.rules import Rules
from myospec.arrays import Floats
from myospec.goodness.creep import Creep
from myospec.goodness.debt import debt_of
from myospec.goodness.horizon import SHORTEST, Horizon, reach
from myospec.goodness.optimiser import Optimiser, Plan, Round
from myospec.goodness.restarts import Restarts, is_roundabout, is_stuck
from myospec.goodness.rows import Layout
from myospec.goodness.weighting import ROUGH, Weighting
from myospec.learning.choice import Choice
from myospec.learning.forecast import Forecaster

ADRIFT = 0.3  # half ranges a horizon: a plan that ends with a state moving faster has not come to rest
NO_LEVERAGE = 0.01  # of the distance, within a horizon
_FALLS_AWAY = 0.005  # growth in a period, from which a rest would end in a lurch
_INFANT = 8  # samples, in each of which the whole law is refitted


def _is_sharp(model: Forecaster) -> bool:
    """A rough law misleads far ahead."""
    return model.order > 0 and model.misfit < ROUGH / 3


class Review:
    """It tells `choice` what it finds. `distance` has an entry for each aim, and `sample` counts the samples so far."""

    def __init__(self, horizon: Horizon, rules: Rules, choice: Choice, seed: int) -> None:
        self._horizon, self._rules, self._choice = horizon, rules, choice
        self.restarts, self.creep = Restarts(seed), Creep()
        self._swings_until = 0

    def retarget(self, layout: Layout, weighting: Weighting, *, is_led: bool) -> None:
        """The task `is_led` if an external or the time moves its target or its limits."""
        self._layout, self._weighting, self._is_led = layout, weighting, is_led
        self.leverage = np.full(len(layout.aims.near), np.inf)  # how far the inputs could move each aim in a horizon
        self._is_measured = self._is_debt_measured = False
        self.restarts.forget()

    def should_end_at_rest(self, model: Forecaster, sample: int, *, has_a_plan: bool) -> bool:
        if not (has_a_plan or self._is_measured) or self._choice.is_powerless:
            return False  # with no way to the aim known, coming to rest would be all that drove the inputs
        if not model.order and not self._layout.aims.is_sought[0]:
            return False  # responses have no state that could run away, and would only chase the noise in a slope
        return not self._is_led and sample >= self._swings_until

    def needs_feedback(self, model: Forecaster) -> bool:
        """Whether a mode may grow if the inputs are held, or are only trimmed to keep the target."""
        if self._choice.is_still or self._choice.is_loose:  # friction holds it, or feedback would hunt
            return False
        may_be_in_debt = self._weighting.debt is not None or (model.is_flawless and not self._is_debt_measured)
        return may_be_in_debt or self._weighting.growth > _FALLS_AWAY

    def note_distance(self, model: Forecaster, distance: Floats, sample: int) -> None:
        aims = self._layout.aims
        self._horizon.holds_a_target = bool(((distance < aims.near) & ~aims.is_sought)[: self._layout.targets].any())
        if model.order and not self._is_led:
            left = 0.0 if self._choice.has_arrived else float(distance[0])
            self._horizon.note_distance(left, SHORTEST * (4 if _is_sharp(model) else 2), sample)

    def note_ending(self, model: Forecaster, plan: Plan, sample: int, elapsed: int) -> None:
        """If the plan falls short, ask for a longer view or for more learning. The last was `elapsed` samples ago."""
        choice, layout, is_sharp = self._choice, self._layout, _is_sharp(model)
        choice.is_stuck = not choice.has_arrived and is_stuck(plan, layout.aims.near[0], is_curved=model.is_curved)
        is_holding = choice.has_arrived and not self._is_led
        final_rates = np.abs(plan.score.final_rates) * layout.states.is_moved
        is_adrift = is_holding and final_rates.max() * self._horizon.periods > ADRIFT
        longest = SHORTEST * (4 if is_sharp else 1) * (1 + choice.is_stuck)
        if self._horizon.note_ending(elapsed, is_unfinished=choice.is_stuck or is_adrift, longest=longest):
            choice.stalls += choice.is_stuck and not is_sharp
        if not (model.is_flawless and is_holding):  # any other would give up the target for a breach that it invents
            self.creep.forget()
            return
        room = plan.tangents.value[0, 0, : len(layout.sources)][layout.limits.is_firm]
        if self.creep.is_running_away(sample, room, plan.path.inputs[0]):
            self._horizon.note_a_creep()

    def best_with(self, optimiser: Optimiser, model: Forecaster, plan: Plan, distance: Floats, sample: int) -> Plan:
        """The plan, or a better rival. From afar, a swing that gains ground will do even if it cannot yet end at rest.

        On a linear law there is no swing to find, and a rival would win only by letting a state run away.
        """
        choice, is_sharp = self._choice, _is_sharp(model)
        may_be_quicker = is_sharp and model.is_curved and not choice.has_arrived and is_roundabout(plan)
        if not (may_be_quicker or (choice.is_stuck and model.order)):  # with responses the problem is convex
            self.restarts.forget()
            return plan
        if optimiser.has_mended or sample <= _INFANT:  # such a sample is long enough already
            return plan
        may_swing = (model.is_curved or choice.stalls > 0) and distance[0] > self._weighting.trip[0] / 2
        rival = self.restarts.challenge(optimiser.open_ended() if may_swing else optimiser, plan, is_eager=is_sharp)
        if rival and may_swing:
            self._swings_until = sample + self._horizon.periods // 2
        return rival or plan

    def measure_the_debt(self, model: Forecaster, found: Round, sample: int) -> None:
        """Only on a law that leaves no error. The slow zeros of any other come and go from fit to fit."""
        is_sure = self._is_debt_measured = model.is_flawless and sample > _INFANT
        self._weighting.debt = debt_of(self._layout, found.plan, found.last_step) if is_sure else None

    def measure_the_reach(self, model: Forecaster, plan: Plan, distance: Floats) -> None:
        """Find what the inputs can do for each aim, and fit the horizon to that."""
        aims, weighting, rules = self._layout.aims, self._weighting, self._rules
        moved, swings = reach(model, plan.path, plan.tangents.slope[0, 0, len(self._layout.sources) :])
        self.leverage = np.bincount(aims.group, moved[-1], len(aims.near)).astype(float)
        self._is_measured = True
        self._choice.is_powerless = bool(self.leverage[0] < NO_LEVERAGE * distance[0])
        # The horizon need only be long enough to stop in, which is less than the trip if a limit holds the speed down.
        trip = max(min(weighting.covered[0] / 2, weighting.trip[0]), aims.near[0])
        delay = max(model.delay, *rules.dwells.astype(int), int(1 / (2 * rules.slews.min())))
        self._horizon.review(plan.path, np.linalg.norm(moved[:, aims.group == 0], axis=1), swings, trip, delay)
