"""Lowers `POINT in SET` for ranges, boxes, balls and polygons."""

from myospec.algebra.terms import Term, make
from myospec.language.angles import nearest_turn
from myospec.language.diagnostics import fault
from myospec.language.listed import threshold
from myospec.language.values import Value

SHAPES = {
    "box": "(x, y) in box([x0, x1], [y0, y1])",
    "ball": "(x, y) in ball((cx, cy), r)",
    "polygon": "(x, y) in polygon((0, 0), (1, 0), (0, 1))",
}
MOST_VERTICES = 500


def ends(interval: Value) -> tuple[Term, Term]:
    if interval.kind != "range":
        raise interval.mismatch("a range", "write `[lo, hi]`")
    low, high = (end.number() for end in interval.parts)
    if low.op == high.op == "num" and low.data > high.data:
        message = f"this range is empty: {low.data:g} is above {high.data:g}"
        raise fault(message, interval.span, "put the lower end first")
    return low, high


def between(value: Term, low: Term, high: Term) -> Term:
    return make("between", nearest_turn(value, (low + high) / 2), low, high)


def _coordinates(value: Value) -> list[Value]:
    return list(value.parts) if value.kind == "point" else [value]


def _require_dimension(point: Value, shape: Value, size: int) -> None:
    given = len(_coordinates(point))
    if given != size:
        message = f"`{point.span.text}` has {given} coordinate{'s' * (given > 1)}, but the {shape.kind} has {size}"
        raise fault(message, shape.span, f"write `{SHAPES.get(shape.kind, SHAPES['box'])}`")


def _ball(point: Value, shape: Value, coordinates: list[Term]) -> Term:
    if len(shape.parts) != 2:
        raise fault("`ball` takes a centre and a radius", shape.span, f"write `{SHAPES['ball']}`")
    centre = [part.number() for part in _coordinates(shape.parts[0])]
    _require_dimension(point, shape, len(centre))
    radius = shape.parts[1].number()
    if radius.op == "num" and radius.data <= 0:
        raise fault("a ball's radius must be positive", shape.parts[1].span, "give it some room")
    turned = [nearest_turn(value, middle) for value, middle in zip(coordinates, centre, strict=True)]
    return make("ball", *turned, *centre, radius)


def _polygon(point: Value, shape: Value, coordinates: list[Term]) -> Term:
    import shapely

    _require_dimension(point, shape, 2)
    corners = []
    for vertex in shape.parts:
        if vertex.kind != "point" or len(vertex.parts) != 2:
            raise vertex.mismatch("a vertex", "write `(x, y)`")
        corners.append(tuple(part.constant("a vertex") for part in vertex.parts))
    corners = [corner for k, corner in enumerate(corners) if corner != corners[k - 1]]
    if not 3 <= len(corners) <= MOST_VERTICES:
        message = f"a polygon needs from 3 to {MOST_VERTICES} different vertices"
        raise fault(message, shape.span, f"write `{SHAPES['polygon']}`")
    if not shapely.Polygon(corners).is_valid:
        raise fault("this polygon crosses itself or is flat", shape.span, "list its vertices in order round it")
    return make("polygon", *coordinates, data=tuple(corners))


def membership(point: Value, shape: Value) -> Term:
    coordinates = [part.number() for part in _coordinates(point)]
    if shape.kind == "range":
        _require_dimension(point, shape, 1)
        low, high = ends(shape)
        return between(coordinates[0], threshold(point, "ge", low), threshold(point, "le", high))
    if shape.kind == "box":
        sides = [ends(side) for side in shape.parts]
        _require_dimension(point, shape, len(sides))
        return make("box", *(between(value, *side) for value, side in zip(coordinates, sides, strict=True)))
    if shape.kind in SHAPES:
        return (_ball if shape.kind == "ball" else _polygon)(point, shape, coordinates)
    if shape.kind == "condition":
        raise shape.mismatch("a range or a shape", f"a region stands alone: write just `{shape.span.text}`")
    raise shape.mismatch("a range or a shape", "write `[lo, hi]` in square brackets, or box, ball or polygon")
