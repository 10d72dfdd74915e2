"""Patterns: colours that vary over a surface, as formulas over what can be sampled there.

A pattern is kept as a product, because the equation lights some factors at the vertices and
multiplies by others per pixel. A number is a grey pattern.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

from bpy.types import Image, Material

from ...lighting.expression import TINY, WHITE, Vector, dot, maximum, mix, saturate
from ...transport.textures import Layout
from ..ownership.marks import digest

RGB = tuple[float, float, float]
Value = TypeVar("Value")
LUMINANCE = (0.2126, 0.7152, 0.0722)
_LARGEST = 1e30  # Still a float32


class Place(NamedTuple):
    """A node's output. It goes by names, so that it can be found in a copy of its material."""

    groups: tuple[str, ...]  # The group nodes that lead to it, the outermost first
    node: str
    socket: str


@dataclass(frozen=True)
class ImageSource:
    image: Image
    layout: Layout
    is_nearest: bool
    is_alpha: bool = False
    origin: Place | None = field(default=None, compare=False)
    is_premultiplied: bool = False  # As Blender shows it while nothing reads its alpha


@dataclass(frozen=True)
class AttributeSource:
    name: str  # Empty for the colour attribute that renders use
    is_alpha: bool = False
    origin: Place | None = field(default=None, compare=False)


BACKFACING = AttributeSource(".backfacing", is_alpha=True)
"""No mesh holds it: it is 1 for a shadow ray that meets the back of a face."""


@dataclass(frozen=True)
class NodeSource:
    """An output that only Blender can evaluate."""

    material: Material
    origin: Place
    is_grey: bool = field(compare=False)
    reads: frozenset["Source"] | None = field(compare=False)  # None if it reads anything else too


Source = ImageSource | AttributeSource | NodeSource


@dataclass(frozen=True)
class Held:
    """The value in one of the material's own sockets, which a driver can follow."""

    path: str
    value: RGB
    is_grey: bool


OPERATIONS: dict[str, Callable[..., Vector]] = {
    "ADD": lambda a, b: a + b,
    "SUBTRACT": lambda a, b: a - b,
    "DIVIDE": lambda a, b: Vector(x / maximum(y, TINY) for x, y in zip(a, b, strict=True)),
    "MIX": lambda a, b, share: mix(a, b, saturate(share.parts[0])),
    "CLAMP": lambda a: a.clamped(0, 1),
    "DOT_PRODUCT": lambda a, b: WHITE * dot(a, b),
    "GREATER_THAN": lambda a, b: WHITE * (a.parts[0] > b.parts[0]),
}


@dataclass(frozen=True)
class Operation:
    """All but its key is left out of comparisons, which would walk every path."""

    key: str
    name: str = field(compare=False)
    operands: tuple["Pattern", ...] = field(compare=False, repr=False)
    sources: frozenset[Source] = field(compare=False, repr=False)
    depth: int = field(compare=False)
    is_grey: bool = field(compare=False)


Factor = Source | Held | Operation


@dataclass(frozen=True)
class Pattern:
    value: RGB = (1.0, 1.0, 1.0)
    powers: tuple[tuple[Factor, int], ...] = ()

    def __mul__(self, other: "Pattern") -> "Pattern":
        powers = Counter(dict(self.powers))
        powers.update(dict(other.powers))
        return _product(_times(self.value, other.value), powers)

    @property
    def factors(self) -> list[Factor]:
        return [factor for factor, _ in self.powers]

    @property
    def only_factor(self) -> Factor | None:
        return self.powers[0][0] if [count for _, count in self.powers] == [1] else None

    @cached_property
    def sources(self) -> frozenset[Source]:
        return frozenset().union(*map(sources_of, self.factors))

    @property
    def is_grey(self) -> bool:
        return len(set(self.value)) == 1 and all(map(_is_grey, self.factors))

    @property
    def depth(self) -> int:
        return max((it.depth for it in self.factors if isinstance(it, Operation)), default=0)

    @property
    def key(self) -> str:
        """The same for equal patterns. It holds no data-block, and no held value."""
        return digest((self.value, sorted((_key(it), count) for it, count in self.powers)))

    def folded(self) -> "Pattern":
        """With the held values multiplied out."""
        value, powers = self.value, dict(self.powers)
        for held in (it for it in self.factors if isinstance(it, Held)):
            value = _times(value, raised(held.value, powers.pop(held), _times))
        return _product(value, powers)

    def split(self, belongs: Callable[[Factor], bool]) -> tuple["Pattern", "Pattern"]:
        """The value times the factors that belong, and the other factors."""
        inside = tuple(it for it in self.powers if belongs(it[0]))
        outside = tuple(it for it in self.powers if not belongs(it[0]))
        return Pattern(self.value, inside), Pattern(powers=outside)


ONE, ZERO = Pattern(), Pattern((0.0, 0.0, 0.0))


def constant(value: float | Iterable[float]) -> Pattern:
    red, green, blue, *_ = map(float, (value,) * 3 if isinstance(value, float | int) else value)
    return Pattern((red, green, blue))


def pattern_of(factor: Factor) -> Pattern:
    return Pattern(powers=((factor, 1),))


def sources_of(factor: Factor) -> frozenset[Source]:
    if isinstance(factor, Operation):
        return factor.sources
    return frozenset() if isinstance(factor, Held) else frozenset([factor])


def read_by(patterns: Iterable[Pattern]) -> frozenset[Source] | None:
    """The images and attributes that the patterns vary with. None if there is anything else."""
    found: set[Source] = set()
    for source in (it for pattern in patterns for it in pattern.sources):
        if (inner := source.reads if isinstance(source, NodeSource) else {source}) is None:
            return None
        found |= inner
    return frozenset(found)


def is_painted(factor: Factor) -> bool:
    """Whether the vertices hold all of it."""
    return all(isinstance(it, AttributeSource) for it in sources_of(factor))


def operation(name: str, *operands: Pattern) -> Pattern:
    operands = tuple(it.folded() for it in operands)
    sources = frozenset().union(*(it.sources for it in operands))
    if not sources:
        return constant(OPERATIONS[name](*(Vector(it.value) for it in operands)).numbers())
    is_grey = name in ("DOT_PRODUCT", "GREATER_THAN") or all(it.is_grey for it in operands)
    key, depth = digest((name, [it.key for it in operands])), max(it.depth for it in operands)
    return pattern_of(Operation(key, name, operands, sources, depth + 1, is_grey))


def added(a: Pattern, b: Pattern) -> Pattern:
    a, b = a.folded(), b.folded()
    if ZERO in (a, b):
        return b if a == ZERO else a
    common = Counter(dict(a.powers)) & Counter(dict(b.powers))
    rests = (_product(it.value, Counter(dict(it.powers)) - common) for it in (a, b))
    return operation("ADD", *rests) * _product(ONE.value, common)


def mixed(a: Pattern, b: Pattern, share: Pattern) -> Pattern:
    if a.folded() == b.folded():
        return a
    if share.folded().powers:
        is_mask = (a.folded(), b.folded()) == (ZERO, ONE) and _is_fraction(share.folded())
        return share if is_mask else operation("MIX", a, b, share)
    of_b = min(max(share.folded().value[0], 0), 1)
    return (
        (a, b)[int(of_b)] if of_b in (0, 1) else added(a * constant(1 - of_b), b * constant(of_b))
    )


def _is_fraction(pattern: Pattern) -> bool:
    is_known = (getattr(it, "is_alpha", False) or _is_step(it) for it in pattern.factors)
    return 0 <= pattern.value[0] <= 1 and all(is_known)


def _is_step(factor: Factor) -> bool:
    return isinstance(factor, Operation) and factor.name == "GREATER_THAN"


def grey(pattern: Pattern, weights: RGB = LUMINANCE) -> Pattern:
    return pattern if pattern.is_grey else operation("DOT_PRODUCT", pattern, constant(weights))


def expression(pattern: Pattern, sample: Callable[[Source], Vector]) -> Vector:
    """The pattern as a formula for any back end, given a formula for each source."""
    known: dict[Factor, Vector] = {}

    def of_factor(factor: Factor) -> Vector:
        if factor not in known:
            if isinstance(factor, Operation):
                known[factor] = OPERATIONS[factor.name](*map(of_pattern, factor.operands))
            else:
                known[factor] = Vector(factor.value) if isinstance(factor, Held) else sample(factor)
        return known[factor]

    def of_pattern(it: Pattern) -> Vector:
        result = Vector(it.value)
        for factor, count in it.powers:
            result *= raised(of_factor(factor), count, Vector.__mul__)
        return result

    return of_pattern(pattern)


def raised(base: Value, count: int, times: Callable[[Value, Value], Value]) -> Value:
    """A whole power, by squaring."""
    if count == 1:
        return base
    half = raised(times(base, base), count // 2, times)
    return times(half, base) if count % 2 else half


def _product(value: RGB, powers: Mapping[Factor, int]) -> Pattern:
    return Pattern(value, tuple(powers.items())) if any(value) else ZERO


def _times(a: RGB, b: RGB) -> RGB:
    red, green, blue = (min(max(x * y, -_LARGEST), _LARGEST) for x, y in zip(a, b, strict=True))
    return red, green, blue


def _is_grey(factor: Factor) -> bool:
    return factor.is_alpha if isinstance(factor, ImageSource | AttributeSource) else factor.is_grey


def _key(factor: Factor) -> str:
    match factor:
        case Operation():
            return factor.key
        case Held():
            return factor.path
        case NodeSource():
            return repr(factor.origin)
        case AttributeSource():
            return repr((factor.name, factor.is_alpha))
    return repr((factor.image.name_full, factor.layout, factor.is_nearest, factor.is_alpha))
