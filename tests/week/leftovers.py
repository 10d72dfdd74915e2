"""What must not be in a file: during the week, and after Restore and Clear."""

import bpy

from . import seen
from .fault import Fault

_KINDS = (
    "objects", "meshes", "curves", "materials", "node_groups", "collections", "lights", "cameras",
    "worlds", "scenes",
)  # fmt: skip


def check_hidden_objects():
    for obj in seen.placed_objects():
        if obj.name.startswith("."):
            raise Fault("hidden object in a scene", f'"{obj.name}"')


def check_nothing_is_left():
    bpy.data.orphans_purge(do_recursive=True)
    # A library's live objects cannot be restored, and go on following this file's lights.
    is_in_use = any(it.library and seen.has_our_name(it) for it in bpy.data.node_groups)
    for kind in _KINDS:
        if is_in_use and kind in ("scenes", "lights", "cameras", "worlds"):
            continue
        for data in getattr(bpy.data, kind):
            if is_in_use and data.name.startswith((".Classic Board", ".Classic Harness")):
                continue
            for what, name in () if data.library else _traces(data):
                raise Fault(f"leftover {what}", f'"{name}" in {kind}["{data.name}"]')


def _traces(data):
    if seen.has_our_name(data):
        yield "data-block", data.name
    # The group "classic_shading" itself holds the user's settings.
    yield from (("property", it) for it in data.keys() if it.startswith("classic_shading_"))
    for owner in (data, getattr(data, "node_tree", None)):
        if animation := getattr(owner, "animation_data", None):
            yield from (("driver", it.data_path) for it in animation.drivers)
    for attribute in getattr(data, "attributes", ()):
        if attribute.name == seen.LIVE or "classic" in attribute.name.lower():
            yield "attribute", attribute.name
    if isinstance(data, bpy.types.Object):
        yield from (("modifier", it.name) for it in data.modifiers if seen.has_our_name(it))
        if source := seen.source_of(data):
            yield "source", source.name
