"""What a material adds to its vertex colours in each pixel."""

from dataclasses import dataclass

from bpy.types import Material

from ...messages import Report
from ...scene.inputs import INPUT_FOR_FIELD
from ...scene.materials.looks import describe, read_coat
from ...scene.materials.patterns import (
    ONE,
    ZERO,
    Factor,
    ImageSource,
    NodeSource,
    Operation,
    Pattern,
    is_painted,
    sources_of,
)


@dataclass(frozen=True)
class Needs:
    texture: Pattern
    glow: Pattern
    painted_alpha: Pattern  # With the constant factor
    alpha: Pattern  # The other factors
    cutoff: float | None  # Below it, the product of those two is a hole, and above it solid


def needs_of(material: Material | None, report: Report) -> Needs:
    look = describe(material)
    look.warn(material, report)

    def found(pattern: Pattern) -> Pattern:
        return pattern.folded().split(lambda it: _has_its_images(it, material, report))[0]

    texture, glow = (
        look.input(INPUT_FOR_FIELD[it]).folded() for it in ("texture", "emission_texture")
    )
    alpha, cutoff = _without_threshold(read_coat(material).alpha.folded())
    glow = glow if found(glow) == glow else ZERO
    return Needs(found(texture), glow, *found(alpha).split(is_painted), cutoff)


def _has_its_images(factor: Factor, material: Material | None, report: Report) -> bool:
    sources = sources_of(factor)
    sources = sources.union(*(it.reads or () for it in sources if isinstance(it, NodeSource)))
    missing = [it.image for it in sources if isinstance(it, ImageSource) and not it.image.size[0]]
    for image in missing:
        report.warn(
            f'Material "{material and material.name}": the image "{image.name}" is missing, so it '
            f"was left out. Find {image.filepath} with File > External Data > Find Missing Files"
        )
    return not missing


def _without_threshold(alpha: Pattern) -> tuple[Pattern, float | None]:
    """Knows x > c, and 1 - (x < c) as Blender's glTF importer writes it."""
    if operands := _operands(alpha, "GREATER_THAN"):
        value, cutoff = operands
    elif (outer := _operands(alpha, "SUBTRACT")) and outer[0] == ONE:
        cutoff, value = _operands(outer[1], "GREATER_THAN") or (alpha, alpha)
    else:
        return alpha, None
    return (alpha, None) if cutoff.powers else (value, cutoff.value[0])


def _operands(pattern: Pattern, name: str) -> tuple[Pattern, ...]:
    only = pattern.only_factor
    is_it = isinstance(only, Operation) and only.name == name and pattern.value == ONE.value
    return only.operands if is_it and isinstance(only, Operation) else ()
