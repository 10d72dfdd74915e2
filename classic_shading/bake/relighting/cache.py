"""The layers that are kept of some objects' bake, and what they were traced from."""

from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from bpy.types import Object

from ...extract.digests import Digests
from ...extract.lights import Lighting
from ...extract.scene import read_scene
from ...lighting.arrays import Floats
from ...messages import Report
from ...scene.context import Context
from ...scene.lights import scene_lights
from ...scene.objects import evaluated_objects, evaluating, has_surface, rendered_objects
from ...targets.layers.canvas import FitCanvas, VertexCanvas
from ...targets.layers.reach import Prop
from ...targets.layers.stack import MOST_BYTES, Stack
from ...transport.integrator import Integrator
from ...transport.scene import SceneData
from ...transport.soup import Scenery
from ...transport.workers import Job
from ..kept import layer_caches
from ..lighting import Level, check_limits, read_level
from ..options import Options
from ..stage import involved


@dataclass(eq=False)
class Cache:
    """It holds no data of Blender's. Objects go by their session_uid."""

    recipe: Hashable  # The settings that its canvas depends on
    level: Level | None = None
    stack: Stack | None = None
    bodies: dict[int, Hashable] = field(default_factory=dict)  # A digest of each in the level
    written: dict[int, tuple[str, Floats]] = field(default_factory=dict)
    """The fingerprint and the colours that each was last given."""

    @property
    def bytes(self) -> int:
        return self.stack.bytes + self.stack.canvas.bytes if self.stack else 0


class Update:
    """Reads what has changed since a cache was made. Its steps then read nothing."""

    def __init__(
        self,
        context: Context,
        targets: dict[Object, Options],
        lighting: Lighting,
        level_of_detail: int,
        digests: Digests,
        report: Report,
    ) -> None:
        self._settings = settings = lighting.settings
        check_limits(context.scene.name, settings)
        first, has_bounces = next(iter(targets.values())), bool(settings.bounces)
        lights = scene_lights(context.view_layer, lighting.collection)
        linking = {repr(light.receivers.names()) for light in lights if light.receivers.restricts}
        recipe = (
            settings.sampling,
            settings.casts_rays,
            min(settings.bounces, 2),
            frozenset(linking),
        )
        place = context.scene.session_uid, context.view_layer.name, level_of_detail
        self.cache = cache = _cache_for((place, first.attribute, first.lights), recipe)
        around = filter(has_surface, rendered_objects(context.view_layer))
        self._bodies: dict[int, Hashable] = {
            obj.session_uid: (
                digests.of_body(obj, settings.model, has_bounces),
                (options := targets.get(obj)) and (options.shading, options.domain),
            )
            for obj in {*targets, *(around if settings.casts_rays else ())}
        }
        self._threads, self._level = context.scene.render.threads, None
        if cache.level and cache.bodies == self._bodies:
            at_hand = evaluated_objects(context.view_layer)
            placers = (obj for light in lights for obj in (light.obj, *light.instancers[:1]))
            needed = filter(None, (*placers, context.scene.camera))
            with evaluating(context, (obj for obj in needed if obj not in at_hand)):
                self.scene: SceneData = read_scene(
                    *(context, lighting, cache.level.origin, targets, report),
                    *(settings.casts_rays, has_bounces, level_of_detail, cache.level.scene),
                )
            return
        plain = {obj: replace(options, alpha="KEEP") for obj, options in targets.items()}
        origin = cache.level.origin if cache.level else None
        with evaluating(context, [*targets, *involved(context, [first])]):
            self._level = read_level(
                context, plain, lighting, report, level_of_detail, origin=origin, has_triangles=True
            )
        self.scene = self._level.scene

    def run(self) -> Job[Stack]:
        cache, level = self.cache, self._level
        if level is None:
            assert cache.stack
            return cache.stack
        scenery = Scenery(level.scene.bodies, level.engine.tracer, ExitStack())
        integrator = Integrator(level.scene, [self._settings], scenery, self._threads)
        kind = FitCanvas if self._settings.sampling == "FIT" else VertexCanvas
        yield from (canvas := kind(level.meshes, level.materials, integrator)).prepare()
        stack = Stack(canvas)
        if cache.stack and cache.level:
            changed = {uid for uid, _ in cache.bodies.items() ^ self._bodies.items()}
            bodies = (*cache.level.scene.bodies, *level.scene.bodies)
            props = [Prop.of(body) for body in bodies if body.owner in changed]
            stack = cache.stack.moved_to(canvas, changed, props)
        cache.level, cache.stack, cache.bodies = level, stack, self._bodies
        return stack


def _cache_for(key: Hashable, recipe: Hashable) -> Cache:
    """Those that were used longest ago make room for it."""
    cache = layer_caches.pop(key, None)
    while sum(other.bytes for other in layer_caches.values()) > MOST_BYTES / 2:
        del layer_caches[next(iter(layer_caches))]
    layer_caches[key] = cache = cache if cache and cache.recipe == recipe else Cache(recipe)
    return cache
