"""The constraints on a predicted path: input bounds, and limits kept with a margin."""

import math

from myospec.arrays import Floats, Ints
from myospec.goodness.program import UNBOUNDED, WIGGLE_KNOTS, Program, Rows, limit_wiggle, put
from myospec.goodness.tangents import Tangents
from myospec.kernels import helper, kernel
from myospec.learning.local_model import LocalModel

SIGMAS = 2.4  # margins widen by this many standard deviations of the prediction
DRIFTING = 6.4  # the squared periods for which an error in a rate goes uncorrected
EXTRAPOLATION = 0.44  # of the coefficients' variances, which overstate the doubt since their errors cancel
UPSTREAM = 150.0  # the squared periods for which an error in a driving state's rate acts
_DOUBTED_KNOT = 6
WARINESS = 0.11  # and each period by this share of how far they have been eaten into,
WARINESS_FADING = 0.005  # which is slowly forgotten
EATEN = 0.7  # the share of a margin left at which it counts as eaten into
RECOVERY = 13.0  # strides over which a margin is won back
GAP_SHARE = 0.5  # of a gap's half width that a margin may take
EFFORT_FOR_MARGIN = 0.21  # a margin is worth this much change of the inputs,
FIRM_SHARE = 0.18  # but this share of it is worth any
LEAP = 0.25  # half ranges by which a change of input may alter any state's motion in one stride,
LEAST_LEAP = 0.02  # though the input may always change by this much


@helper
def _deviation(slope: Floats, state_variance: Floats, drift_variance: Floats) -> float:
    states, variance = len(state_variance), 0.0
    for i in range(states):
        variance += slope[i] * slope[i] * (state_variance[i] + DRIFTING * drift_variance[i])
        variance += slope[states + i] * slope[states + i] * drift_variance[i]
    return math.sqrt(variance)


@helper
def _note_doubts(model: LocalModel, nominal: Floats, doubts: Floats) -> None:
    """The variance of each state's change per period, a little way along the last plan."""
    ahead = nominal[_DOUBTED_KNOT if len(nominal) > _DOUBTED_KNOT else len(nominal) - 1]
    own, whole, states = doubts[0], doubts[1], len(model.state)
    for i in range(states):
        own[i] = model.drift_variance[i]
        for k in range(states):
            moved = (ahead[k] - model.state[k]) / model.scale[k]
            own[i] += EXTRAPOLATION * model.a_variance[i, k] * moved * moved
    for i in range(states):  # a state is also as doubtful as those that drive it
        whole[i] = own[i]
        for k in range(states):
            whole[i] += UPSTREAM * model.a[i, k] * model.a[i, k] * own[k] * (k != i)


@helper
def _under_last_plan(line: Floats, last: Floats, inputs: int) -> tuple[float, float]:
    """A row's value under the last plan, moved on a block if that is better, and how much inputs move it."""
    same = moved_on = line[len(last)]
    reach = 0.0
    for column in range(len(last)):
        reach += abs(line[column])
        same += line[column] * last[column]
        moved_on += line[column] * last[column + inputs if column + inputs < len(last) else column]
    return (same if same > moved_on else moved_on), reach


@helper
def _bound_inputs(
    model: LocalModel, outputs: Floats, times: Ints, matrix: Floats, lower: Floats, upper: Floats
) -> None:
    """A powerful input is also kept from leaping, which would outrun the model even to save a limit."""
    states, inputs, size = len(model.state), len(model.inputs), matrix.shape[1]
    for j in range(inputs):
        power = 1e-300
        for i in range(states):
            power = abs(model.b[i, j]) if abs(model.b[i, j]) > power else power
        for knot in range(len(outputs)):
            row, line = knot * inputs + j, outputs[knot, 2 * states + j]
            leap, down, up = (LEAST_LEAP + LEAP / power) * times[knot], 1 + model.inputs[j], 1 - model.inputs[j]
            put(matrix[row], line, 1.0, size)
            lower[row], upper[row] = (
                -(leap if leap < down else down) - line[size],
                (leap if leap < up else up) - line[size],
            )


@helper
def _spare_the_limit(line: Floats, chosen: Floats, tolerance: Floats) -> None:
    """A bound clips the wiggle on one side, which must not creep towards a limit that is close."""
    for j in range(len(chosen)):
        lasting = 0.0
        for column in range(j, len(line) - 1, len(chosen)):
            lasting += line[column]
        if lasting * chosen[j] > 0 and tolerance[j] > 1 - abs(chosen[j]):
            tolerance[j] = abs(1 - abs(chosen[j]))


@kernel
def constrain(
    rows: Rows,
    tangents: Tangents,
    model: LocalModel,
    chosen: Floats,
    last: Floats,
    outputs: Floats,
    times: Ints,
    program: Program,
) -> None:
    matrix, lower, wariness, (knots, _, columns) = (
        program.matrix,
        program.lower,
        program.wariness,
        outputs.shape,
    )
    inputs, size = len(model.inputs), columns - 1
    _note_doubts(model, tangents.nominal, program.doubts)
    doubts = program.doubts[1]
    _bound_inputs(model, outputs, times, matrix, lower, program.upper)
    for knot in range(knots):
        unrecovered = math.exp(-times[knot] / RECOVERY)
        for limit in range(len(rows.margin)):
            row, line, now = (
                knots * (inputs + limit) + knot,
                program.lines[knot, limit],
                tangents.value[0, limit],
            )
            margin = rows.margin[limit] + SIGMAS * _deviation(
                tangents.slope[knot + 1, limit], model.state_variance, doubts
            )
            most = GAP_SHARE * tangents.room[knot + 1] if rows.mapped[limit] else rows.most_margin[limit]
            if knot == 0:
                eaten = EATEN * (margin if margin < most else most) - (now if now > 0 else 0.0)
                wariness[limit] += (
                    WARINESS * eaten if eaten > 0 and wariness[limit] < most else 0.0
                ) - WARINESS_FADING * wariness[limit]
            margin = margin + wariness[limit] if margin + wariness[limit] < most else most
            is_close = 0 < now < 1.1 * margin
            if 0 < now < margin:
                margin -= (margin - now) * unrecovered
            coasting, reach = _under_last_plan(line, last, inputs)
            affordable = coasting + EFFORT_FOR_MARGIN * reach
            least = FIRM_SHARE * margin if rows.firm[limit] else -UNBOUNDED
            wanted = margin if margin < affordable else affordable if affordable > least else least
            usable = 1e-9 < reach < UNBOUNDED  # no plan can mend a row that no input moves
            put(matrix[row], line, 1.0 if usable else 0.0, size)
            lower[row] = wanted - line[size] if usable else -UNBOUNDED
            if knot < WIGGLE_KNOTS:
                slack = coasting if coasting > wanted else wanted
                limit_wiggle(line, slack if slack > 0 else margin, program.tolerance)
            if knot == knots - 1 and is_close:
                _spare_the_limit(line, chosen, program.tolerance)
