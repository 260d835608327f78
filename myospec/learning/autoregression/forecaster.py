"""An autoregression as the planner sees it. It borrows the doubts of the law, which has forecast worse."""

from myospec.arrays import Floats
from myospec.learning.autoregression.regressors import Regressors
from myospec.learning.forecast import Errors, Path
from myospec.learning.law.dictionary import widen_box
from myospec.learning.law.forecaster import LawForecaster


class AutoregressionForecaster(LawForecaster):
    def __init__(self, regressors: Regressors, law: LawForecaster) -> None:
        super().__init__(regressors.dictionary, law.known, law.motion.start, law.motion.read[: len(law.scale)])
        self._doubter = law

    def keep_up_with(self, law: LawForecaster) -> None:
        """Which has just taken a sample."""
        self._doubter, motion = law, self.motion
        motion.now[:], motion.inputs[:] = law.motion.read, law.motion.inputs
        motion.visited[:] = law.motion.visited
        widen_box(self._dictionary.signals, motion.visited, motion.now)
        self.novelty, self.roughness, self.misfit = law.novelty, law.roughness, law.misfit
        self.is_curved = law.is_curved
        self.move_on()

    @property
    def wander(self) -> float:
        return self._doubter.wander

    def errors(self, path: Path, inputs: Floats, first: Floats) -> Errors:
        """They grow as the law's do, whatever its own `first` step is."""
        return self._doubter.errors(path, inputs, self._doubter.first_step())
