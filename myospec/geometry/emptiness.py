"""Proves conditions empty by interval arithmetic. It may fail to find a proof, but never gives a false one."""

import functools
import math
from collections.abc import Callable

from myospec.algebra.conditions import faces
from myospec.algebra.terms import FALSE, TRUE, Term, atoms, fold, is_logical, walk
from myospec.geometry.scales import landmarks

_MOST_WORK = 60_000  # interval operations in one attempt
Interval = tuple[float, float]
_ANYTHING = (-math.inf, math.inf)


def _times(a: Interval, b: Interval) -> Interval:
    products = [x * y if x and y else 0.0 for x in a for y in b]
    return min(products), max(products)


def _size(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _power(a: Interval, b: Interval) -> Interval:
    return _times(_size(a), _size(a)) if b == (2, 2) else _ANYTHING


def _root(a: Interval) -> Interval:
    return math.sqrt(max(a[0], 0)), math.sqrt(max(a[1], 0))


_RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "mul": _times,
    "div": lambda a, b: _times(a, (1 / b[1], 1 / b[0])) if b[0] > 0 or b[1] < 0 else _ANYTHING,
    "pow": _power,
    "neg": lambda a: (-a[1], -a[0]),
    "abs": _size,
    "min": lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    "max": lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    "sqrt": _root,
    "hypot": lambda a, b: (math.hypot(_size(a)[0], _size(b)[0]), math.hypot(_size(a)[1], _size(b)[1])),
    "exp": lambda a: (0.0, math.inf),
    "select": lambda test, a, b: (min(a[0], b[0]), max(a[1], b[1])),
    **dict.fromkeys(("sin", "cos", "tanh", "sign"), lambda a: (-1.0, 1.0)),
    **dict.fromkeys(("atan", "atan2", "wrap"), lambda *_: (-math.pi, math.pi)),
}


def _may_be_undefined(op: str, args: list[Interval]) -> bool:
    return op not in _RULES or (op == "sqrt" and args[0][0] < 0) or (op == "pow" and args[1] != (2, 2))


def _polygon_truth(atom: Term, x: Interval, y: Interval) -> tuple[bool, bool]:
    import shapely

    area = shapely.Polygon(atom.data)
    left, bottom, right, top = area.buffer(area.length).bounds
    if x[0] > right or x[1] < left or y[0] > top or y[1] < bottom:
        return False, False
    box = shapely.MultiPoint([(max(x[0], left), max(y[0], bottom)), (min(x[1], right), min(y[1], top))]).envelope
    return bool(area.covers(box)), bool(area.intersects(box))


class _Prover:
    def __init__(self, condition: Term) -> None:
        self._condition = condition
        self._logic = walk([condition], is_logical)
        self._margins = {atom: fold("min", faces(atom)) for atom in atoms([condition]) if atom.op != "polygon"}
        corners = [arg for atom in atoms([condition]) if atom.op == "polygon" for arg in atom.args]
        self._arithmetic = walk([*self._margins.values(), *corners])
        self.cost = len(self._logic) + len(self._arithmetic) + 20 * len(corners)

    def truth(self, box: dict[tuple[str, str], Interval]) -> tuple[bool, bool]:
        """Whether the condition holds everywhere in the box, and whether it may hold anywhere."""
        ranges: dict[Term, Interval] = {}
        undefined: set[Term] = set()  # somewhere in the box, perhaps: a comparison is false there
        for term in self._arithmetic:
            args = [ranges[arg] for arg in term.args]
            if not args:
                found = box[term.data] if term.op == "var" else (term.data, term.data)
            elif term.op == "mul" and term.args[0] is term.args[1]:
                found = _power(args[0], (2, 2))
            else:
                found = _RULES[term.op](*args) if term.op in _RULES else _ANYTHING
            if args and (_may_be_undefined(term.op, args) or not undefined.isdisjoint(term.args)):
                undefined.add(term)
            ranges[term] = found if found[0] <= found[1] else _ANYTHING
        known = {TRUE: (True, True), FALSE: (False, False)}
        for term in self._logic:
            if term.op == "not":
                known[term] = (not known[term.args[0]][1], not known[term.args[0]][0])
            elif is_logical(term):
                join = all if term.op == "and" else any
                known[term] = (
                    join(known[arg][0] for arg in term.args),
                    join(known[arg][1] for arg in term.args),
                )
            elif term.op == "polygon":
                known[term] = _polygon_truth(term, *(ranges[arg] for arg in term.args))
            elif term in self._margins:
                low, high = ranges[self._margins[term]]
                low = -math.inf if self._margins[term] in undefined else low
                known[term] = (low > 0, high > 0) if term.op in ("lt", "gt") else (low >= 0, high >= 0)
        return known[self._condition]


def _halves(side: Interval, marks: list[float]) -> list[Interval]:
    """Cut at a region's edge where one is inside, which leaves the edge as a piece of its own."""
    low, high = side
    if inside := [mark for mark in marks if low <= mark <= high]:
        mark = inside[len(inside) // 2]
        pieces = [
            (low, math.nextafter(mark, -math.inf)),
            (mark, mark),
            (math.nextafter(mark, math.inf), high),
        ]
        return [piece for piece in pieces if piece[0] <= piece[1]]
    middle = (low + high) / 2
    if not math.isfinite(middle):
        middle = 0.0 if side == _ANYTHING else low + abs(low) + 1 if high == math.inf else high - abs(high) - 1
    return [(low, middle), (middle, high)]


@functools.lru_cache(maxsize=4096)
def is_empty(condition: Term) -> bool:
    prover = _Prover(condition)
    marks = {signal.data: values for signal, values in landmarks([condition]).items()}
    boxes = [(dict.fromkeys(sorted(condition.variables), _ANYTHING), 0)]
    for _ in range(_MOST_WORK // prover.cost + 1):
        if not boxes:
            return True
        box, depth = boxes.pop(0)
        everywhere, somewhere = prover.truth(box)
        if not somewhere:
            continue
        wide = [key for key, (low, high) in box.items() if low < high]
        if everywhere or not wide:
            return False
        marked = [key for key in wide if any(box[key][0] <= mark <= box[key][1] for mark in marks.get(key, ()))]
        key = (marked or wide)[depth % len(marked or wide)]
        boxes += [({**box, key: side}, depth + 1) for side in _halves(box[key], marks.get(key, []))]
    return False
