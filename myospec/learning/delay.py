"""Finds a dead time: a number of periods for which no input has any effect."""

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import kernel
from myospec.learning.local_model import LocalModel

LONGEST = 24
_EVIDENCE = 12.0  # the log-likelihood by which a delay must beat the one in use


def find_delay(changes: Floats, states: Floats, inputs: Floats, current: int) -> int:
    """Fit each state's change to the inputs of d periods before, for each d, and compare the fits.

    `states` and `changes` are (sample, state). `inputs` has LONGEST + 1 more rows, from before them.
    """
    count = len(changes) - 1
    own = np.column_stack([np.ones(count), states[1:] - states.mean(axis=0), changes[:-1]])
    spare = count - 2 * inputs.shape[1] - 6
    if spare < 2 or not np.abs(own).max() < 1e100:
        return current
    if spare < own.shape[1]:  # too few samples to fit the states' effect: a trend stands in for it
        own = np.column_stack([np.ones(count), np.arange(count)])
    basis, sizes, _ = np.linalg.svd(own / (np.linalg.norm(own, axis=0) + 1e-300), full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    unexplained = changes[1:] - basis @ (basis.T @ changes[1:])
    floor = 1e-3 * np.square(unexplained).sum(axis=0) + 1e-26
    windows = np.lib.stride_tricks.sliding_window_view(inputs[1:], count, axis=0)[::-1].swapaxes(1, 2)
    delayed = np.concatenate([windows[:-1], windows[1:]], axis=2)
    delayed = delayed - basis @ (basis.T @ delayed)
    across = delayed.swapaxes(1, 2)
    fits = np.linalg.solve(across @ delayed + 1e-9 * np.eye(across.shape[1]), across @ unexplained)
    misfit = np.log(np.square(unexplained - delayed @ fits).sum(axis=1) + floor).sum(axis=1)
    evidence = (misfit[current] - misfit) * (count - basis.shape[1] - across.shape[1]) / 2
    best = int(evidence.argmax())
    best += best < LONGEST and misfit[best + 1] - misfit[best] < 0.1 * changes.shape[1]  # each fit spans two delays
    if best == current + 1 and misfit[best] - misfit[current] < 1e-2 and current:
        return best
    needed = _EVIDENCE + across.shape[1] * changes.shape[1]
    return best if evidence[best] > needed and misfit[current] - misfit[best] > 0.3 else current


@kernel
def look_past(model: LocalModel, history: Floats, work: Floats, newest: int, delay: int) -> None:
    """Move the model on through the inputs that are on their way, to where a new one will take effect."""
    order, inputs = model.order[0], len(model.inputs)
    for age in range(delay - 1, -1, -1):
        queued = history[(newest - age) % len(history)]
        for i in range(order):
            for j in range(inputs):
                model.drift[i] += model.b[i, j] * (queued[j] - model.inputs[j])
            work[i] = model.drift[i]
        for j in range(inputs):
            model.inputs[j] = queued[j]
        for i in range(order):
            for k in range(order):
                model.drift[i] += model.a[i, k] * work[k]
        for i in range(len(model.state)):
            model.state[i] += work[i] * model.scale[i]
