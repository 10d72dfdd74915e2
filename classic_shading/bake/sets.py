"""Lighting sets: an object's several bakes, each with its own lights and settings."""

import json
from dataclasses import asdict, fields, replace
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import bpy
from bpy.types import ID, Collection, Mesh, Object, Scene, World

from ..extract.lights import Lighting, read_settings
from ..messages import Refusal
from ..scene.context import Context
from ..scene.objects import is_editable
from ..scene.ownership import ledger
from ..scene.settings import settings
from ..scene.world.reading import felt_world
from ..transport.settings import BakeSettings
from .options import REMEMBERED, Options


class LightingSet(NamedTuple):
    options: Options  # With the scene's settings as they were
    fingerprint: str


def sets_of(obj: Object) -> dict[str, LightingSet]:
    """By attribute: those that the object's mesh still has, in the order of their making."""
    records = json.loads(settings(obj).sets or "{}")
    if not records or not isinstance(obj.data, Mesh):
        return {}
    present = set(ledger.baked_attributes(obj.data)) - set(ledger.renamed_bakes(obj.data))
    known = {field.name for field in fields(Options)}
    return {
        name: LightingSet(Options(**{k: v for k, v in options.items() if k in known}), fingerprint)
        for name, (options, fingerprint) in records.items()
        if name in present
    }


def current_sets(scene: Scene, obj: Object) -> list[LightingSet]:
    """What a rebake makes, the shown one first. That follows the scene's settings, unless it has a
    collection of lights and the scene has since been given another set's."""
    state, others = settings(obj), sets_of(obj)
    shown = Options.read(state)
    is_edited = settings(scene).edited_set in ("", shown.attribute)
    if (own := others.pop(shown.attribute, None)) and shown.lights and not is_edited:
        shown = replace(shown, settings=own.options.settings)
    return [LightingSet(shown, state.fingerprint), *others.values()]


def remember(obj: Object, options: Options, fingerprint: str) -> None:
    records = json.loads(settings(obj).sets or "{}")
    kept = {
        name: value for name, value in vars(options).items() if name in (*REMEMBERED, "settings")
    }
    records[options.attribute] = kept, fingerprint
    settings(obj).sets = json.dumps(records)


def fingerprint_of(obj: Object, attribute: str) -> str:
    _, fingerprint = json.loads(settings(obj).sets or "{}").get(attribute, (None, ""))
    return str(fingerprint)


def renew(obj: Object, options: Options, fingerprint: str) -> None:
    """Remembers a set that the object has already, and leaves it in front or behind."""
    remember(obj, options, fingerprint)
    if settings(obj).attribute == options.attribute:
        settings(obj).fingerprint = fingerprint


def put_in_front(obj: Object, shown: LightingSet) -> None:
    """Makes a set the one that renders, viewports and the export take."""
    mesh, name = cast("Mesh", obj.data), shown.options.attribute
    shown.options.remember_in(settings(obj))
    settings(obj).fingerprint = shown.fingerprint
    if is_editable(mesh) and name in mesh.color_attributes:
        ledger.note_order(mesh, name)
        mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = name
        mesh.update_tag()


def snapshot(scene: Scene) -> str:
    """The scene's settings and the name of its World, as a set stores them."""
    chosen = read_settings(settings(scene))
    world = scene.world.name if scene.world and chosen.use_world_light else ""
    return json.dumps(asdict(chosen) | {"world": world})


def stored_settings(scene: Scene, stored: str) -> tuple[BakeSettings, World | None]:
    """A set's, and its World. Whatever it lacks is the scene's."""
    values = json.loads(snapshot(scene)) | json.loads(stored or "{}")
    world = cast("World | None", _named(scene, bpy.data.worlds, values["world"]))
    return read_settings(SimpleNamespace(**values)), world or scene.world


def load_settings(scene: Scene, stored: str) -> None:
    chosen, scene.world = stored_settings(scene, stored)
    for name, value in asdict(chosen).items():
        setattr(settings(scene), name, value)


def lighting_of(context: Context, options: Options) -> Lighting:
    chosen, world = stored_settings(context.scene, options.settings)
    if options.lamps_only:
        chosen = replace(chosen, ambient=(0, 0, 0), ground_ambient=(0, 0, 0))
        chosen = replace(chosen, use_world_light=False, use_depth_cue=False)
    return Lighting(
        chosen,
        felt_world(context.view_layer, world) if chosen.use_world_light else None,
        light_collection(context.scene, options.lights),
        options.lamps_only,
    )


def light_collection(scene: Scene, name: str) -> Collection | None:
    if not name:
        return None
    if (collection := _named(scene, bpy.data.collections, name)) is None:
        raise Refusal(
            f'There is no collection "{name}" to take the lights from. Choose another under '
            "Lights, or none for all of them"
        )
    return cast("Collection", collection)


def has_lights(scene: Scene, options: Options) -> bool:
    """Whether its collection is still there."""
    return _named(scene, bpy.data.collections, options.lights) is not None


def keep_track_of(scene: Scene, options: Options) -> None:
    """So that a set finds its collection and its World after they are renamed."""
    world = json.loads(options.settings).get("world", "") if options.lights else ""
    for kind, name in ((bpy.data.collections, options.lights), (bpy.data.worlds, world)):
        if data := _named(scene, kind, name):
            key, known = _key(kind, name), settings(scene).set_data
            entry = known.get(key) or known.add()
            entry.name, entry.data = key, data


def _key(kind: Any, name: str) -> str:
    return f"{kind.rna_type.identifier} {name}"


def _named(scene: Scene, kind: Any, name: str) -> ID | None:
    entry = settings(scene).set_data.get(_key(kind, name))
    data: ID | None = kind.get(name) or (entry and entry.data)
    return data
