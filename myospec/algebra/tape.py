"""Terms as instructions for one compiled interpreter, so that no spec needs compiling or is run as code."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myospec.algebra.polygons import signed_distance
from myospec.algebra.terms import Term, walk
from myospec.arrays import Floats, Ints
from myospec.kernels import helper, kernel

_OPS = (
    "add", "sub", "mul", "div", "neg", "min", "max", "less", "at_most", "select", "abs", "sqrt", "frozen",
    "pow", "sign", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "tanh", "hypot",
    "wrap", "defined", "depth", "depth_x", "depth_y",
)  # fmt: skip
(
    ADD, SUB, MUL, DIV, NEG, MIN, MAX, LESS, AT_MOST, SELECT, ABS, SQRT, FROZEN,
    POW, SIGN, EXP, LOG, SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, TANH, HYPOT, WRAP, DEFINED,
    DEPTH, DEPTH_X, DEPTH_Y,
) = range(len(_OPS))  # fmt: skip


class Tape(NamedTuple):
    """The variables take the first registers, in order. Write them, `run`, and read `outputs`."""

    code: Ints  # (instruction, [operation, result, first, second, third])
    registers: Floats  # (point, register)
    outputs: Ints


def record(terms: Sequence[Term], variables: Sequence[Term], points: int = 1) -> Tape:
    place = {term: k for k, term in enumerate(variables)}
    order = [term for term in walk(terms) if term not in place]
    place.update({term: len(variables) + k for k, term in enumerate(order)})
    size, code = len(variables) + len(order), []
    for outline in (term for term in order if term.op == "outline"):  # its length, and then its coordinates
        place[outline], size = size, size + 1 + len(outline.data)
    registers = np.zeros((points, size))
    for term in order:
        if term.op == "num":
            registers[:, place[term]] = term.data
        elif term.op == "outline":
            registers[:, place[term] :][:, : 1 + len(term.data)] = len(term.data), *term.data
        else:
            args = [place[arg] for arg in term.args]
            code.append([_OPS.index(term.op), place[term], *(args * 3)[:3]])
    outputs = np.array([place[term] for term in terms], np.int64)
    return Tape(np.array(code, np.int64).reshape(-1, 5), registers, outputs)


@helper
def wrap(angle: float) -> float:
    return float(angle - math.tau * np.rint(angle / math.tau))


@helper
def _function(op: int, a: float, b: float) -> float:
    if op == POW:
        return a * a if b == 2 else float(a**b)
    if op == SIGN:
        return 1.0 if a > 0 else -1.0 if a < 0 else a
    if op == EXP:
        return math.exp(a)
    if op == LOG:
        return math.log(a)
    if op == SIN:
        return math.sin(a)
    if op == COS:
        return math.cos(a)
    if op == TAN:
        return math.tan(a)
    if op == ASIN:
        return math.asin(a)
    if op == ACOS:
        return math.acos(a)
    if op == ATAN:
        return math.atan(a)
    if op == ATAN2:
        return math.atan2(a, b)
    if op == TANH:
        return math.tanh(a)
    if op == HYPOT:
        return math.hypot(a, b)
    if op == WRAP:
        return wrap(a)
    return -math.inf if math.isnan(a) else a


@helper
def run(code: Ints, registers: Floats) -> None:
    """Run the instructions on every point."""
    for point in range(registers.shape[0]):
        for k in range(code.shape[0]):
            op = code[k, 0]
            a = registers[point, np.uint64(code[k, 2])]
            b = registers[point, np.uint64(code[k, 3])]
            if op == ADD:
                value = a + b
            elif op == SUB:
                value = a - b
            elif op == MUL:
                value = a * b
            elif op == DIV:
                value = a / b
            elif op == NEG:
                value = -a
            elif op == MIN:
                value = a if a <= b or a != a else b  # nan spreads, as in NumPy
            elif op == MAX:
                value = a if a >= b or a != a else b
            elif op == LESS:
                value = 1.0 if a < b else 0.0
            elif op == AT_MOST:
                value = 1.0 if a <= b else 0.0
            elif op == SELECT:
                value = b if a > 0 else registers[point, np.uint64(code[k, 4])]
            elif op == ABS:
                value = abs(a)
            elif op == SQRT:
                value = math.sqrt(a)
            elif op == FROZEN:
                value = a
            elif op >= DEPTH:
                outline = registers[point, code[k, 4] :]
                value = signed_distance(a, b, outline[1 : 1 + int(outline[0])], op - DEPTH)
            else:
                value = _function(op, a, b)
            registers[point, np.uint64(code[k, 1])] = value


@kernel
def run_tape(code: Ints, registers: Floats) -> None:
    """`run`, for Python to call."""
    run(code, registers)
