"""One set of fits, with the kernels that follow it from sample to sample."""

import numpy as np

from myospec.kernels import bind
from myospec.learning.estimate import Estimate
from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.following import Terms, move_on, take_row
from myospec.learning.law.forecaster import Doubts, LawForecaster
from myospec.learning.law.readings import Readings
from myospec.learning.law.reversal import Reversal
from myospec.learning.law.selection import MOST_TERMS
from myospec.learning.law.surprise import Surprise
from myospec.learning.law.table import Table
from myospec.learning.law.tracking import Fits


class Follower:
    def __init__(self, forecaster: LawForecaster, dictionary: Dictionary, table: Table, readings: Readings) -> None:
        """It keeps the forecaster's motion and doubts up to date."""
        motion, states = forecaster.motion, len(forecaster.scale)
        most_doubted = int(dictionary.is_core.sum()) + 4 * forecaster.drivers + 1  # lags, delays, old parts and a speed
        self.fits = Fits.blank(dictionary.last_changes, most_doubted + MOST_TERMS)
        self.surprise = Surprise.blank(states)
        self.reversal = Reversal.unsuspected(dictionary.driven_by, states)
        self.estimate = Estimate(motion.now[:states], readings.lead, motion.now[states : 2 * states], motion.variance)
        forecaster.doubts = Doubts(self.fits, self.surprise.excess)
        terms = Terms.of(dictionary, forecaster.known)
        parts = table.rows, terms, self.fits, self.surprise, self.reversal, motion, readings
        self.take_row = bind(take_row, *parts, then=(int, float))
        scratch = np.zeros((3, states))
        self.move_on = bind(move_on, motion, self.fits, dictionary.signals, readings, scratch, then=(float,))
