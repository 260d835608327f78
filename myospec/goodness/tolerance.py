"""How large a wiggle a plan can bear."""

import numpy as np

from myospec.actuators.actuator import Actuator
from myospec.arrays import Floats
from myospec.goodness.optimiser import Round

BEARABLE = 0.2  # of a margin, or of the way out of a target, that the wiggle may use
_FELT_WITHIN = 8  # blocks after the dead time, in which its effect is judged


def tolerance(
    found: Round, way_out: Floats, best: Floats, actuator: Actuator, delay: int, *, is_breaching: bool
) -> Floats:
    """The wiggle that would use up a bearable share of the nearest slack; none, of an input that a limit needs.

    `way_out` is the slack in each aimed row.
    """
    slack = np.concatenate([found.margins[0], way_out]) + 1e-12
    felt_by = _FELT_WITHIN + found.plan.path.grid.block_at.take(delay, mode="clip")
    effects = np.abs(found.lines[0, :felt_by, :, : len(best)]).max(axis=0)
    is_needed = (np.abs(best) > 0.99) & (found.binding.any() or is_breaching)
    is_needed[actuator.rules.listed] = True
    bearable = ~is_needed * BEARABLE / (effects / slack[:, None]).max(axis=0, initial=1e-9)
    # A wiggle would hold back an input that the plan moves at its slew.
    spare_slew = actuator.rules.slews - np.abs(best - actuator.held)
    return np.asarray(np.minimum(bearable, np.maximum(spare_slew, 0) / 2))
