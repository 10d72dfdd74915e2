"""Tells which bakes are stale."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np
from bpy.types import Material, Object

from ..extract.digests import Digests
from ..extract.materials import MaterialReader
from ..lighting import records
from ..messages import Refusal, Report
from ..ownership.copies import source_of
from ..scene.context import Context
from ..scene.environment import read_environment
from ..scene.lights import read_light, scene_lights
from ..scene.materials.opacity import opacity_of
from ..scene.materials.patterns import ONE
from ..scene.meshes import checksum_of, read_attribute
from ..scene.objects import has_surface, rendered_objects, slot_materials
from ..scene.reader import Reader
from ..scene.roles import role_of
from ..scene.settings import settings
from ..scene.world.reading import picture_key, read_tint
from . import sets
from .options import Options

_MESH_ATTRIBUTES = ("position", ".corner_vert", "sharp_face", "sharp_edge", "material_index")
_OLD_LENGTH = 8  # Of a fingerprint before format 4
_FLOATS = (np.float64, np.float32)  # Format 2 took matrices as the second in Blender 5.
_NEWER_KIND = ", is_shaped=False"
_NEWER_SWITCHES = ("diffuse_roughness", "cook_torrance", "conductor", "subsurface")
_RAY_SETTINGS = (
    "use_shadows", "light_samples", "use_occlusion", "occlusion_distance", "bounces", "ray_samples",
)  # fmt: skip


class Fingerprints:
    """As formats 1 to 3 have them, for bakes with the lights and settings of some options.

    They miss much that `Digests` has, and serve a bake only until it is made again.
    """

    def __init__(
        self, context: Context, options: Options | None = None, floats: type = np.float64
    ) -> None:
        self._floats = floats
        scene, options = context.scene, options or Options()
        chosen, world, collection, _ = sets.lighting_of(context, options)
        self._depsgraph = context.evaluated_depsgraph_get()
        self._reader = MaterialReader(chosen.model, Report())
        self._materials: dict[Material | None, int] = {}
        terms = records.terms(read_environment(Reader(), scene, chosen))
        if terms["headroom"].value == 1:
            del terms["headroom"]
        if chosen.viewer == "NONE" and not chosen.has_fog:
            terms = {name: term for name, term in terms.items() if "camera" not in name}
        self._environment = _of_terms(terms.values())
        if chosen.casts_rays or chosen.light_samples > 1:
            values = [getattr(chosen, name) for name in _RAY_SETTINGS]
            self._environment = zlib.crc32(repr(values).encode(), self._environment)
        self._environment += bool(chosen.bounces and chosen.bounce_strength != 1)
        if chosen.sampling == "FIT":
            self._environment = zlib.crc32(
                f"{chosen.triangle_budget:.4g}".encode(), self._environment
            )
        if chosen.casts_rays:  # Then whatever moves may change any bake.
            others = set(map(source_of, filter(has_surface, rendered_objects(context.view_layer))))
            self._environment += sum(
                self._placement(obj.evaluated_get(self._depsgraph)) for obj in others
            )
            opacities = map(
                opacity_of, {material for obj in others for material in slot_materials(obj)}
            )
            self._environment += sum(
                zlib.crc32(opacity.key.encode()) for opacity in opacities if opacity != ONE
            )
        if world:
            tint = _of_terms([read_tint(Reader(), world)])
            self._environment += zlib.crc32(picture_key(world).encode(), tint)
        self._lights = {
            light: zlib.crc32(
                repr((light.kind, light.data.use_shadow)).replace(_NEWER_KIND, "").encode(),
                _of_terms(records.terms(read_light(Reader(), light, False)).values()),
            )
            for light in scene_lights(context.view_layer, collection)
        }

    def of(self, obj: Object) -> str:
        source: Any = source_of(obj).evaluated_get(self._depsgraph)
        lights = sum(value for light, value in self._lights.items() if light.receivers.admits(obj))
        materials = [self._material(material) for material in slot_materials(source)]
        facts = (self._environment, lights, materials, self._placement(source))
        checksum = zlib.crc32(repr(facts).encode())
        if source.type == "MESH":
            mesh = source.data
            checksum = zlib.crc32(
                repr((len(mesh.loops), mesh.has_custom_normals)).encode(), checksum
            )
            for attribute in filter(None, map(mesh.attributes.get, _MESH_ATTRIBUTES)):
                checksum = checksum_of(read_attribute(attribute), checksum)
        else:
            checksum = zlib.crc32(np.array(source.bound_box).tobytes(), checksum)
        return f"{checksum:08x}"

    def _placement(self, obj: Any) -> int:
        matrix: Any = np.array(obj.matrix_world, self._floats).round(5) + 0
        return zlib.crc32(matrix.tobytes()) + bool(obj.visible_shadow)

    def _material(self, material: Material | None) -> int:
        if material not in self._materials:
            row = self._reader.rows[self._reader.row(material)]
            terms = {name: product.term for name, product in row.items()}
            if not any(terms[name].value for name in _NEWER_SWITCHES):  # So older bakes stay fresh
                terms = dict(takewhile(lambda item: item[0] != _NEWER_SWITCHES[0], terms.items()))
            self._materials[material] = _of_terms(terms.values())
        return self._materials[material]


def stale_sets(context: Context, objects: list[Object]) -> dict[Object, list[str]]:
    """For each object that has any: the attributes that a rebake would change."""
    fingerprint_of = fingerprinter(context)

    @cache
    def old_prints(lights: str, stored: str, floats: type) -> Fingerprints:
        return Fingerprints(context, Options(lights=lights, settings=stored), floats)

    def is_fresh(obj: Object, options: Options, fingerprint: str) -> bool:
        if len(fingerprint) > _OLD_LENGTH:
            return fingerprint == fingerprint_of(obj, options)
        prints = (old_prints(options.lights, options.settings, floats) for floats in _FLOATS)
        return any(fingerprint == old.of(obj) for old in prints)

    stale: dict[Object, list[str]] = {}
    for obj in (obj for obj in objects if settings(obj).fingerprint and role_of(obj) == "STATIC"):
        for options, fingerprint in sets.current_sets(context.scene, obj):
            with suppress(Refusal):  # Its collection is gone.
                if is_fresh(obj, options, fingerprint):
                    continue
            stale.setdefault(obj, []).append(options.attribute)
    return stale


def fingerprinter(
    context: Context, digests: Digests | None = None
) -> Callable[[Object, Options], str]:
    """Gives the digest of all that a bake of an object would read, as the scene is now."""
    for_set = (digests or Digests(context)).for_set

    @cache
    def of_set(options: Options) -> Callable[[Object], str]:
        lighting = sets.lighting_of(context, options)
        return for_set(lighting, options.outputs(lighting.settings))

    return lambda obj, options: of_set(options.of_light)(obj)


def _of_terms(terms: Any) -> int:
    # Rounded, so that a value which has passed through a float32 socket is the same value.
    values = [float(part) for term in terms for part in records.parts(term)]
    return zlib.crc32(" ".join(f"{value + 0:.4g}" for value in values).encode())
