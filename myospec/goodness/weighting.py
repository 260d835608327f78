"""Sets the weights of the cost for one sample, from how far there is to go and how good the model is."""

import math

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.goodness.cost import Objective
from myospec.goodness.debt import Debt
from myospec.goodness.optimiser import Plan
from myospec.goodness.rows import Layout
from myospec.goodness.steadying import bystanders
from myospec.learning.forecast import Forecaster, Grid, fastest_growth

# An aim costs about 1 while nothing is done about it. Next to that, over a horizon:
SMOOTH = 1.5e-4  # the inputs' squared rates,
CALM = 3e-4  # the states' squared rates, which steadies those that no goal mentions,
HOME = 0.2  # their squared distances from mid-range, or the squared motion of one that is to stop anywhere,
STOPPING = 3.0  # their squared motion at the end, if the aims are to be kept,
THRIFT = 2e-3  # the inputs' from their start, so that no spare one creeps away,
PRUDENCE = 50.0  # and the use of the reserve, while the model is new or unstable.
_INTEREST = 6.0  # a debt that a plan leaves costs this many times the distance that would have cleared it
_LAST_LEG = 0.3  # of the trip
_FINISH = 6.0  # of an aim's weight, added on that leg until it is first reached; any longer, and the plant would hunt
_MOST_STEADIED = 12  # states; more of them share the weights of so many, or together they would outweigh the aim
RESERVE = 0.25  # half ranges of each input that a plan leaves for feedback,
_RESERVED_AFTER = 16  # from this many periods ahead,
_UNSTABLE = 0.015  # or from now, if an error grows by twice this share in a period
ROUGH = 3e-3  # half ranges a period: a law whose errors are this large is driven twice as smoothly
_LATE = 6.0  # periods: so is one with this dead time, since feedback comes too late to mend a quick move
_WANDERING = 5e-3  # a law whose drift wanders this much errs far ahead, the more so the faster the states move,
_WARY_CALM = 0.02  # so their rates weigh this much more
_OPEN_LOOP_CAUTION = 6.0  # responses are driven this many times as smoothly, since their timing is not exact,
_PRACTISED_CAUTION = 2.0  # unless an earlier run has shown it with large moves


def _knot_spans(layout: Layout, model: Forecaster, grid: Grid) -> Floats:
    """By the trapezoid rule, or a plan on a law would zigzag, to hide its distance where the blocks lengthen.

    Responses are driven too smoothly for that, and an economy prices inputs, which are held over each block.
    """
    if not model.order or layout.targets < len(layout.weights):
        return grid.spans
    return np.append(grid.gaps[1:], grid.spans[-1])


class Weighting:
    """An aim is weighed by the progress that can be made on it, so that units and ranges do not matter."""

    def __init__(self, aims: int, start: Floats) -> None:
        self._start = start
        self.trip = np.zeros(aims)  # the largest distance so far
        self.covered = np.zeros(aims)  # how much of the distance recent plans have covered
        self._is_unreached = np.ones(aims, bool)
        self._bystanders: Ints = np.zeros(0, np.int64)
        self.state = np.zeros(0)  # the latest
        self._reliance = np.ones(len(start))  # how much feedback needs each input
        self.growth = 0.0  # in a period, of the plant's fastest mode
        self.debt: Debt | None = None

    def note(self, plan: Plan, distance: Floats) -> None:
        self.covered = np.maximum(0.98 * self.covered, distance - plan.score.distances.min(axis=0))

    def note_feedback(self, layout: Layout, plan: Plan, transition: Floats) -> None:
        """A plant that is being balanced is lost as soon as an input saturates, however well it is known."""
        self._bystanders = bystanders(layout.states, layout.entries[:, 1], transition)
        self.growth = fastest_growth(transition)
        gains = np.square(np.abs(plan.gains[:4]).sum(axis=(0, 2)))
        self._reliance = gains / (gains.max() + 1e-300)

    def _weighted_debt(self, layout: Layout, weight: float) -> Floats:
        """Its square is so weighed that, at what is owed now, it has the slope of a distance."""
        if self.debt is None:
            return np.zeros((0, 2 * len(layout.states.home) + len(self._start) + 1))
        return self.debt.rows * math.sqrt(_INTEREST * weight / 2 / math.hypot(self.debt.owed, layout.aims.near[0]))

    def objective(self, layout: Layout, model: Forecaster, grid: Grid, distance: Floats, held: Floats) -> Objective:
        states = layout.states
        self.trip = np.maximum(self.trip, distance)
        self._is_unreached &= distance > layout.aims.near
        way = np.maximum(distance, _LAST_LEG * self.trip)
        periods = float(grid.knots[-1])
        caution = _PRACTISED_CAUTION if model.is_practised else _OPEN_LOOP_CAUTION
        if model.order:
            caution = 1 + min((model.roughness / ROUGH) ** 2, 100) + (model.delay / _LATE) ** 2
        # The pull to mid-range fades outside the range, or it would outweigh a goal that keeps the state moving.
        strayed = np.abs(self.state - states.home) / model.scale
        progress = np.hypot(layout.aims.near, np.minimum(way, np.maximum(self.covered, way / 5)))
        # The mean distance makes light of a slow finish, which the steadying costs would then drag out.
        is_finishing = self._is_unreached & (distance < way)
        progress /= 1 + is_finishing * _FINISH / (caution if model.order else 1)
        progress[layout.targets :] = 1.0  # an economy has a scale of its own
        calm = CALM + _WARY_CALM * min((model.wander / _WANDERING) ** 2, 1)
        share = min(1.0, _MOST_STEADIED / len(states.home)) * model.is_stirred
        share[self._bystanders] = 0.0
        weights = layout.weights / progress
        instability = min(max(self.growth / _UNSTABLE - 1, 0.0), 1.0)
        return Objective(
            aims=layout.aims,
            weights=weights,
            shares=grid.spans / periods,
            knot_shares=_knot_spans(layout, model, grid) / periods,
            periods=periods,
            smooth=SMOOTH * caution,
            held=held,
            calm=np.where(states.is_loose, HOME, share * calm * states.is_moved),
            stopping=np.where(states.is_stopped, share * STOPPING, 0.0),
            homing=np.where(states.is_homed, share * HOME / np.maximum(strayed, 1) ** 2, 0.0),
            home=(states.home - model.centre) / model.scale,
            thrift=THRIFT,
            start=self._start,
            reserve=RESERVE * (grid.knots[:-1] / _RESERVED_AFTER).clip(instability, 1),
            prudence=max(PRUDENCE * max(model.novelty, instability), 1.0) * self._reliance,
            debt=self._weighted_debt(layout, weights[0]),
        )
