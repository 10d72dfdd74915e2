"""Which of a mesh's colour attributes are bakes, and where the user's paint is.

A bake becomes the render colour, and may take a painted attribute's name. A material that reads
either must keep getting the paint, or each bake would light the one before. Hidden attributes hold
all of that, so it survives joins and edits. The mesh's custom properties only add the order of its
bakes, and checksums that save comparing an untouched bake with its seal.
"""

from typing import Any, cast

import numpy as np
from bpy.types import ID, Attribute, Mesh

from ...lighting.arrays import Floats, Mask
from ...lighting.srgb import encoded
from ..inputs import FAST64_COLORS, LIVE_ATTRIBUTE, PRIVATE_PREFIX, SHOWN_ATTRIBUTE
from ..meshes import MeshArrays, read_attribute, write_attribute
from . import seals
from .seals import Seal, key_of, seals_of

_ORDER = "classic_shading_baked"
_CHECKSUMS = "classic_shading_checksums"
_FORMAT_1_PAINT = "classic_shading_paint"
PAINTED_SURFACE = "classic_shading_painted_surface"
FLICKER = "classic_shading_flicker"
KEYS = (_ORDER, _CHECKSUMS, _FORMAT_1_PAINT, PAINTED_SURFACE, FLICKER)

_HIDDEN = ".classic_shading "
_SIGNPOST = _HIDDEN + "paint "  # Then the keys of the name that is asked for, and of the paint's
_RENDER_COLOR = "(render colour)"
_SET_ASIDE = " Painted"
_LEAST_LIKENESS = 0.25  # The share of a renamed bake that must be unpainted for it to be known


def is_record(attribute_name: str) -> bool:
    return attribute_name.startswith(_HIDDEN)


def record_name(name: str) -> str:
    return _HIDDEN + name


def touch_up_name(bake: str, part: str) -> str:
    return record_name(f"touch-up {key_of(bake)} {part}")


def alpha_name(bake: str) -> str:
    """Of the attribute that holds 1 minus the alpha that was baked."""
    return record_name(f"alpha {key_of(bake)}")


def set_aside_name(name: str) -> str:
    return name[:12] + _SET_ASIDE


def baked_attributes(mesh: ID | None) -> list[str]:
    """The bakes that a mesh has, under whatever names, the latest last."""
    if not isinstance(mesh, Mesh):
        return []
    order = list(mesh.get(_ORDER, ()))
    names = {*_sealed(mesh), *(it for it in order if it in mesh.color_attributes)}
    return sorted(names, key=lambda it: (order.index(it) if it in order else -1, it))


def renamed_bakes(mesh: Mesh) -> list[str]:
    """Those that the user has given another name, and so has a use for."""
    return [
        name
        for name, its_seals in _sealed(mesh).items()
        if any(it.naming == "renamed" or it.key != key_of(name) for it in its_seals)
    ]


def _sealed(mesh: Mesh) -> dict[str, list[Seal]]:
    by_key: dict[str, list[Seal]] = {}
    for seal in seals_of(mesh):
        by_key.setdefault(seal.key, []).append(seal)
    if not by_key:
        return {}
    names = mesh.color_attributes.keys()
    found = {name: by_key.pop(key_of(name)) for name in names if key_of(name) in by_key}
    for orphans in () if mesh.is_editmode else by_key.values():
        others = (it for it in mesh.color_attributes if it.name not in found)
        likeness = {it.name: _likeness(mesh, it, orphans) for it in others}
        best = max(likeness, key=likeness.__getitem__, default="")
        if best and likeness[best] >= _LEAST_LIKENESS:
            found[best] = orphans
    return found


def _likeness(mesh: Mesh, layer: Attribute, its_seals: list[Seal]) -> float:
    baked = seals.sealed_colors(mesh, its_seals, layer.domain)
    agrees = ~seals.differs(read_attribute(layer), baked, _has_bytes(layer, its_seals))
    is_telling = (baked != 1).any(axis=1)
    if is_telling.any():
        return float(agrees[is_telling].mean())
    # A white bake looks like any new attribute, but it has stayed the render colour.
    return float(agrees.all() and layer.name == mesh.color_attributes.default_color_name)


def _has_bytes(layer: Attribute, its_seals: list[Seal]) -> bool:
    return "BYTE_COLOR" in (layer.data_type, *(it.data_type for it in its_seals))


def paint_over(mesh: Mesh, layer: Attribute, colors: Floats | None = None) -> Mask:
    """Where a bake's RGB is not what was baked. Pass its colours if they are at hand."""
    colors = read_attribute(layer) if colors is None else colors
    if mesh.get(_CHECKSUMS, {}).get(layer.name) == _checksum(colors, layer.data_type):
        return np.zeros(len(colors), np.bool_)
    return seals.differs(colors, light_under(mesh, layer), has_bytes(mesh, layer))


def light_under(mesh: Mesh, layer: Attribute) -> Floats:
    """The RGB that was baked."""
    light = seals.sealed_colors(mesh, _seals_of_layer(mesh, layer), layer.domain)
    counts = {int(note.split()[0]) for note in mesh.get(_CHECKSUMS, {}).values() if note}
    if len(light) not in counts:
        for part in seals.blank_parts(mesh, layer, counts):
            light[part] = 1
    return light


def has_bytes(mesh: Mesh, layer: Attribute) -> bool:
    return _has_bytes(layer, _seals_of_layer(mesh, layer))


def _seals_of_layer(mesh: Mesh, layer: Attribute) -> list[Seal]:
    its_seals = _sealed(mesh).get(layer.name, [])
    if len(layers_named(mesh, layer.name)) > 1:
        form = layer.domain, layer.data_type
        its_seals = [it for it in its_seals if (it.domain, it.data_type) == form]
    return its_seals


def baked_alpha(layer: Attribute, colors: Floats) -> Mask:
    """Where a bake's alpha is a term of the light, and has not been painted since."""
    mesh = cast("Mesh", layer.id_data)
    if (record := mesh.attributes.get(alpha_name(layer.name))) is None:
        return np.zeros(len(colors), np.bool_)
    baked = 1 - read_attribute(record)
    if layer.domain == "POINT":
        baked = MeshArrays(mesh).vertex_means(baked[:, None], np.ones(1, np.float32))[:, 0]
    return cast("Mask", np.abs(colors[:, 3] - baked) < 2.1 / 255)


def note_alpha(mesh: Mesh, name: str) -> None:
    """Records all of a bake's alpha as baked."""
    layer = mesh.color_attributes[name]
    alpha = read_attribute(layer)[:, 3]
    alpha = alpha[MeshArrays(mesh).corner_vertex] if layer.domain == "POINT" else alpha
    write_attribute(mesh, alpha_name(name), "FLOAT", "CORNER", 1 - alpha)


def has_alpha_twin(mesh: Mesh) -> bool:
    """Whether Fast64's attribute for alpha holds the alpha that was baked, and no paint."""
    bake, name = FAST64_COLORS
    record, twin = mesh.attributes.get(alpha_name(bake)), mesh.color_attributes.get(name)
    if mesh.is_editmode or record is None or twin is None or twin.domain != "CORNER":
        return False
    grey, baked = encoded(read_attribute(twin)[:, :3]), 1 - read_attribute(record)
    return bool(np.allclose(grey, baked.clip(0, 1)[:, None], 0, 2.1 / 255))


def painted_alpha(layer: Attribute) -> list[int]:
    """The levels of alpha in a bake, if any is not opaque, but for those that were baked."""
    colors = read_attribute(layer)
    alpha = colors[colors.any(axis=1) & ~baked_alpha(layer, colors), 3]
    levels = np.unique(np.rint(alpha[alpha < 0.998] * 255))
    return [int(it) for it in levels]


def painted_layers(
    mesh: Mesh, name: str, inherited_alpha: list[int], with_color: bool = True
) -> list[Attribute]:
    """The bakes of that name which hold colour or alpha that is nowhere else."""
    return [
        layer
        for layer in layers_named(mesh, name)
        if (with_color and paint_over(mesh, layer).any())
        or painted_alpha(layer) not in ([], inherited_alpha)
    ]


def layers_named(mesh: Mesh, name: str) -> list[Attribute]:
    """Before Blender 5, joining meshes can leave two attributes with one name."""
    return [it for it in mesh.color_attributes if it.name == name]


def _checksum(colors: Floats, data_type: str) -> str:
    """Of the colours without their alpha, in any order."""
    bits = np.ascontiguousarray(colors).view(np.uint32)
    total = int(bits.sum(dtype=np.uint32)) - int(bits[:, 3].sum(dtype=np.uint32))
    return f"{len(bits)} {data_type} {total % 2**32}"


def note_bake(
    mesh: Mesh, name: str, colors: Floats | None = None, paint: Mask | None = None
) -> None:
    """Seals a colour attribute as it is, but for the elements that are the user's `paint`."""
    layer = mesh.color_attributes[name]
    if colors is None or layer.data_type == "BYTE_COLOR":  # Rounded by now
        colors = read_attribute(layer)
    checksum, values = _checksum(colors, layer.data_type), seals.imprint(layer, colors)
    if paint is not None and paint.any():
        checksum, values[paint] = "", values[paint] + 0.5
    seals.write_seal(mesh, Seal(key_of(name), layer.domain, layer.data_type), values)
    note_order(mesh, name)
    mesh[_CHECKSUMS] = {**mesh.get(_CHECKSUMS, {}), name: checksum}


def copy_seal(old: Mesh, new: Mesh, name: str) -> None:
    """With its checksum, which would otherwise vouch for colours that the seal does not have."""
    seals.copy_seals(old, new, name)
    new[_CHECKSUMS] = {**new.get(_CHECKSUMS, {}), name: old.get(_CHECKSUMS, {}).get(name, "")}


def note_order(mesh: Mesh, latest: str) -> None:
    mesh[_ORDER] = [*(it for it in mesh.get(_ORDER, ()) if it != latest), latest]


def note_paint(mesh: Mesh, asked_for: str, found_in: str) -> None:
    """`asked_for` is empty for the render colour."""
    start = f"{_SIGNPOST}{key_of(asked_for or _RENDER_COLOR)} "
    for name in [it for it in mesh.attributes.keys() if it.startswith(start)]:
        mesh.attributes.remove(mesh.attributes[name])
    mesh.attributes.new(start + key_of(found_in), "BOOLEAN", "FACE")


def moved_paint(mesh: Mesh, name: str) -> str | None:
    """Where the paint that went by this name before a bake is now."""
    name = name or _RENDER_COLOR
    start, linked = f"{_SIGNPOST}{key_of(name)} ", mesh.get(_FORMAT_1_PAINT, {}).get(name)
    names = mesh.color_attributes.keys()
    return next((it for it in names if start + key_of(it) in mesh.attributes or it == linked), None)


def painted_attribute(mesh: ID | None, name: str) -> str | None:
    """The attribute that a material means by a name, or None if that is only a bake."""
    if not isinstance(mesh, Mesh):
        return name
    if name == FAST64_COLORS[1] and has_alpha_twin(mesh):
        return moved_paint(mesh, name)
    baked = baked_attributes(mesh)
    meant = name or mesh.color_attributes.default_color_name
    if not name and meant in baked:
        # Failing that, the one that would be the render colour had there been no bake
        own = (
            it for it in mesh.color_attributes.keys() if it not in baked and _SET_ASIDE not in it
        )
        meant = moved_paint(mesh, "") or next(own, meant)
    return moved_paint(mesh, meant) if meant in baked else meant


def update_record(mesh: Mesh) -> None:
    """Follows bakes that were renamed or deleted, and seals those of format 1."""
    if mesh.is_editmode or not ((all_seals := seals_of(mesh)) or mesh.get(_ORDER)):
        return
    sealed = _sealed(mesh)
    owner = {seal: name for name, its_seals in sealed.items() for seal in its_seals}
    for seal in all_seals:
        if seal not in owner:
            mesh.attributes.remove(mesh.attributes[seal.name])
        elif seal.key != key_of(owner[seal]):
            values = read_attribute(mesh.attributes[seal.name])
            mesh.attributes.remove(mesh.attributes[seal.name])
            renamed = seal._replace(key=key_of(owner[seal]), naming="renamed")
            write_attribute(mesh, renamed.name, "FLOAT_VECTOR", seal.domain, values)
    order = [it for it in mesh.get(_ORDER, ()) if it in mesh.color_attributes]
    for name in (it for it in order if it not in sealed):
        note_bake(mesh, name, paint=paint_over(mesh, mesh.color_attributes[name]))
    for asked_for, found_in in dict(mesh.get(_FORMAT_1_PAINT, {})).items():
        note_paint(mesh, asked_for, found_in)
    mesh.pop(_FORMAT_1_PAINT, None)
    if order:
        mesh[_ORDER] = order
    elif sealed:
        mesh.pop(_ORDER, None)
    else:
        forget(mesh)


def forget(mesh: Mesh) -> None:
    """Removes the whole record. Any bakes that are left are the user's own."""
    for name in filter(is_record, mesh.attributes.keys()):
        mesh.attributes.remove(mesh.attributes[name])
    for key in KEYS:
        mesh.pop(key, None)


def has_live_attributes(mesh: ID | None) -> bool:
    """Whether our modifier has been applied to a mesh."""
    names = mesh.attributes.keys() if isinstance(mesh, Mesh) else ()
    return any(name.startswith(PRIVATE_PREFIX) for name in names)


def is_live_lighting_unpainted(mesh: Mesh) -> bool:
    """The attribute that the shader reads is the seal of the live colours."""
    live, shown = mesh.color_attributes.get(LIVE_ATTRIBUTE), mesh.attributes.get(SHOWN_ATTRIBUTE)
    if live is None or shown is None or live.domain != shown.domain:
        return False
    colors, values = read_attribute(live), read_attribute(shown)
    was_lit = values.any(axis=1)
    colors, values = colors[was_lit, :3], values[was_lit] - 1
    return any(np.allclose(it, values, 1e-4, 1e-4) for it in (colors, encoded(colors)))


def plain_record(mesh: Mesh) -> dict[str, Any]:
    """The custom properties, in a form that outlives them."""
    found = {key: mesh[key] for key in KEYS if key in cast("Any", mesh)}
    return {key: it.to_dict() if hasattr(it, "to_dict") else list(it) for key, it in found.items()}
