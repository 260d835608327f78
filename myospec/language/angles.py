"""Makes conditions on angles independent of whether the angle arrives wrapped, and in what unit."""

import math
import re

from myospec.algebra.terms import Term, apply, number, walk

_RADIANS = {
    **dict.fromkeys(("", "-", "1", "rad", "rads", "radian", "radians"), 1.0), "mrad": 1e-3, "rev": math.tau,
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°", "º"), math.pi / 180),
}  # fmt: skip
_SUMS = ("add", "sub", "neg")


def radians_in(unit: str) -> float | None:
    """None if it is no known unit of angle."""
    return _RADIANS.get(unit.lower().rstrip("."))


def unit_in_name(name: str) -> str:
    """An angle's, as in `theta-deg` or `roll_deg`; "" if there is none."""
    last_word = re.split(r"[-_ ]", name)[-1]
    return last_word if last_word.isalpha() and radians_in(last_word) else ""


def about(value: Term, centre: Term) -> Term:
    """The value, moved by whole turns to within half a turn of `centre`."""
    return apply("wrap", value - centre) + centre


def _is_bearing(term: Term) -> bool:
    """A sum of angles and constants: whole turns do not change its meaning, as they would with a speed in it."""
    summands = [part for part in walk([term], lambda part: part.op in _SUMS) if part.op not in _SUMS]
    varying = [part.op for part in summands if part.variables]
    return "wrap" in varying and set(varying) <= {"wrap", "atan2", "atan"}


def nearest_turn(value: Term, centre: Term | None = None) -> Term:
    """Measure a bearing the short way round from `centre`. Any other value is left alone."""
    return about(value, centre or number(0)) if _is_bearing(value) else value
