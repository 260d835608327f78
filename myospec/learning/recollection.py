"""Between a belief and an experience, in both directions."""

import numpy as np

from myospec.arrays import Floats
from myospec.learning.belief import SEEN, Belief
from myospec.learning.experience import Experience
from myospec.learning.history import NEW_RUN, History
from myospec.learning.roles import Roles, middles_and_halves

_CALM_FOR = 32  # rows after every input's effect is seen, before a surprise may be a change of plant


def recollect(experience: Experience, roles: Roles, start: Floats, seed: int, scales: Floats) -> Belief | None:
    """The belief that it would have given, had it been this run. None if it holds no whole sample."""
    spec = roles.spec
    moved, externals = ([spec.states[k].name for k in each] for each in (roles.moved, roles.externals))
    rows = experience.rows(moved, [each.name for each in spec.inputs] + externals, spec.settings.period)
    if not len(rows.seams):
        return None
    first = np.zeros(len(spec.states))
    first[roles.moved] = rows.readings[0]
    first[roles.externals] = rows.drivers[0, roles.inputs :]
    middles, halves = middles_and_halves(roles.modelled(first, scales))
    kept = History(len(moved), len(middles))  # thinned first, since learning from a row costs far more
    for reading, held, seam in zip(rows.readings, (rows.drivers - middles) / halves, rows.seams, strict=True):
        kept.add(reading, held, 1.0, seam=seam)

    belief = Belief(roles, start, seed, first, scales, kept.inputs[0, : roles.inputs])
    seen_for = 0
    for row in range(1, kept.count):
        belief.take(kept.readings[row], kept.inputs[row], 1.0, kept.seams[row])
        if seen_for <= _CALM_FOR:
            seen_for = (seen_for + 1) * bool((belief.significance() >= SEEN).all())
            if seen_for > _CALM_FOR:
                belief.expect_changes()
    return belief


def experience_of(belief: Belief) -> Experience:
    history = belief.history
    spec = belief.spec
    rows = slice(belief.history.count)
    middles, halves = middles_and_halves(spec)
    seams = np.append(NEW_RUN, history.seams[rows][1:])
    times = (history.periods[rows].cumsum() - history.periods[0]) * spec.settings.period
    read = dict(zip((each.name for each in spec.states), history.readings[rows].T.copy(), strict=True))
    held = dict(zip((each.name for each in spec.inputs), (middles + halves * history.asked[rows]).T, strict=True))
    return Experience("the controller's history", times, seams, read, held)
