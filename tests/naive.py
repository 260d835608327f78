"""Temporal logic straight from its definitions, on formulas written as nested tuples."""

import functools

from hypothesis import strategies as st

UNARY, BINARY = ("not", "always", "eventually"), ("and", "or", "implies", "until", "unless", "release")


def text(formula):
    if isinstance(formula, str):
        return formula
    op, window, *args = formula
    op += "" if window is None else f"[{window[0]}, {window[1]}]"
    return f"({op} {text(args[0])})" if len(args) == 1 else f"({text(args[0])} {op} {text(args[1])})"


def formulas(atoms, windows=None, past=False):
    def extend(inner):
        window = st.none() if windows is None else st.none() | windows
        looking_back = [
            st.tuples(st.sampled_from(["once", "historically"]), window, inner),
            st.tuples(st.just("since"), window, inner, inner),
        ]
        return st.one_of(
            *looking_back * past,
            st.tuples(st.just("not"), st.none(), inner),
            st.tuples(st.sampled_from(UNARY[1:]), window, inner),
            st.tuples(st.just("until"), window, inner, inner),
            st.tuples(st.sampled_from(BINARY), st.none(), inner, inner),
        )

    return st.recursive(st.sampled_from(atoms), extend, max_leaves=5)


def value(formula, word, loop=None, start=0):
    """The robustness at one place in a word of dicts, one for each unit of time.

    With `loop`, the word repeats from that index for ever. Without, it ends, and windows are cut short.
    """
    size = len(word)

    def positions(start, window):
        first, last = window or (0, 2 * size)
        for offset in range(last + 1):
            k = start + offset
            if k >= size and loop is None:
                return
            yield k if k < size else loop + (k - loop) % (size - loop), offset >= first

    @functools.cache
    def at(node, k):
        if isinstance(node, str):
            return word[k][node]
        op, window, *args = node
        a, b = args[0], args[-1]
        if op in ("not", "and", "or", "implies"):
            left, right = at(a, k), at(b, k)
            return {
                "not": -left,
                "and": min(left, right),
                "or": max(left, right),
                "implies": max(-left, right),
            }[op]
        if op == "always":
            return -at(("eventually", window, ("not", None, a)), k)
        if op == "historically":
            return -at(("once", window, ("not", None, a)), k)
        if op in ("once", "since"):
            first, last = window or (0, k)
            # A sample holds until the next, so one at the window's near edge is followed by the rest of itself.
            since = [
                [at(a, i) for i in range(j + (j != k - first or j == k), k + 1) if op == "since"] for j in range(k + 1)
            ]
            return max(
                (min([at(b, j), *since[j]]) for j in range(max(k - last, 0), k - first + 1)), default=-float("inf")
            )
        if op == "release":
            return -at(("until", None, ("not", None, a), ("not", None, b)), k)
        if op == "unless":
            return max(at(("until", None, a, b), k), at(("always", None, a), k))
        best, kept = -float("inf"), float("inf")
        for j, counts in positions(k, window):
            best = max(best, min(kept, at(b, j))) if counts else best
            kept = min(kept, at(a, j)) if op == "until" else kept
        return best

    return at(formula, start)
