"""Chooses how far to look ahead: as far as steering takes, and as far as the model can be trusted."""

import math

import numpy as np

from myospec.arrays import Floats
from myospec.goodness.prediction import SCHEDULES, STRIDES, Prediction, time_to_steer
from myospec.kernels import bind
from myospec.language.model import CheckedSpec
from myospec.learning.local_model import CURVATURE, LOOSENESS, NOVELTY, LocalModel

HORIZON_RATIO = 0.58  # the horizon, over the time that full input needs to cover the distance
SHORTEST_HORIZON = 40.0  # periods
LENGTHENING = 3.0  # and this many times more for each unit of foresight that an aim has needed
USUAL_FORESIGHT = 0.55  # beyond this, which any slow start needs
WATCH = 5.0  # Holding a target can set slow modes off, so the path is followed for this many shortest horizons,
WATCH_TRUST = 10.0  # once the model is no longer new, if that is within this many times the model's validity
SHORTEST_TRIP, LONGEST_TRIP = 0.05, 1.0  # the distances, in half ranges, that the horizon is sized for
LIMIT_STRIDE = 0.71  # half ranges that full input may move a limited quantity within one stride
VALID_DISTANCE = 3.0  # the model is trusted while the state could move this far, over its curvature,
VALID_ERROR = 0.74  # and for this many periods, over the standard error of its coefficients,
FARTHEST = 400  # but never for more than this many
ANGLE_CURVATURE = 3.0  # however well an angle's effect is known, it is not linear
_CURVATURE_KEPT = 0.99  # of its recent peak, at each review
_REVIEW_SHARE = 0.25  # of the way, in logarithm, that a review moves each length

_TIMES, _TOTALS = SCHEDULES.cumsum(axis=1), SCHEDULES.sum(axis=1).tolist()


class Horizon:
    def __init__(self, spec: CheckedSpec, model: LocalModel) -> None:
        settings, states = spec.settings, len(model.state)
        periods = STRIDES if settings.horizon is None else settings.horizon / settings.period
        self._model, self._is_set = model, settings.horizon is not None
        self.stride = max(1, round(periods / STRIDES))
        self.prediction = Prediction.blank(model, int(np.searchsorted(_TIMES[0], periods + 0.5)))
        self.strides = float(self.prediction.times[-1])  # the horizon for steering; knots beyond it count less
        self._periods = self._trusted = float(STRIDES)
        self._foresight = 0.0
        self._least_curvature = ANGLE_CURVATURE if any(state.angle for state in spec.states) else 1e-9
        self._curvature, self._trip, self._has_limits = self._least_curvature, 0.0, False
        self._time_to_stray = bind(
            time_to_steer, model, np.eye(states, 2 * states), self.prediction.work, then=(float,)
        )

    def retarget(self, limits: Floats, aims: Floats) -> None:
        """Each holds its rows' present gradients."""
        self._time_to_limit = bind(time_to_steer, self._model, limits, self.prediction.work, then=(float,))
        self._time_to_aim = bind(time_to_steer, self._model, aims, self.prediction.work, then=(float,))
        self._trip, self._has_limits = 0.0, len(limits) > 0

    def review(self, distance: float, foresight: float) -> None:
        if self._is_set:
            return
        doubt = self._model.doubt.tolist()
        self._trip = min(max(self._trip, distance, SHORTEST_TRIP), LONGEST_TRIP)
        self._curvature = max(doubt[CURVATURE], _CURVATURE_KEPT * self._curvature, self._least_curvature)
        valid = self._time_to_stray(VALID_DISTANCE / self._curvature)
        valid = valid if valid > 0 else math.inf
        wanted = min(HORIZON_RATIO * abs(self._time_to_aim(self._trip)), valid)
        if wanted > STRIDES and self._has_limits and (crossing := self._time_to_limit(LIMIT_STRIDE)) > 0:
            wanted = min(wanted, crossing * STRIDES)
        self._foresight = max(self._foresight, foresight - USUAL_FORESIGHT)
        shortest = SHORTEST_HORIZON * (1 + LENGTHENING * self._foresight)
        self._periods *= (max(shortest, wanted) / self._periods) ** _REVIEW_SHARE
        if abs(self._periods / STRIDES - self.stride) > 0.6 + 0.1 * self.stride:
            self.stride = max(1, round(self._periods / STRIDES))
        trusted = min(FARTHEST, valid, VALID_ERROR / (doubt[LOOSENESS] + 1e-300))
        trusted = max(trusted, min(WATCH * shortest * (1 - doubt[NOVELTY]), WATCH_TRUST * valid)) / self.stride
        self._trusted *= (max(STRIDES, trusted) / self._trusted) ** _REVIEW_SHARE
        self.prediction.times[:] = _TIMES[sum(total < self._trusted for total in _TOTALS[1:])]
