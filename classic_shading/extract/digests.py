"""Digests of all that a bake reads. They take the same readers, but ask Cycles for nothing.

A lit copy counts as its original, plus whatever the user has done to it. So neither making one nor
converting a material changes any digest.
"""

import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from bpy.types import Material, Mesh, Object, Scene, World

from ..lighting import records
from ..lighting.arrays import Integers
from ..lighting.expression import WHITE, Vector
from ..messages import Report
from ..ownership.copies import source_of
from ..ownership.work import is_reshaped
from ..scene.context import Context
from ..scene.environment import read_environment
from ..scene.lights import SceneLight, read_light, scene_lights
from ..scene.materials.images import pixels_checksum
from ..scene.materials.looks import VertexProduct, describe
from ..scene.materials.opacity import hue_of, opacity_of
from ..scene.materials.patterns import (
    BACKFACING,
    AttributeSource,
    ImageSource,
    NodeSource,
    Source,
    expression,
)
from ..scene.materials.readers import users_nodes
from ..scene.materials.samples import painted_corners
from ..scene.meshes import MeshArrays, checksum_of, read, read_attribute
from ..scene.node_digests import digest_of_nodes
from ..scene.objects import (
    evaluated_meshes,
    has_surface,
    instanced_collection,
    may_instance,
    rendered_objects,
    slot_materials,
)
from ..scene.ownership.marks import digest, users_modifiers
from ..scene.reader import Reader
from ..scene.roles import SOLID_ROLES, naming_of, role_of, say_of
from ..scene.settings import settings
from ..scene.timelines import keys_of, style_of
from ..scene.world.reading import hdri_of, is_only_a_tint, picture_key, read_tint
from ..transport.materials import LIT_FIELDS, SURFACE_FIELDS
from ..transport.settings import BakeSettings
from .lights import Lighting
from .materials import MaterialReader

_MESH_ATTRIBUTES = ("position", ".corner_vert", "sharp_face", "sharp_edge", "material_index")
_RAY_SETTINGS = (
    "use_shadows",
    "use_occlusion",
    "occlusion_distance",
    "bounces",
    "bounce_strength",
    "ray_samples",
)
_OPACITY = "opacity"
_KEYED = "color", "power"
_Fields = tuple[str, ...]


class Digests:
    """Of the scene as it is when they are asked for. Each mesh and material is read once."""

    def __init__(self, context: Context) -> None:
        self._context, self._depsgraph = context, context.evaluated_depsgraph_get()
        self._material = cache(self._read_material)
        self._source = cache(_source_digest)
        self._shown = cache(self._read_shown)
        self._is_reshaped, self._visibility = cache(is_reshaped), cache(_visibility)
        self._look = cache(describe)
        self._scenery = cache(self._read_scenery)
        self._geometries: dict[int, object] = {}
        self._instanced: dict[tuple[_Fields, str], Counter[Object]] = {}

    def for_set(self, lighting: Lighting, outputs: list[BakeSettings]) -> Callable[[Object], str]:
        """What gives the digest of an object's bake."""
        common, lamps = self._of_light(lighting, outputs)
        chosen, has_bounces = lighting.settings, any(output.bounces for output in outputs)

        def of(obj: Object) -> str:
            shining = (
                value
                for light, value in lamps.items()
                if has_bounces or light.receivers.admits(obj)
            )
            own = (
                self._shown(source_of(obj), LIT_FIELDS, chosen.model),
                self._changes(obj, LIT_FIELDS, chosen.model),
                say_of(obj),
            )
            return digest((common, sorted(shining), own))

        return of

    def of_air(self, lighting: Lighting) -> str:
        """Of a light grid, which depends on the level's shape even where that casts no shadow."""
        outputs = [replace(lighting.settings, use_shadows=True)]
        common, lamps = self._of_light(lighting, outputs)
        return digest((common, sorted(lamps.values())))

    def _of_light(
        self, lighting: Lighting, outputs: list[BakeSettings]
    ) -> tuple[str, dict[SceneLight, str]]:
        """Of the settings, the World and the scenery, and of each lamp."""
        chosen, world, collection, lamps_only = lighting
        environment = records.terms(read_environment(Reader(), self._context.scene, chosen))
        has_viewer = chosen.viewer != "NONE" or chosen.has_fog
        shared: list[object] = [
            _rounded(
                term for name, term in environment.items() if has_viewer or "camera" not in name
            ),
            chosen.light_samples,
            chosen.sampling == "FIT" and f"{chosen.triangle_budget:.4g}",
            world and world_digest(world),
            *["lamps only"] * lamps_only,
        ]
        has_bounces = any(output.bounces for output in outputs)
        if casts_rays := any(output.casts_rays for output in outputs):
            shared += [getattr(chosen, name) for name in _RAY_SETTINGS]
            shared.append(self._scenery((_OPACITY, *SURFACE_FIELDS * has_bounces)))
        lamps = {
            light: _lamp_digest(self._context.scene, light, casts_rays, has_bounces)
            for light in scene_lights(self._context.view_layer, collection)
        }
        return digest(shared), lamps

    def of_original(self, obj: Object, model: str) -> str:
        """Of all that an object's original shows, wherever that is."""
        return digest(self._shown(source_of(obj), LIT_FIELDS, model)[1:])

    def of_body(self, obj: Object, model: str, has_bounces: bool) -> str:
        """Of an object as it stands, with the cuts that it has."""
        names, source = (_OPACITY, *SURFACE_FIELDS * has_bounces), source_of(obj)
        facts = [
            _placement(obj.evaluated_get(self._depsgraph).matrix_world),
            self.of_original(obj, model),
            self._shown(source, names, "BLINN")[1:],
            self._visibility(obj),
        ]
        if obj != source and isinstance(mesh := obj.data, Mesh) and mesh.polygons:
            facts.append((len(mesh.loops), checksum_of(MeshArrays(mesh).positions)))
            for fields in ((names, "BLINN"), (LIT_FIELDS, model)):
                facts += (self._material(each, *fields)[0] for each in slot_materials(obj))
            facts.append(users_modifiers(obj) and self._shown(obj, names, "BLINN"))
        return digest(facts)

    def _read_scenery(self, names: _Fields) -> list[str]:
        shown = list(filter(has_surface, rendered_objects(self._context.view_layer)))
        shown = [obj for obj in shown if role_of(source_of(obj)) in SOLID_ROLES]
        sources = set(map(source_of, shown))
        found: list[object] = [
            (self._shown(source, names, "BLINN"), self._visibility(source)) for source in sources
        ]
        for copy in (obj for obj in shown if obj not in sources):
            changes = self._changes(copy, names, "BLINN")
            origins = filter(None, (source_of(copy), settings(copy).member))
            if changes or self._visibility(copy) != self._visibility(*origins):
                found.append((changes, self._visibility(copy)))
        return sorted(map(digest, found))

    def _read_shown(self, obj: Object, names: _Fields, model: str) -> list[object]:
        """Where an object is, and then all that it shows."""
        evaluated: Any = obj.evaluated_get(self._depsgraph)
        facts = [_placement(evaluated.matrix_world)]
        if collection := instanced_collection(obj):
            members = [
                member
                for member in collection.all_objects
                if has_surface(member) and not member.hide_render
            ]
            each = (
                (self._shown(member, names, model), self._visibility(member)) for member in members
            )
            facts += [collection.instance_offset[:], sorted(map(digest, each))]
        elif isinstance(obj.data, Mesh) and not obj.data.is_editmode:
            facts.append(self._mesh(obj, evaluated, evaluated.data, names, model))
        elif mesh := evaluated.to_mesh():
            facts.append(self._mesh(obj, evaluated, mesh, names, model))
            evaluated.to_mesh_clear()
        if may_instance(obj) and not collection and not settings(obj).is_replaced:
            facts.append(self._instances(names, model).get(obj))
        return facts

    def _instances(self, names: _Fields, model: str) -> dict[Object, int]:
        """Those of nodes and particles, by their owner."""
        if (names, model) not in self._instanced:
            sums: Counter[Object] = Counter()
            for owner, instance in evaluated_meshes(self._depsgraph):
                if instance.is_instance and owner.type != "EMPTY":
                    obj = instance.object
                    facts = (
                        self._mesh(obj.original, obj, obj.data, names, model),
                        _placement(instance.matrix_world),
                    )
                    sums[owner] += int(digest(facts), 16)
            self._instanced[names, model] = sums
        return self._instanced[names, model]

    def _changes(self, obj: Object, names: _Fields, model: str) -> object:
        """What makes a copy differ from its original, if anything does."""
        if not settings(obj).source or not self._is_reshaped(obj):
            return None
        return self._shown(obj, names, model)

    def _mesh(
        self, obj: Object, evaluated: Object, mesh: Mesh, names: _Fields, model: str
    ) -> object:
        key = mesh.as_pointer()
        if mesh != evaluated.data or key not in self._geometries:  # Or it lasts only for a moment.
            self._geometries[key] = _geometry(mesh, is_generated=bool(users_modifiers(obj)))
        materials = [
            self._material(material, names, model) for material in slot_materials(evaluated)
        ]
        arrays, sampled = MeshArrays(mesh), []
        for source in set().union(*(sources for _, sources in materials)) if mesh.polygons else ():
            if isinstance(source, ImageSource):
                sampled.append(checksum_of(arrays.corner_uvs(source.layout.uv_map)))
            elif isinstance(source, AttributeSource) and source != BACKFACING:
                paint = painted_corners(obj, arrays, source, Report())
                sampled.append(0 if paint is None else checksum_of(np.ascontiguousarray(paint)))
        return self._geometries[key], [values for values, _ in materials], sorted(sampled)

    def _read_material(
        self, material: Material | None, names: _Fields, model: str
    ) -> tuple[str, set[Source]]:
        """Also what it samples. A pattern counts as its value, with digests for its sources."""
        reader = MaterialReader(model, Report(), (name for name in names if name != _OPACITY))
        products = list(reader.rows[reader.row(material, self._look(material, model))].values())
        masks = filter(None, (opacity_of(material), hue_of(material))) if _OPACITY in names else ()
        products += [VertexProduct(WHITE, pattern) for pattern in masks]
        values = [expression(each.pattern, self._source) * each.term for each in products]
        sources = {source for each in products for source in each.pattern.sources}
        inner = (source.reads or () for source in sources if isinstance(source, NodeSource))
        keys = sorted(self._source(source).numbers() for source in sources)
        return digest((_rounded(values, digits=4), keys)), sources.union(*inner)


def _geometry(mesh: Mesh, is_generated: bool) -> object:
    checksum = 0
    attributes: Any = mesh.attributes
    for attribute in filter(None, map(attributes.get, _MESH_ATTRIBUTES)):
        values = read_attribute(attribute)
        if is_generated and attribute.name == ".corner_vert" and len(values):
            values = _directed_edges(MeshArrays(mesh))
        if values.dtype.kind == "f" or values.any():
            checksum = checksum_of(values, zlib.crc32(attribute.name.encode(), checksum))
    return checksum, len(mesh.polygons), mesh.has_custom_normals and _normals(mesh)


def _directed_edges(arrays: MeshArrays) -> Integers:
    """Sorted, because each Blender's modifiers give the corners in an order of their own."""
    starts = arrays.corner_vertex.astype(np.int64)
    ends = np.roll(starts, -1)
    ends[arrays.face_starts + arrays.face_sizes - 1] = starts[arrays.face_starts]
    return np.sort(starts << 32 | ends)


def _normals(mesh: Mesh) -> int:
    """A coarse sum by area, because each Blender rounds them in its own way, and slivers' most."""
    arrays = MeshArrays(mesh)
    sizes = arrays.face_to_corners(np.sqrt(read(mesh.polygons, "area")))
    weights = np.sin(np.arange(3 * len(sizes))).reshape(-1, 3) * sizes[:, None]
    step = 5e-3 * np.sqrt((weights**2).sum()) + 1e-30
    return round(float(np.nan_to_num((arrays.corner_normals * weights).sum() / step)))


def _placement(matrix: Any) -> object:
    rows = [row[:] for row in matrix]  # NumPy reads these four times as fast as a Matrix.
    return (np.array(rows, float).round(5) + 0).tobytes()


def _visibility(obj: Object, member: Object | None = None) -> object:
    """Of an object, or of a member of the collection that it instances."""
    both = {obj, member or obj}
    is_solid = all(role_of(each) in SOLID_ROLES for each in both)
    level = max(naming_of(each).level for each in both)
    return obj.visible_shadow, obj.visible_diffuse, is_solid, level


def _lamp_digest(scene: Scene, light: SceneLight, casts_rays: bool, has_bounces: bool) -> str:
    """A bake plays keyed power and colour, so those count as their timeline."""
    terms, keys = records.terms(read_light(Reader(), light, False)), keys_of(scene, light, False)
    linking = light.blockers.names() * casts_rays + light.receivers.names() * has_bounces
    values = _rounded(term for name, term in terms.items() if not keys or name not in _KEYED)
    timelines = filter(None, (keys and keys.less(np.zeros(3)), style_of(scene, light)))
    return digest((light.kind, light.is_round, light.data.use_shadow, values, linking, *timelines))


def world_digest(world: World, with_tint: bool = True) -> object:
    tint = _rounded([read_tint(Reader(), world)] * with_tint)
    if is_only_a_tint(world):
        return tint
    if hdri := hdri_of(world):
        return tint, _image(hdri.image), _placement(hdri.rotation), hdri.is_nearest
    return tint, picture_key(world), _images_in(list(users_nodes(world.node_tree)))


def _source_digest(source: Source) -> Vector:
    """As a colour."""
    if isinstance(source, ImageSource):
        facts: object = (_image(source.image), source.layout, source.is_nearest, source.is_alpha)
    elif isinstance(source, AttributeSource):
        facts = source == BACKFACING, source.is_alpha  # Not its name, which a bake may change
    else:
        tree: Any = source.material.node_tree
        nodes = [tree.nodes[(*source.origin.groups, source.origin.node)[0]]]
        for node in nodes:
            feeders = (link.from_node for socket in node.inputs for link in socket.links)
            inner = users_nodes(getattr(node, "node_tree", None))
            nodes += [other for other in dict.fromkeys([*feeders, *inner]) if other not in nodes]
        facts = digest_of_nodes(nodes), _images_in(nodes)
    text = digest(facts)
    return Vector(int(text[start : start + 5], 16) / 16**5 for start in (0, 5, 10))


def _images_in(nodes: list[Any]) -> list[object]:
    return [_image(node.image) for node in nodes if getattr(node, "image", None)]


def _image(image: Any) -> object:
    return pixels_checksum(image), image.colorspace_settings.name, image.alpha_mode


def _rounded(terms: Iterable[records.Term], digits: int = 6) -> str:
    """So that a value which has passed through a float32 socket is the same value."""
    values = (float(part) for term in terms for part in records.parts(term))
    return " ".join(f"{round(value, digits + 2) + 0:.{digits}g}" for value in values)
