"""Turns lit points into a colour attribute, and keeps what the user had there."""

from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np
from bpy.types import Mesh, Object

from ..lighting.arrays import Floats, Mask
from ..messages import Refusal, Report, listing
from ..ownership.alpha_twin import remove_alpha_twin, written_with
from ..ownership.color_layers import Layer
from ..ownership.touch_ups import TouchUps, apply_touch_ups, record_names
from ..scene.inputs import LIVE_ATTRIBUTE
from ..scene.materials.fast64 import PAINT, is_fast64
from ..scene.materials.readers import is_read
from ..scene.meshes import MeshArrays, read_attribute, write_attribute
from ..scene.objects import slot_materials
from ..scene.ownership import ledger
from ..scene.ownership.flicker import forget_flicker
from ..targets.cutting import Cutting
from ..targets.meshes import MeshColors
from .options import Options

_LONGEST_NAME = 63  # bytes


def colors_on(found: MeshColors, domain: str, arrays: MeshArrays) -> Floats:
    if found.of_corner is None:
        return Layer(found.colors, "POINT", "").on(domain, arrays)
    return Layer(found.colors.take(found.of_corner, axis=0), "CORNER", "").on(domain, arrays)


def check_name(obj: Object, options: Options) -> None:
    """Refuses unless the bake may be written to the object under the name that was asked for."""
    mesh: Any = obj.data
    name = options.attribute
    if not name.strip() or name[0] == "." or len(name.encode()) > _LONGEST_NAME:
        raise Refusal(
            f'"{name}" cannot name an attribute. Use 1 to {_LONGEST_NAME} bytes, with no dot first'
        )
    is_color = name in mesh.color_attributes
    is_reserved = name in (LIVE_ATTRIBUTE, "material_index", "sharp_face", "sharp_edge")
    if is_reserved or name in obj.vertex_groups or (name in mesh.attributes and not is_color):
        raise Refusal(f'"{obj.name}": the name "{name}" has another use. Bake to another attribute')
    is_users = is_color and name not in ledger.baked_attributes(mesh)
    if is_users and not (options.overwrite or _is_fast64s_blank(obj, name)):
        raise Refusal(
            f'"{obj.name}" has a colour attribute "{name}" that Classic Shading did not write. '
            "Bake to another attribute, or turn on Overwrite"
        )


def _is_fast64s_blank(obj: Object, name: str) -> bool:
    is_fast64s = name == PAINT and any(map(is_fast64, filter(None, slot_materials(obj))))
    return is_fast64s and Layer.of(cast("Mesh", obj.data).color_attributes[name]).is_blank


def write_bake(
    obj: Object, light: MeshColors, options: Options, touch_ups: TouchUps | None, report: Report
) -> None:
    """Paint over the last bake is set aside, unless it is to be kept as touch-ups."""
    mesh, name = cast("Mesh", obj.data), options.attribute
    ledger.update_record(mesh)
    remove_alpha_twin(mesh, name)
    olds = [Layer.of(attribute) for attribute in ledger.layers_named(mesh, name)]
    old = next(iter(olds), None)
    before = old and _without_ours(mesh, name, old, options.keep_touch_ups)
    new, written = _new_layer(obj, light, options, before, touch_ups, report)
    baked, layers = ledger.baked_attributes(mesh), mesh.color_attributes
    paints = [
        ledger.paint_over(mesh, layer, previous.colors)
        if name in baked
        else np.ones(len(previous.colors), bool)
        for layer, previous in zip(ledger.layers_named(mesh, name), olds, strict=True)
    ]

    if layers.default_color_name and layers.default_color_name not in baked:
        ledger.note_paint(mesh, "", layers.default_color_name)
    left = None  # The paint that stays in the attribute
    if old and name not in baked and is_read(obj, name):
        ledger.note_paint(mesh, name, old.set_aside(mesh, name, obj.name, report))
    elif old and not (options.keep_touch_ups and name in baked):
        for layer, paint in zip(olds, paints, strict=True):
            if not paint.any():
                continue
            there = _on(new.domain, paint, layer, MeshArrays(mesh))
            if name in baked and (layer is not old or (there & written).any()):
                layer.set_aside(mesh, name, obj.name, report)
            elif layer is old:
                left = there & ~written
    new.write(mesh, name)
    ledger.note_bake(mesh, name, new.colors, left)
    for record in (*record_names(name), ledger.alpha_name(name)):
        if record in mesh.attributes:
            mesh.attributes.remove(mesh.attributes[record])
    forget_flicker(mesh, name)
    if touch_ups:
        apply_touch_ups(mesh, name, touch_ups)
    if renamed := listing(ledger.renamed_bakes(mesh)):
        report.warn(
            f'"{obj.name}": this bake is in "{name}", and your renamed {renamed} was left as it '
            "was. Set Attribute to that name to bake into it"
        )
    layers.active_color_name = layers.default_color_name = name
    mesh.update_tag()


def _without_ours(mesh: Mesh, name: str, old: Layer, keeps_touch_ups: bool) -> Layer:
    """The old colours with no baked alpha, and without touch-ups that will be put back."""
    layer = ledger.layers_named(mesh, name)[0]
    is_ours = ledger.baked_alpha(layer, old.colors)
    is_touched = keeps_touch_ups and name in ledger.baked_attributes(mesh)
    if not (is_touched or is_ours.any()):
        return old
    colors = old.colors.copy()
    colors[is_ours, 3] = 1
    if is_touched and ledger.paint_over(mesh, layer, old.colors).any():
        colors[:, :3] = ledger.light_under(mesh, layer)
    return Layer(colors, old.domain, old.data_type)


def _on(domain: str, mask: Mask, layer: Layer, arrays: MeshArrays) -> Mask:
    """A mask over a layer's elements, for those of a domain."""
    if domain == layer.domain:
        return mask
    if domain == "CORNER":
        return mask[arrays.corner_vertex]
    return np.bincount(arrays.corner_vertex, mask, arrays.vertex_count) > 0


def _new_layer(
    obj: Object,
    light: MeshColors,
    options: Options,
    old: Layer | None,
    touch_ups: TouchUps | None,
    report: Report,
) -> tuple[Layer, Mask]:
    """The layer to write, and which of its elements are newly lit."""
    arrays = MeshArrays(obj.data)
    domain = options.domain
    if domain == "AUTO":
        is_split = light.of_corner is not None or options.selected_faces
        is_split = is_split or bool(touch_ups and _is_split(touch_ups.added, arrays))
        domain = "CORNER" if is_split or _has_split_alpha(old, arrays) else "POINT"

    result = colors_on(light, domain, arrays)
    if light.of_corner is not None and domain == "POINT":
        report.warn(
            f'"{obj.name}": corners of one vertex differ (flat faces, sharp edges '
            "or materials), so they were averaged. Bake to face corners to keep them apart"
        )
    before = old.on(domain, arrays) if old else np.ones(4, np.float32)
    if old and (before[:, 3] != 1).any():
        result[:, 3] = np.where(before.any(axis=1), before[:, 3], 1)  # Or a join left it blank.
    chosen = np.ones(len(result), np.bool_)
    if options.selected_faces:
        chosen = arrays.face_to_corners(arrays.selected_faces)
        if domain == "POINT":
            chosen = np.bincount(arrays.corner_vertex, chosen, arrays.vertex_count) > 0
        result = np.where(chosen[:, None], result, before)
    return Layer(result, domain, options.data_type), chosen


def _has_split_alpha(layer: Layer | None, arrays: MeshArrays) -> bool:
    return layer is not None and layer.domain == "CORNER" and _is_split(layer.colors[:, 3], arrays)


def _is_split(corner_values: Floats, arrays: MeshArrays) -> bool:
    at_vertices = np.empty((arrays.vertex_count, *corner_values.shape[1:]), np.float32)
    at_vertices[arrays.corner_vertex] = corner_values
    return not np.array_equal(at_vertices[arrays.corner_vertex], corner_values)


def carried(found: MeshColors, cutting: Cutting, arrays: MeshArrays) -> MeshColors:
    """The same light, on the mesh as it will be once it is cut."""
    if found.of_corner is None:
        return MeshColors(cutting.at_vertices(found.colors, arrays.corner_vertex), None)
    colors = cutting.at_corners(colors_on(found, "CORNER", arrays))
    return MeshColors(colors, np.arange(len(colors)))


def backed_up(mesh: Mesh, bakes: Iterable[str]) -> Callable[[], None]:
    """What puts a mesh back as it is now, once bakes of these names have been written to it."""
    names = {name for bake in bakes for name in written_with(bake)}
    layers, present = mesh.color_attributes, set(mesh.attributes.keys())
    roles, record = (layers.active_color_name, layers.default_color_name), ledger.plain_record(mesh)
    kept = [
        (each.name, each.data_type, each.domain, read_attribute(each))
        for each in mesh.attributes
        if each.name in names or ledger.is_record(each.name)
    ]

    def restore() -> None:
        for added in set(mesh.attributes.keys()) - present:
            mesh.attributes.remove(mesh.attributes[added])
        for attribute in kept:
            write_attribute(mesh, *attribute)
        layers.active_color_name, layers.default_color_name = roles
        for key in ledger.KEYS:
            mesh.pop(key, None)
        mesh.id_properties_ensure().update(record)

    return restore
