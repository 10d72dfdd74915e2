"""What a file holds, as plain data, and how two files differ."""

import bpy
import numpy as np

from .. import scenes as s
from . import seen
from .edits import users_collections


def layout():
    """Where each object is, and whether it is seen."""
    objects = {obj.name: _placing(obj) for obj in seen.placed_objects()}
    scenes = {}
    for scene in bpy.data.scenes:
        layers = scene.view_layers[0].layer_collection.children
        scenes[scene.name] = {
            "frame": scene.frame_current,
            "camera": bool(scene.camera),
            "excluded": {it.name: layers[it.name].exclude for it in users_collections(scene)},
        }
    return {"objects": objects, "scenes": scenes}


def _placing(obj):
    scenes = [it for it in bpy.data.scenes if obj in it.objects[:]]
    layers = {it.name: it.view_layers[0] for it in scenes}
    homes = {it for scene in scenes for it in scene.collection.children_recursive}
    return {
        "scenes": sorted(layers),
        "collections": sorted(it.name for it in obj.users_collection if it in homes),
        "hidden": {
            name: obj.hide_get(view_layer=it) for name, it in layers.items() if obj in it.objects[:]
        },
        "hide_render": obj.hide_render,
        "hide_viewport": obj.hide_viewport,
    }


def contents(journal):
    objects = [it for it in seen.placed_objects() if it.name not in journal.excused | journal.own]
    named = (it for it in bpy.data.materials if it.use_fake_user and it.name == seen.stem(it.name))
    return {
        "objects": {obj.name: _object(obj, objects, journal) for obj in objects},
        "materials": {it.name: _material(it, journal) for it in named},
    }


def _object(obj, others, journal):
    facts = {
        "type": obj.type,
        "parent": obj.parent and obj.parent.name,
        "matrix": np.array(seen.world_matrix(obj)),
        "is animated": bool(obj.animation_data and obj.animation_data.action),
        "instances": obj.instance_collection and obj.instance_collection.name,
    }
    if obj.library or (obj.data and obj.data.library):  # The two runs' libraries differ.
        return facts
    facts["modifiers"] = [(it.name, it.show_viewport, it.show_render) for it in obj.modifiers]
    facts["shares data with"] = [it.name for it in others if obj.data and it.data == obj.data]
    materials = [slot.material for slot in obj.material_slots] or [None]
    if obj.type == "MESH":
        facts |= _mesh(obj.data, journal)
        materials = [
            materials[min(it.material_index, len(materials) - 1)] for it in obj.data.polygons
        ]
    # The numbers in their names depend on how much else was pasted.
    facts["face materials"] = [it and seen.stem(it.name) for it in materials]
    facts["materials"] = {
        seen.stem(it.name): _material(it, journal) for it in dict.fromkeys(materials) if it
    }
    return facts


def _mesh(mesh, journal):
    attributes = {}
    for it in mesh.attributes:
        is_bake_kept = it.name.startswith("Engine") or (
            it.name.startswith(f"{seen.BAKE} Painted") and journal.has_painted_a_bake
        )
        if not (it.name.startswith(".") or it.name == "material_index" or is_bake_kept):
            values = _values(it)
            if it.data_type != "BOOLEAN" or values.any():  # Blender drops these as it likes.
                attributes[it.name] = {"kind": (it.domain, it.data_type), "values": values}
    render_uvs = [it.name for it in mesh.uv_layers if it.active_render]
    return {"corners": s.corner_vertices(mesh), "attributes": attributes, "render UVs": render_uvs}


def _values(attribute):
    name = next(
        (it for it in ("color", "vector") if attribute.data and hasattr(attribute.data[0], it)),
        "value",
    )
    return np.array([getattr(it, name) for it in attribute.data], float)


def _material(material, journal):
    if material.library or not material.node_tree:
        return {"is linked": bool(material.library)}
    tree = material.node_tree
    shaders = [it for it in tree.nodes if it.type == "BSDF_PRINCIPLED"]
    facts = {"shader is wired": any(map(_reaches_the_output, shaders))}
    if seen.stem(material.name) in journal.mixed_materials:
        return facts
    return facts | {
        "nodes": sorted(it.name for it in tree.nodes),
        "links": sorted(
            (it.from_node.name, it.from_socket.identifier, it.to_node.name, it.to_socket.identifier)
            for it in tree.links
        ),
        "outputs": [
            (it.target, it.is_active_output) for it in tree.nodes if it.type == "OUTPUT_MATERIAL"
        ],
        "roughness": np.array([it.inputs["Roughness"].default_value for it in shaders]),
        "settings": (material.surface_render_method, material.use_backface_culling),
    }


def _reaches_the_output(node):
    if node.type == "OUTPUT_MATERIAL":
        return node.is_active_output
    return any(_reaches_the_output(link.to_node) for it in node.outputs for link in it.links)


def differences(ours, plain, path=()):
    """Each as (the keys that lead to it, what is wrong)."""
    if isinstance(ours, dict) and isinstance(plain, dict):
        for key in sorted({*ours, *plain}):
            if key in ours and key in plain:
                yield from differences(ours[key], plain[key], (*path, key))
            else:
                yield (*path, key), "is extra" if key in ours else "is missing"
    elif isinstance(ours, np.ndarray):
        if ours.shape != plain.shape:
            yield path, f"has the shape {ours.shape}, and {plain.shape} without the add-on"
        elif not np.allclose(ours, plain, atol=1e-3):
            yield path, f"differs by {np.abs(ours - plain).max():.3f}"
    elif ours != plain:
        yield path, f"is {ours!s:.150}, and {plain!s:.150} without the add-on"
