"""Adds the inputs' own rules to the constraints on a step, above every limit."""

import numpy as np

from myospec.actuators.actuator import Actuator
from myospec.arrays import Floats
from myospec.goodness.guard import UNBOUNDED, Constraints
from myospec.learning.forecast import Path


def with_rules(rows: Constraints, actuator: Actuator, path: Path, moves: Floats, owner: int) -> Constraints:
    """`moves` are the inputs' gradients in the step. The new rows belong to the limit `owner`."""
    of_inputs, of_rates, most = actuator.rules.inequalities
    gaps = path.grid.gaps[:, None]
    rates = np.diff(path.inputs, axis=0, prepend=actuator.held[None]) / gaps
    excess = (path.inputs @ of_inputs.T + rates @ of_rates.T - most).ravel()
    lines = of_inputs @ moves + of_rates @ np.diff(moves, axis=0, prepend=0) / gaps[:, :, None]
    lines, first = -lines.reshape(len(excess), -1), moves.shape[2]
    sizes = np.linalg.norm(lines, axis=1) + 1e-12
    lower = excess / sizes - 1e-9

    def inserted(old: Floats, new: Floats) -> Floats:
        return np.concatenate([old[:first], new, old[first:]])

    return Constraints(
        matrix=inserted(rows.matrix, lines / sizes[:, None]),
        upper=inserted(rows.upper, np.full(len(lower), UNBOUNDED)),
        lower=inserted(rows.lower, lower),
        limit=np.append(np.full(len(lower), owner), rows.limit),
        block=np.append(np.arange(len(gaps)).repeat(len(most)), rows.block),
        firm_lower=np.append(lower, rows.firm_lower),
        floor=rows.floor,
    )


def within_slews(inputs: Floats, actuator: Actuator, gaps: Floats) -> Floats:
    """A plan that follows `inputs`, shaped (block, input), as closely as the slew limits allow."""
    limited, last = inputs.copy(), actuator.held
    for block, gap in enumerate(gaps):
        reach = actuator.rules.slews * gap
        last = limited[block] = inputs[block].clip(last - reach, last + reach)
    return limited
