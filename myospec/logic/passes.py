"""Linear-time passes over piecewise-constant signals. Piece k lasts from `ticks[k]` to the next."""

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.kernels import kernel


@kernel
def window_maximum(
    ticks: Ints,
    values: Floats,
    beyond: float,
    window: tuple[int, int],
    end: int,
    queue: Ints,
    new_ticks: Ints,
    new_values: Floats,
) -> int:
    """The maximum over t + `window` for t up to `end`, after which the value is `beyond`. Returns how many pieces."""
    (opens, closes), size = window, len(ticks)
    first = entered = head = tail = count = 0
    now = np.int64(0)
    while now <= end:
        while entered < size and ticks[entered] <= now + closes:
            while tail > head and values[queue[tail - 1]] <= values[entered]:
                tail -= 1
            if tail == head:  # a long run then touches little of the queue's memory
                head = tail = 0
            queue[tail] = entered
            tail, entered = tail + 1, entered + 1
        while first + 1 < size and ticks[first + 1] <= now + opens:
            first += 1
        while queue[head] < first:
            head += 1
        most = values[queue[head]]
        if now + closes > end and (beyond > most or now + opens > end):
            most = beyond
        if count == 0 or most != new_values[count - 1]:
            new_ticks[count], new_values[count] = now, most
            count += 1
        enters = (ticks[entered] if entered < size else end + 1) - closes
        leaves = (ticks[first + 1] if first + 1 < size else end + 1) - opens
        now = np.int64(min(enters if enters > now else end + 1, leaves if leaves > now else end + 1))
    return count


@kernel
def until_in_place(left: Floats, right: Floats, beyond: float) -> None:
    """Overwrite `right` with `left until right`, which is worth `beyond` after the end."""
    for k in range(len(right) - 1, -1, -1):
        kept = left[k] if left[k] < beyond else beyond
        beyond = right[k] = right[k] if right[k] > kept else kept


@kernel
def extreme(a_ticks: Ints, a: Floats, b_ticks: Ints, b: Floats, sign: float, ticks: Ints, values: Floats) -> int:
    """The greater of two signals, or the lesser if `sign` is -1. Returns the number of pieces."""
    i = j = count = 0
    while i < len(a_ticks) or j < len(b_ticks):
        is_a = j == len(b_ticks) or (i < len(a_ticks) and a_ticks[i] <= b_ticks[j])
        is_b = i == len(a_ticks) or (j < len(b_ticks) and b_ticks[j] <= a_ticks[i])
        ticks[count] = a_ticks[i] if is_a else b_ticks[j]
        i, j = i + is_a, j + is_b
        values[count] = a[i - 1] if sign * a[i - 1] > sign * b[j - 1] else b[j - 1]
        count += count == 0 or values[count] != values[count - 1]
    return count
