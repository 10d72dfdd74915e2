"""Takes the colour at a point apart, light by light.

Fed with constants, the formulas fold to plain numbers, so the probe needs no arithmetic of its own.
"""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from ..extract.alpha_masks import MaskReader
from ..extract.lights import read_lamp
from ..extract.scene import read_bodies
from ..lighting import diffusion, equation, raster, records, sampling, world
from ..lighting.arrays import Floats
from ..lighting.expression import WHITE, ZERO, Scalar, Vector, dot
from ..lighting.lights import Light, at_sample, incident
from ..lighting.reflection import Material, Reflected, Surface, halfway, mirrored, reflect
from ..lighting.shadows import Ray, RayOrigin, receiving_side, shadow_ray, shadowed
from ..live.harness import harness_of
from ..live.seating import NODE_SAMPLES
from ..live.world_light import known_world_light
from ..messages import Report
from ..ownership.copies import source_of
from ..scene.context import Context
from ..scene.environment import read_environment, uses_display_math
from ..scene.lights import SceneLight, read_light, scene_lights
from ..scene.materials.looks import is_textured
from ..scene.objects import rendered_objects, without_replaced
from ..scene.reader import Reader
from ..scene.screen import effects_of, read_screen
from ..scene.settings import settings
from ..transport.plain_tracer import PlainTracer
from ..transport.soup import Scenery, Soup
from .hit import Hit, Site, find_hit
from .readings import Corner, LightReading, Reading, ShadowRay

_ANY_DIMMING = 0.999


def probe(context: Context, origin: Any, direction: Any) -> Reading | None:
    hit = find_hit(context, origin, direction)
    return _Probe(context, hit, Vector(direction)).read() if hit else None


class _Probe:
    def __init__(self, context: Context, hit: Hit, direction: Vector) -> None:
        self._context, self._hit, self._direction = context, hit, direction
        self._settings = settings(context.scene)
        self._origin = np.array(hit.here.position.numbers())
        self._casters = set(without_replaced(rendered_objects(context.view_layer)))
        self._scene = read_environment(Reader(), context.scene)
        self._world = known_world_light(Reader(), context.view_layer, harness_of(context.scene))
        self._lights = {
            light: read_light(Reader(), light, uses_display_math(context.scene))
            for light in scene_lights(context.view_layer)
            if light.receivers.admits(hit.obj)
        }

    def read(self) -> Reading:
        scene, sites = self._scene, self._hit.sites

        def blend(colors: Iterable[Vector]) -> Vector:
            return reduce(add, (it * site.weight for it, site in zip(colors, sites, strict=True)))

        points, from_below = [], []
        for site in sites:
            surface, whole = self._point(site)
            staying, below = diffusion.split_by_attribute(whole, site.scattered)
            points.append((surface, staying))
            from_below.append(below)
        terms = {
            light: [self._reflected(light, *point) for point in points] for light in self._lights
        }
        sums = [
            reduce(add, (it[i][0].total + it[i][1] for it in terms.values()), ZERO)
            for i in range(len(sites))
        ]
        sums = list(map(add, sums, from_below))
        emission = blend(material.emission for _, material in points)
        ambient = blend(it.ambient * equation.ambient_light(at.normal, scene) for at, it in points)
        from_world = [self._world_light(*point) for point in points]
        ambient += blend(from_world)
        colors = [
            equation.finish(it + more, *point, scene)
            for it, more, point in zip(sums, from_world, points, strict=True)
        ]
        here, material = self._point(self._hit.here)
        lights = [
            self._reading(
                light, here, material, *map(blend, zip(*(it for it, _ in at_sites), strict=True))
            )
            for light, at_sites in terms.items()
        ]
        return Reading(
            object=self._hit.obj.name,
            position=here.position.numbers(),
            normal=here.normal.numbers(),
            view=here.view.numbers(),
            emission=emission.numbers(),
            ambient=ambient.numbers(),
            lights=tuple(lights),
            total=(emission + ambient + blend(sums)).numbers(),
            color=self._seen(blend(colors)).numbers(),
            scattered=blend(from_below).numbers(),
            corners=self._corners(colors) if len(sites) > 1 else (),
        )

    def _corners(self, colors: list[Vector]) -> tuple[Corner, ...]:
        sites, screen = self._hit.sites, read_screen(Reader(), self._context.scene)
        depths = np.array([float(raster.project(site.position, screen).w) for site in sites])
        shares = [site.weight for site in sites] * (depths if depths.min() > 0 else np.ones(3))
        return tuple(
            Corner(site.position.numbers(), site.weight, float(share), color.numbers())
            for site, share, color in zip(sites, shares / shares.sum(), colors, strict=True)
        )

    def _seen(self, color: Vector) -> Vector:
        scene, hit = self._scene, self._hit
        doubling = equation.untextured(scene, Scalar.of(is_textured(hit.material)))
        is_fogged = Scalar.of("FOG" in effects_of(self._context.scene))
        color = equation.textured(color, hit.texture, doubling)
        return equation.stored(equation.fogged(color, hit.here.position, scene, is_fogged), scene)

    def _world_light(self, surface: Surface, material: Material) -> Vector:
        """As the live modes have it. A reading counts it as ambient light."""
        near, far = (world.irradiance(self._world, it) for it in (surface.normal, -surface.normal))
        return world.reflected(near, far, material, self._scene.display_math)

    def _point(self, site: Site) -> tuple[Surface, Material]:
        material = equation.working_material(records.symbolic(Material, site.values), self._scene)
        if self._hit.is_per_pixel:
            view = equation.view_along_ray(-self._direction, self._scene)
        else:
            view = equation.view_from_camera(site.position, self._scene)
        surface = Surface(site.position, site.normal, view, site.tangent)
        return equation.as_seen(surface, material, self._scene), material

    def _samples(self, light: SceneLight) -> list[tuple[Scalar, Scalar]]:
        count = NODE_SAMPLES if light.has_size and self._settings.light_samples > 1 else 1
        return [(Scalar.of(u), Scalar.of(v)) for u, v in sampling.on_light(count, light.is_round)]

    def _reflected(
        self, light: SceneLight, surface: Surface, material: Material
    ) -> tuple[Reflected, Vector]:
        """The light's terms, and what it adds while only shadows show."""
        values, samples, blocked = (
            self._lights[light],
            self._samples(light),
            self._blocked(light, surface, material),
        )
        each = []
        for u, v in samples:
            arriving = incident(light.kind, at_sample(light.kind, values, u, v), surface.position)
            each.append(
                reflect(shadowed(arriving, blocked, self._scene.shadow_strength), surface, material)
            )
        mean = Reflected(*(reduce(add, it) * (1 / len(samples)) for it in zip(*each, strict=True)))
        shows_shadows = self._scene.shows_only("SHADOW") * self._casts_shadows(light)
        return mean, equation.shadow_tally(blocked, values.power, shows_shadows)

    def _casts_shadows(self, light: SceneLight) -> bool:
        return bool(self._settings.use_shadows and light.data.use_shadow)

    @cached_property
    def _scenery(self) -> Scenery:
        """In a space whose origin is the hit."""
        masks = MaskReader(Report(), asks_cycles=False)  # The panel probes as it redraws.
        bodies = read_bodies(self._context, self._casters, self._origin, None, masks)
        return Scenery(list(bodies), PlainTracer, ExitStack())

    def _rays(self, light: SceneLight, surface: Surface, material: Material) -> list[Ray]:
        height = 1e-5 * (1 + max(map(abs, surface.position.numbers())))
        at, samples = RayOrigin(surface.position, surface.normal * height), self._samples(light)
        side = receiving_side(at.lift, surface, material)
        return [shadow_ray(light.kind, self._lights[light], at, u, v, side) for u, v in samples]

    def _blockers(self, light: SceneLight) -> Soup:
        return self._scenery.blockers_of(read_lamp(light, self._origin, self._casters))

    def _as_arrays(self, rays: list[Ray]) -> tuple[Floats, Floats, Floats]:
        return (
            np.array([ray.start.numbers() for ray in rays]) - self._origin,
            np.array([ray.direction.numbers() for ray in rays]),
            np.array([float(ray.length) for ray in rays]),
        )

    def _blocked(self, light: SceneLight, surface: Surface, material: Material) -> Scalar:
        if not self._casts_shadows(light):
            return Scalar.of(0)
        rays = self._as_arrays(self._rays(light, surface, material))
        return Scalar.of(1 - float(self._blockers(light).transmittance(*rays).mean()))

    def _shadow_rays(self, light: SceneLight) -> tuple[ShadowRay, ...]:
        if not self._casts_shadows(light):
            return ()
        rays = [ray for site in self._hit.sites for ray in self._rays(light, *self._point(site))]
        (starts, directions, lengths), soup = self._as_arrays(rays), self._blockers(light)
        hits = soup.hits(starts, directions, _ANY_DIMMING, lengths)
        names = {obj.session_uid: source_of(obj).name for obj in self._casters}
        return tuple(
            ShadowRay(
                ray.start.numbers(),
                ray.direction.numbers(),
                float(ray.length if triangle < 0 else distance),
                "" if triangle < 0 else names[soup.owners[triangle]],
            )
            for ray, triangle, distance in zip(rays, hits.triangle, hits.distance, strict=True)
        )

    def _reading(
        self, light: SceneLight, at: Surface, material: Material, *terms: Vector
    ) -> LightReading:
        plain: Light = replace(self._lights[light], color=WHITE, diffuse=WHITE)
        arriving = incident(light.kind, plain, at.position)
        to_light = arriving.direction
        reflected, half = mirrored(to_light, at.normal), halfway(to_light, at.view)
        ambient, diffuse, specular = map(Vector.numbers, terms)
        return LightReading(
            name=light.name,
            to_light=to_light.numbers(),
            reflected=reflected.numbers(),
            halfway=half.numbers(),
            n_dot_l=float(dot(at.normal, to_light)),
            r_dot_v=float(dot(reflected, at.view)),
            n_dot_h=float(dot(at.normal, half)),
            attenuation=float(arriving.light_diffuse.parts[0]),
            visible=float(1 - self._blocked(light, at, material) * self._scene.shadow_strength),
            ambient=ambient,
            diffuse=diffuse,
            specular=specular,
            rays=self._shadow_rays(light),
        )
