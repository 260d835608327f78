"""Random runs of two conditions, a and b, for property tests of formulas."""

import naive
from helpers import judge
from hypothesis import strategies as st

NAMED = "region a = p > 0\nregion b = q > 0"
WINDOWS = st.tuples(st.integers(0, 3), st.integers(0, 3)).map(lambda pair: (pair[0], sum(pair)))
margins = st.sampled_from([-3, -2, -1, 1, 2, 3])
words = st.lists(st.fixed_dictionaries({"a": margins, "b": margins}), min_size=1, max_size=6)


def on_word(formula, word, times=None):
    times = range(len(word)) if times is None else times
    return judge(naive.text(formula), list(times), NAMED, p=[w["a"] for w in word], q=[w["b"] for w in word])
