"""The typed primitives that every formula is written in.

Calling a formula computes nothing: it returns a graph of `Scalar` and `Vector` operations, which a
back end turns into NumPy calls, nodes or driver expressions. Whatever is known already is folded as
the graph grows, so a term that is constant zero costs nothing anywhere.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

TINY = 1e-12
"""Keeps divisors and bases above zero. Its cube is still a normal float32."""

# The operations carry the names of Blender's Math node.
_PRIMITIVES: dict[str, Callable[..., float]] = {
    "ADD": operator.add,
    "SUBTRACT": operator.sub,
    "MULTIPLY": operator.mul,
    "DIVIDE": operator.truediv,
    "POWER": math.pow,
    "MINIMUM": min,
    "MAXIMUM": max,
    "GREATER_THAN": operator.gt,
    "SQRT": math.sqrt,
    "LOGARITHM": math.log,
    "EXPONENT": math.exp,
    "FLOOR": math.floor,
    "COSINE": math.cos,
    "SINE": math.sin,
    "ARCTAN2": math.atan2,
}


class Shortcut(NamedTuple):
    """One node that stands for several scalar primitives, such as a dot product."""

    op: str
    args: tuple[Scalar | Vector, ...]
    formula: Callable[..., Vector] | None = None  # If the node is a group, named `op`


class Scalar:
    """A number: a constant, an input that the back end supplies, or a primitive over others."""

    __slots__ = ("args", "key", "label", "op", "shortcut", "value")

    def __init__(
        self,
        op: str,
        args: tuple[Scalar, ...] = (),
        value: float | None = None,
        key: Hashable = None,
    ) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.key = key
        self.shortcut: Shortcut | None = None
        self.label = ""

    @staticmethod
    def of(number: Number) -> Scalar:
        return number if isinstance(number, Scalar) else Scalar("CONSTANT", value=float(number))

    @staticmethod
    def input(key: Hashable) -> Scalar:
        return Scalar("INPUT", key=key)

    def known_as(self, shortcut: Shortcut | None) -> Scalar:
        twin = Scalar(self.op, self.args, self.value, self.key)
        twin.shortcut = shortcut
        return twin

    def __float__(self) -> float:
        if self.value is None:
            raise TypeError("This expression depends on an input, so it has no value yet")
        return self.value

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on a value: use select()")

    def __add__(self, other: Number) -> Scalar:
        return _apply("ADD", self, other)

    def __sub__(self, other: Number) -> Scalar:
        return _apply("SUBTRACT", self, other)

    def __rsub__(self, other: float) -> Scalar:
        return _apply("SUBTRACT", other, self)

    def __mul__(self, other: Number) -> Scalar:
        return _apply("MULTIPLY", self, other)

    def __truediv__(self, other: Number) -> Scalar:
        return _apply("DIVIDE", self, other)

    def __rtruediv__(self, other: float) -> Scalar:
        return _apply("DIVIDE", other, self)

    def __neg__(self) -> Scalar:
        return self * -1

    def __gt__(self, other: Number) -> Scalar:
        """1 where it holds and 0 elsewhere: a mask to multiply by."""
        return _apply("GREATER_THAN", self, other)

    def __lt__(self, other: Number) -> Scalar:
        return _apply("GREATER_THAN", other, self)

    __radd__ = __add__
    __rmul__ = __mul__


Number = Scalar | float


def _apply(op: str, *numbers: Number) -> Scalar:
    values: Any = [it.value if type(it) is Scalar else it for it in numbers]
    if None not in values:
        return Scalar("CONSTANT", (), float(_PRIMITIVES[op](*values)))
    match op, values[0], values[-1]:
        case (_, None, None):
            pass
        case ("MULTIPLY", 0, _) | ("MULTIPLY", _, 0) | ("DIVIDE", 0, _):
            return Scalar.of(0)
        case ("POWER", _, 0):
            return Scalar.of(1)
        case ("ADD" | "SUBTRACT", _, 0) | ("MULTIPLY" | "DIVIDE" | "POWER", _, 1):
            return Scalar.of(numbers[0])
        case ("ADD", 0, _) | ("MULTIPLY", 1, _):
            return Scalar.of(numbers[1])
    return Scalar(op, tuple(map(Scalar.of, numbers)))


def minimum(a: Number, b: Number) -> Scalar:
    return _apply("MINIMUM", a, b)


def maximum(a: Number, b: Number) -> Scalar:
    return _apply("MAXIMUM", a, b)


def saturate(x: Number) -> Scalar:
    return minimum(maximum(x, 0), 1)


def smoothstep(x: Number) -> Scalar:
    t = saturate(x)
    return t * t * (3 - 2 * t)


def power(base: Number, exponent: Number) -> Scalar:
    """base ^ exponent. A base of zero or less counts as TINY: GPUs leave 0 ^ 0 undefined."""
    return _apply("POWER", maximum(base, TINY), exponent)


def sqrt(x: Number) -> Scalar:
    return _apply("SQRT", x)


def log(x: Number) -> Scalar:
    return _apply("LOGARITHM", x)


def exp(x: Number) -> Scalar:
    return _apply("EXPONENT", x)


def floor(x: Number) -> Scalar:
    return _apply("FLOOR", x)


def cos(angle: Number) -> Scalar:
    return _apply("COSINE", angle)


def sin(angle: Number) -> Scalar:
    return _apply("SINE", angle)


def atan2(y: Number, x: Number) -> Scalar:
    return _apply("ARCTAN2", y, x)


class Vector:
    """A point, a direction or an RGB colour. `*` works channel by channel."""

    __slots__ = ("label", "parts", "shortcut")

    def __init__(self, parts: Iterable[Number], shortcut: Shortcut | None = None) -> None:
        x, y, z = map(Scalar.of, parts)
        self.parts = (x, y, z)
        self.shortcut = shortcut
        self.label = ""

    @staticmethod
    def input(key: Hashable) -> Vector:
        """An input whose three components have the keys (key, 0), (key, 1) and (key, 2)."""
        parts = (Scalar.input((key, axis)) for axis in range(3))
        return Vector(parts, Shortcut("INPUT", (Scalar.input(key),)))

    @property
    def value(self) -> tuple[float, ...] | None:
        known = tuple(part.value for part in self.parts if part.value is not None)
        return known if len(known) == 3 else None

    def numbers(self) -> tuple[float, ...]:
        """For a vector that is known to be constant."""
        return tuple(map(float, self.parts))

    def known_as(self, shortcut: Shortcut | None) -> Vector:
        return Vector(self.parts, shortcut)

    def __iter__(self) -> Iterator[Scalar]:
        if self.shortcut is None:
            return iter(self.parts)
        parts = zip("XYZ", self.parts, strict=True)
        return (part.known_as(Shortcut(axis, (self,))) for axis, part in parts)

    def __add__(self, other: Vector) -> Vector:
        return _componentwise("ADD", self, other)

    def __sub__(self, other: Vector) -> Vector:
        return _componentwise("SUBTRACT", self, other)

    def __mul__(self, other: Vector | Number) -> Vector:
        if isinstance(other, Vector):
            return _componentwise("MULTIPLY", self, other)
        factor = Scalar.of(other)
        if factor.value == 1:
            return self
        return Vector((part * factor for part in self.parts), Shortcut("SCALE", (self, factor)))

    def __neg__(self) -> Vector:
        return self * -1

    def each(self, function: Callable[[Scalar], Scalar]) -> Vector:
        return Vector(map(function, self))

    def clamped(self, low: float, high: float | None = None) -> Vector:
        above = _componentwise("MAXIMUM", self, Vector([low] * 3))
        return above if high is None else _componentwise("MINIMUM", above, Vector([high] * 3))


BLACK = ZERO = Vector((0, 0, 0))
WHITE = Vector((1, 1, 1))

Expression = TypeVar("Expression", Scalar, Vector)


def _componentwise(op: str, a: Vector, b: Vector) -> Vector:
    result = Vector(_apply(op, *pair) for pair in zip(a.parts, b.parts, strict=True))
    unchanged = (side for side in (a, b) if all(map(operator.is_, side.parts, result.parts)))
    return next(unchanged, result.known_as(Shortcut(op, (a, b))))


def dot(a: Vector, b: Vector) -> Scalar:
    x, y, z = map(operator.mul, a.parts, b.parts)
    total: Scalar = x + y + z
    return total.known_as(Shortcut("DOT_PRODUCT", (a, b)))


def cross(a: Vector, b: Vector) -> Vector:
    (ax, ay, az), (bx, by, bz) = a.parts, b.parts
    parts = (ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)
    return Vector(parts, Shortcut("CROSS_PRODUCT", (a, b)))


def normalize(v: Vector) -> Vector:
    """v / |v|, and zero for zero."""
    unit = v * (1 / sqrt(maximum(dot(v, v), TINY * TINY)))
    return unit.known_as(Shortcut("NORMALIZE", (v,)))


def mix(a: Expression, b: Expression, share_of_b: Number) -> Expression:
    return a * (1 - share_of_b) + b * share_of_b


def select(condition: Scalar, if_true: Expression, if_false: Expression) -> Expression:
    """A choice by a condition of 0 or 1. Both sides must be finite."""
    if condition.value is not None:
        return if_true if condition.value else if_false
    blend = mix(if_false, if_true, condition)
    return blend.known_as(Shortcut("SELECT", (condition, if_true, if_false)))


def step(label: str, result: Expression) -> Expression:
    """Names a step of a formula. Node groups draw a frame with this label around it."""
    if result.label:  # The step has folded away, and left an earlier one.
        return result
    named = result.known_as(result.shortcut)
    named.label = label
    return named


Arguments = ParamSpec("Arguments")


def node_group(name: str) -> Callable[[Callable[Arguments, Vector]], Callable[Arguments, Vector]]:
    """Has a formula appear in node trees as one group node, which keeps them short."""

    def decorate(formula: Callable[Arguments, Vector]) -> Callable[Arguments, Vector]:
        @wraps(formula)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Vector:
            terms = tuple(arg for arg in args if isinstance(arg, Scalar | Vector))
            return formula(*args, **kwargs).known_as(Shortcut(name, terms, formula))

        return call

    return decorate
