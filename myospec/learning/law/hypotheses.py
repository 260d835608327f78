"""Chooses the form of one state's law by its evidence: its noise model, and whether the state is inertial."""

from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.fit import EXACT, RESOLUTION, Fit, Hypothesis
from myospec.learning.law.fitting import Evidence, Regression
from myospec.learning.law.whitening import INERTIAL_NOISE_MODELS, NOISE_MODELS

_TOLL, _SMOOTH_TOLL = 0.3, 1.2  # nats a row, for a state to be inertial
_FINE = 0.5 / RESOLUTION  # an exactness that leaves nothing to explain
_FEWEST_ROWS = 6  # in which inertia can show
_YOUNG = 8  # rows, up to which every noise model is tried
_SLOW_AFTER = 11  # rows, from which a rough law may have all its linear terms
# A trend in the drift hides the slow terms, which a long forecast needs. So it is allowed only
_TREND_AFTER = 60  # rows,
_TREND_BELOW = EXACT / 2  # and where the errors are so large that they would bias the inputs' effects
_TREND_KEPT = 2 * EXACT  # it makes them smaller, which is no reason to drop it
_MOST_INERTIAL = 12  # states; with more, they are taken to explain each other
_LIKE = (0, 0, 1, 2, 2, 3, 3, 4, 5)  # for each noise model, the inertial one with as noisy a sensor


def _in_turn(last: int, count: int, turn: int) -> list[int]:
    """The last one, a neighbour and another."""
    return sorted({last, (last + (1 if turn % 2 else -1)) % count, turn % count})


def _first_order(last: Fit, rows: int) -> list[Hypothesis]:
    """Every third time, and for a new law, these have all the noise models."""
    count, turn = len(NOISE_MODELS), last.turn
    model, is_slow, was_inertial = last.hypothesis
    models = range(count) if rows <= _YOUNG or turn % 3 == 0 or was_inertial else _in_turn(model, count, turn)
    is_rough = last.exactness < EXACT and rows > _SLOW_AFTER
    tried = [Hypothesis(each, is_slow) for each in models]
    tried += [Hypothesis(each, not is_slow) for each in (model, turn % count) if is_rough]
    may_trend = rows > _TREND_AFTER and last.exactness < (_TREND_KEPT if last.hypothesis.has_a_trend else _TREND_BELOW)
    allowed = [each for each in tried if may_trend or not each.has_a_trend]
    fitting = [each if is_rough and not each.is_misfit else each._replace(is_slow=False) for each in allowed]
    return list(dict.fromkeys(fitting))


def _inertial(last: Fit) -> list[Hypothesis]:
    model, count = last.hypothesis.noise_model, len(INERTIAL_NOISE_MODELS)
    models = _in_turn(model, count, last.turn) if last.hypothesis.is_inertial else [_LIKE[model], last.turn % count]
    return [Hypothesis(each, is_inertial=True) for each in dict.fromkeys(models)]


def _may_be_inertial(dictionary: Dictionary, evidence: Evidence, fit: Fit) -> bool:
    """`fit` is the best in which it is not."""
    if evidence.is_known or len(dictionary.last_changes) > _MOST_INERTIAL or evidence.table.count < _FEWEST_ROWS:
        return False
    return fit.exactness < _FINE or bool(dictionary.is_memory[fit.chosen_terms].any())


def _is_pushed(dictionary: Dictionary, fit: Fit) -> bool:
    """If an input's effect is taken back a period later, it sets the state's speed, and there is no inertia."""
    is_prompt = (dictionary.is_direct & ~dictionary.is_lag & (dictionary.delay <= 1))[fit.terms] & ~fit.is_old
    effects = dictionary.driven_by[:, fit.terms] * is_prompt * fit.coefficients
    return bool(2 * abs(effects.sum(axis=1)).sum() >= abs(effects).sum())


def _toll(dictionary: Dictionary, fit: Fit, rival: Fit) -> float:
    """In nats a row. Inertia can mimic any smooth error, but it is no worse founded than a lag is."""
    if rival.hypothesis.is_misfit and rival.exactness < _FINE:
        return _SMOOTH_TOLL
    return 0.0 if dictionary.is_lag[fit.chosen_terms].any() else _TOLL


def best_fit(dictionary: Dictionary, evidence: Evidence) -> tuple[float, Fit]:
    """With minus its log evidence."""
    last, rows = evidence.last, evidence.table.count
    regression = Regression(dictionary, evidence, is_inertial=False)
    trial, hypothesis = min(regression.trials(_first_order(last, rows)))
    cost, fit = regression.fit(hypothesis)
    if not _may_be_inertial(dictionary, evidence, fit):
        return cost, fit
    regression = Regression(dictionary, evidence, is_inertial=True)
    rival_trial, hypothesis = min(regression.trials(_inertial(last)))
    if rival_trial >= trial and not evidence.has_inertia:
        return cost, fit
    rival_cost, rival = regression.fit(hypothesis)
    is_better = rival_cost + rows * _toll(dictionary, fit, rival) < cost
    return (rival_cost, rival) if is_better and _is_pushed(dictionary, rival) else (cost, fit)
