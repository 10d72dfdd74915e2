"""Which objects an operation works on, and making sure that Blender has evaluated them."""

from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
from bpy.types import (
    ID,
    Collection,
    Depsgraph,
    LayerCollection,
    Material,
    Mesh,
    Object,
    Scene,
    ViewLayer,
)

from ..messages import Refusal, listing
from .context import Context
from .inputs import SHADOW_ATTRIBUTE
from .meshes import read
from .ownership.marks import users_modifiers
from .settings import settings

SURFACE_TYPES = frozenset({"MESH", "CURVE", "SURFACE", "FONT", "META"})


def is_editable(data: ID) -> bool:
    """False for library data, and for overrides, which do not save most edits."""
    return data.library is None and data.override_library is None


def all_data() -> Iterator[ID]:
    data: Any = bpy.data
    for kind in data.bl_rna.properties:
        if kind.type == "COLLECTION":
            yield from getattr(data, kind.identifier)


def remove_data(spent: Iterable[ID]) -> None:
    """Even for an empty batch, Blender would build the dependency graph again."""
    if batch := list(spent):
        bpy.data.batch_remove(batch)


def is_shared(mesh: ID | None) -> bool:
    return mesh is not None and mesh.users - mesh.use_fake_user > 1


def instanced_collection(obj: Object) -> Collection | None:
    return obj.instance_collection if obj.instance_type == "COLLECTION" else None


def has_surface(obj: Object) -> bool:
    if collection := instanced_collection(obj):
        return any(map(has_surface, collection.all_objects))
    return obj.type in SURFACE_TYPES


def slot_materials(obj: Object) -> list[Material | None]:
    """The original material in each slot of an object, evaluated or not. Never an empty list."""
    materials: list[Any] = [slot.material for slot in obj.material_slots]
    return [material and material.original for material in materials] or [None]


def takes_modifiers(obj: Object) -> bool:
    return obj.type not in ("EMPTY", "META")


def may_instance(obj: Object) -> bool:
    makers = ("NODES", "PARTICLE_SYSTEM")
    if obj.instance_type != "NONE":
        return True
    return bool(obj.modifiers) and (
        settings(obj).is_stand_in or any(it.type in makers for it in users_modifiers(obj))
    )


def is_plain_mesh(obj: Object) -> bool:
    """Whether its evaluated mesh is all that it shows."""
    return obj.type == "MESH" and not may_instance(obj)


def evaluated_meshes(
    depsgraph: Depsgraph, also: Container[Object] = ()
) -> Iterator[tuple[Object, Any]]:
    """Every mesh that is shown, as (the object that it is due to, its DepsgraphObjectInstance).

    Curves and text appear as instances of a mesh. An instance is valid only until the next.
    `also` are members of collections that count although they are hidden in renders.
    """
    instances: Any = depsgraph.object_instances
    for instance in instances:
        obj = instance.object
        if obj.type != "MESH" or not obj.data.polygons:
            continue
        if instance.is_instance:
            if SHADOW_ATTRIBUTE in obj.data.attributes:
                continue
            owner = instance.parent.original
            is_rendered = not obj.original.hide_render or obj.original in also
            if obj.original == owner or owner.type != "EMPTY" or is_rendered:
                yield owner, instance
        elif instance.show_self and (obj.instance_type == "NONE" or obj.show_instancer_for_render):
            yield obj.original, instance


def rendered_view_layer(scene: Scene) -> ViewLayer:
    return next((it for it in scene.view_layers if it.use), scene.view_layers[0])


def _rendered_layers(layer: LayerCollection) -> Iterator[LayerCollection]:
    if not (layer.exclude or layer.collection.hide_render):
        yield layer
        for child in layer.children:
            yield from _rendered_layers(child)


def in_rendered_collections(view_layer: ViewLayer) -> list[Object]:
    layers = _rendered_layers(view_layer.layer_collection)
    return list(dict.fromkeys(obj for layer in layers for obj in layer.collection.objects))


def evaluated_objects(view_layer: ViewLayer) -> set[Object]:
    """Those that the viewport's dependency graph keeps up to date, hidden by the eye or not."""
    found: set[Object] = set()
    layers = [view_layer.layer_collection]
    for layer in layers:
        if not layer.collection.hide_viewport:
            layers += layer.children
            found.update(() if layer.exclude else layer.collection.objects)
    return {obj for obj in found if not obj.hide_viewport}


def rendered_objects(view_layer: ViewLayer) -> list[Object]:
    return [obj for obj in in_rendered_collections(view_layer) if not obj.hide_render]


def without_replaced(objects: list[Object]) -> list[Object]:
    """Where an original is rendered beside its copy, the copy speaks for both."""
    replaced = {settings(obj).source for obj in objects}
    return [obj for obj in objects if obj not in replaced]


def disabled_objects(view_layer: ViewLayer) -> set[Object]:
    """Those that are rendered, but that the viewport does not evaluate."""
    found: set[Object] = set()
    layers = [(view_layer.layer_collection, False)]
    for layer, is_off in layers:
        collection = layer.collection
        if not (layer.exclude or collection.hide_render):
            is_off |= collection.hide_viewport
            layers += [(child, is_off) for child in layer.children]
            # Handlers ask after every edit, and in bulk it is quicker to see that there is none.
            if is_off or read(collection.objects, "hide_viewport", dtype=bool).any():
                found.update(obj for obj in collection.objects if is_off or obj.hide_viewport)
    return {obj for obj in found if not obj.hide_render}


def selected_objects(context: Context) -> list[Object]:
    """The selection, with the object that is being edited or painted."""
    selected = list(context.view_layer.objects.selected)
    active = context.view_layer.objects.active
    if active is not None and active.mode != "OBJECT" and active not in selected:
        selected.append(active)
    return selected


def objects_in_scope(context: Context, scope: str) -> list[Object]:
    """The objects that have a surface to shade, the active one first."""
    view_layer = context.view_layer
    candidates = rendered_objects(view_layer) if scope == "SCENE" else selected_objects(context)
    objects = [obj for obj in candidates if has_surface(obj)]
    if objects:
        active = view_layer.objects.active
        return sorted(objects, key=lambda obj: obj != active)
    if scope == "SCENE":
        is_ours = any(settings(obj).is_replaced for obj in context.scene.objects)
        way_out = "Show an original in the Outliner" if is_ours else "Add or unhide a mesh"
        raise Refusal(f'Scene "{context.scene.name}" renders no surface. {way_out}')
    if candidates:
        names = listing(obj.name for obj in candidates)
        raise Refusal(f"{names}: no surface to shade. Select a mesh, a curve or text")
    raise Refusal("Nothing is selected. Select a mesh, or apply to the whole scene")


def frameworks_in_scope(context: Context, scope: str) -> list[Object]:
    """The empties and armatures."""
    objects = (
        rendered_objects(context.view_layer) if scope == "SCENE" else selected_objects(context)
    )
    return [obj for obj in objects if obj.type in ("EMPTY", "ARMATURE")]


def assign(owner: Any, **values: Any) -> None:
    """Only those that differ. Each leaves a notice, and every deletion searches all of those."""
    for name, value in values.items():
        before = getattr(owner, name)
        if (
            before[:] != value[:]
            if isinstance(value, bpy.types.bpy_prop_array)
            else before != value
        ):
            setattr(owner, name, value)


@contextmanager
def overridden(owner: Any, **values: Any) -> Iterator[None]:
    """Sets properties for the length of a `with` block."""
    before = {name: getattr(owner, name) for name in values if getattr(owner, name) != values[name]}
    try:
        for name in before:
            setattr(owner, name, values[name])
        yield
    finally:
        for name, value in before.items():
            setattr(owner, name, value)


@contextmanager
def lending_name(owner: ID) -> Iterator[str]:
    """Two data-blocks cannot have one name, so the owner goes without for a `with` block."""
    name = owner.name
    with overridden(owner, name=f"lent {owner.session_uid}" if is_editable(owner) else name):
        yield name


@contextmanager
def evaluating(context: Context, objects: Iterable[Object]) -> Iterator[Depsgraph]:
    """A dependency graph that holds the objects, even those that are disabled in the viewport.

    It lists the instances of all but plain originals, which can be read while they are hidden.
    """
    depsgraph = context.evaluated_depsgraph_get()
    wanted = dict.fromkeys(objects)
    if stale := [it for obj in wanted for it in _stale_parts(obj, depsgraph)]:
        for data in stale:
            data.update_tag()
        depsgraph = context.evaluated_depsgraph_get()
    with ExitStack() as cleanup:
        if disabled := unreadable(context, wanted):
            # To be evaluated, but not to count as part of the scene a second time
            cleanup.enter_context(temporary_objects(context, disabled)).hide_render = True
            for obj in disabled:
                cleanup.enter_context(overridden(obj, hide_viewport=False))
                if obj.hide_get():
                    obj.hide_set(False)
                    cleanup.callback(obj.hide_set, True)
            depsgraph = context.evaluated_depsgraph_get()
        yield depsgraph


def unreadable(context: Context, objects: Iterable[Object]) -> list[Object]:
    """Those that `evaluating` has to reveal."""
    hidden = [obj for obj in objects if not obj.visible_get()]
    originals = {obj for obj in hidden if settings(obj).is_replaced and obj.hide_render}
    evaluated = originals & evaluated_objects(context.view_layer) if originals else set()
    return [obj for obj in hidden if not (obj in evaluated and is_plain_mesh(obj))]


def _stale_parts(obj: Object, depsgraph: Depsgraph) -> Iterator[ID]:
    # Changing to a scene evaluates it without handing the results to the original objects.
    if obj.matrix_world != obj.evaluated_get(depsgraph).matrix_world:
        yield obj
    # Renaming an attribute tells the graph nothing.
    if isinstance(mesh := obj.data, Mesh) and not mesh.is_editmode:
        evaluated = mesh.evaluated_get(depsgraph)
        if not set(mesh.attributes.keys()) <= set(evaluated.attributes.keys()):
            yield mesh


@contextmanager
def temporary_objects(context: Context, objects: Iterable[Object] = ()) -> Iterator[Collection]:
    """A collection that is part of the scene for the length of a `with` block."""
    collection = bpy.data.collections.new("Classic Shading (temporary)")
    try:
        for obj in objects:
            collection.objects.link(obj)
        context.scene.collection.children.link(collection)
        yield collection
    finally:
        bpy.data.collections.remove(collection)


@contextmanager
def object_mode(context: Context, only_for: Iterable[Object] | None = None) -> Iterator[None]:
    """Leaves Edit, Sculpt or a paint mode, whose changes only then reach the mesh, and returns."""
    active: Any = context.view_layer.objects.active
    mode: Any = active.mode if active else "OBJECT"
    is_needed = only_for is None or any(obj.mode != "OBJECT" for obj in only_for)
    if mode in ("OBJECT", "POSE") or not is_needed:
        yield
        return
    edited = {obj.session_uid for obj in context.view_layer.objects if obj.mode == mode}
    if mode == "WEIGHT_PAINT":  # Leaving it ends Pose Mode, which a selected armature enters again.
        edited |= {obj.session_uid for obj in context.view_layer.objects if obj.mode == "POSE"}
    bpy.ops.object.mode_set(mode="OBJECT")
    if mode == "SCULPT":  # It leaves its own, rougher normals in the mesh's cache.
        active.data.update()
    try:
        yield
    finally:
        # Meanwhile an object may have been hidden or removed in favour of another.
        remaining = [it for it in context.view_layer.objects if it and it.session_uid in edited]
        if context.view_layer.objects.active in remaining:
            # Edit mode takes in every selected mesh, and only those that were in it should return.
            with selecting_only(context, [it for it in remaining if it.visible_get()]):
                bpy.ops.object.mode_set(mode=mode)


@contextmanager
def selecting_only(context: Context, objects: list[Object]) -> Iterator[None]:
    before = set(context.view_layer.objects.selected)
    for obj in (differing := before ^ set(objects)):
        obj.select_set(obj not in before)
    try:
        yield
    finally:
        for obj in differing:
            obj.select_set(obj in before)


def objects_by_scene() -> list[set[Object]]:
    """For many objects, this is much quicker than `users_scene`."""
    return [set(scene.objects) for scene in bpy.data.scenes]


def layer_objects(view_layer: ViewLayer) -> list[Object]:
    """Blender renews its list at the first question after an edit, even under a loop over it."""
    _ = view_layer.objects.active
    return [obj for obj in view_layer.objects if obj]
