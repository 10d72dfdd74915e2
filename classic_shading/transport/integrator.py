"""The one order of passes: radiosity, final gathering, scattering, the lamps, and composing."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..lighting.arrays import Floats, Integers
from ..lighting.srgb import encoded
from .elements import Elements
from .equations import BEHIND, OPENNESS, SKY, indirect_layer
from .hemisphere import SamplePattern
from .materials import MaterialTable
from .points import Layers, PointSet, RayOrigins, ShadingPoints
from .radiosity import FROM_ELEMENTS, Radiosity, openness, survey
from .scene import SceneData, Sky
from .settings import BakeSettings
from .shader import Shader
from .sky import GLOW_RAYS, beam_light, glow_light
from .soup import Scenery, Soup
from .workers import Job, Workers

Gather = Callable[[Integers | slice, bool], Job[Layers]]
"""Gives the gathered layers at the chosen origins of some points, on their backs if asked."""


class Integrator:
    """Finds the light at any points of a scene, for some outputs at once.

    An output is the settings that give it. They differ only in the term and its finish.
    """

    def __init__(
        self,
        scene: SceneData,
        outputs: Sequence[BakeSettings],
        scenery: Scenery,
        threads: int = 1,
        known_openness: dict[object, Floats] | None = None,
    ) -> None:
        """Lighting sets can share their `known_openness`, as that does not depend on the light."""
        self.scene, self.outputs, self.scenery, self.threads = scene, outputs, scenery, threads
        self.settings = outputs[0]
        self.casts_rays = any(output.casts_rays for output in outputs)
        self.workers = Workers(threads if scenery.tracer.is_thread_safe else 1)
        self.scatter: list[Callable[[PointSet], Job[Layers]]] = []
        self._known_openness = {} if known_openness is None else known_openness
        self._has_occlusion = any(output.use_occlusion for output in outputs)
        has_shadows = any(output.use_shadows for output in outputs)
        self._shadowed_sky = scene.sky if has_shadows else None
        self._radiosities: dict[str, Radiosity] = {}
        self._shaders: dict[object, Shader] = {}

    @property
    def gathers(self) -> bool:
        """Whether any rays go all over a point's hemisphere."""
        return bool(self.scene.materials or self._has_occlusion or self._shadowed_sky)

    def planned_rays(self, points: int, gathering: int) -> tuple[int, int]:
        """An estimate of those to the lamps, and of those over the hemispheres."""
        settings, has_shadows = self.settings, any(output.use_shadows for output in self.outputs)
        to_lamps = sum(lamp.shadow_rays(settings.light_samples) for lamp in self.scene.lamps)
        around = bool(self._has_occlusion or self.scene.materials) + GLOW_RAYS * bool(
            self._shadowed_sky
        )
        return points * to_lamps * has_shadows, gathering * around * settings.ray_samples

    def solve_radiosity(self, origins: RayOrigins) -> Job[None]:
        """Lights the scene's surfaces, most finely where the origins look."""
        if not (self.scene.materials and len(soup := self.scenery.reflectors)):
            return
        bouncing = {indirect_layer(output): output for output in self.outputs if output.bounces}
        bounces = max(output.bounces for output in self.outputs)
        elements = survey(origins, soup, self.scene.materials, bounces)
        for name, output in bouncing.items():
            direct = yield from self._direct_light(soup, elements, output)
            radiosity = Radiosity(soup, elements, partial(_working, output), self.workers)
            yield from radiosity.solve(direct, output.bounces - 1)
            self._radiosities[name] = radiosity

    def sample(
        self,
        points: PointSet,
        outputs: Sequence[BakeSettings] = (),
        gather: Gather | None = None,
        is_decoded: bool = True,
    ) -> Job[Floats]:
        """Opaque RGBA, by output and point. By default it gathers at each of their origins."""
        layers = yield from self._gathered_layers(points, gather)
        for scatter in () if outputs else self.scatter:
            layers |= yield from scatter(points)
        return (yield from self._shade(points, layers, tuple(outputs or self.outputs), is_decoded))

    def gather(self, origins: RayOrigins) -> Job[Layers]:
        """The layers that are smooth: bounced light, openness and the sky's glow."""
        layers: Layers = {}
        pattern, casters = SamplePattern(self.settings.ray_samples), self.scenery.casters
        distance = self.settings.occlusion_distance if self._has_occlusion else None
        for name, radiosity in self._radiosities.items():
            is_exact = casters is self.scenery.reflectors and not casters.has_masks
            layers |= yield from radiosity.gather(origins, pattern, distance if is_exact else None)
            layers[name] = layers.pop("indirect")
        if distance is not None and OPENNESS not in layers:
            layers[OPENNESS] = yield from self._openness(origins, pattern, distance)
        if sky := self._shadowed_sky:
            layers[SKY] = yield from glow_light(origins, sky, casters, pattern, self.workers)
        return layers

    def _gathered_layers(self, points: PointSet, gather: Gather | None) -> Job[Layers]:
        if not self.gathers or (origins := points.origins) is None:
            return {}

        def on_side(chosen: Integers | slice, is_back: bool) -> Job[Layers]:
            at = origins[chosen].turned() if is_back else origins[chosen]
            layers = yield from (gather(chosen, is_back) if gather else self.gather(at))
            if sky := self._shadowed_sky:
                layers[SKY] = yield from self._with_beams(layers[SKY], sky, at)
            return layers

        layers, origin_of = (yield from on_side(slice(None), False)), points.origin_of
        if (has_back := points.materials.is_lit_from_behind).any():
            backs = np.flatnonzero(
                np.concatenate([has_back[part.material_rows()] for part in points.parts])
            )
            backs = backs if origin_of is None else np.unique(origin_of[backs])
            for name, values in (yield from on_side(backs, True)).items():
                layers[name + BEHIND] = layers[name].copy()
                layers[name + BEHIND][backs] = values
        if origin_of is None:
            return layers
        return {name: values.take(origin_of, axis=0) for name, values in layers.items()}

    def _shade(
        self, points: PointSet, layers: Layers, outputs: tuple[BakeSettings, ...], is_decoded: bool
    ) -> Job[Floats]:
        tints = frozenset(name for part in points.parts for name in part.tints)
        has_facets = bool(points.origins and points.origins.facets)
        key = (points.materials, tints, has_facets, frozenset(layers), outputs, is_decoded)
        if key not in self._shaders:
            shader = Shader(self.scene, self.scenery, points, layers, outputs, is_decoded)
            self._shaders[key] = shader
        workers = self.workers if self.casts_rays else Workers(self.threads)
        return self._shaders[key].run(points, layers, workers)

    def _openness(self, at: RayOrigins, pattern: SamplePattern, distance: float) -> Job[Floats]:
        checksum = zlib.crc32(at.starts.tobytes(), zlib.crc32(at.normals.tobytes()))
        if (key := (checksum, len(at), pattern, distance)) not in self._known_openness:
            found = yield from openness(at, self.scenery.casters, pattern, distance, self.workers)
            self._known_openness[key] = found
        return self._known_openness[key]

    def _with_beams(self, glow: Floats, sky: Sky, origins: RayOrigins) -> Job[Floats]:
        light = glow + (yield from beam_light(origins, sky, self.scenery.casters, self.workers))
        if (strength := self.settings.shadow_strength) < 1:
            light += (sky.light_on(origins.normals) - light) * (1 - strength)
        return light

    def _direct_light(self, soup: Soup, elements: Elements, output: BakeSettings) -> Job[Floats]:
        """Irradiance / pi at each element: the colour that it would have if it were matte white."""
        origins, casters = elements.origins, self.scenery.casters
        owners = soup.owners[elements.triangle]
        part = ShadingPoints(owners, origins.anchors, origins.normals, 0)
        # A ray meets thousands of elements, which averages away what few samples leave rough.
        rough = replace(output.unfinished(), light_samples=min(output.light_samples, 4))
        rough = replace(rough, solo_term="ALL", use_world_light=False)
        points = PointSet([part], MaterialTable.matte_white(), origins)
        direct = (yield from self._shade(points, {}, (rough,), is_decoded=False))[0, :, :3]
        if (sky := self.scene.sky) and output.use_shadows:
            sky = sky._replace(beams=sky.map.beams(FROM_ELEMENTS.count))
            glow = yield from glow_light(origins, sky, casters, FROM_ELEMENTS, self.workers)
            direct += _working(output, (yield from self._with_beams(glow, sky, origins)))
        elif sky:
            direct += _working(output, sky.light_on(origins.normals))
        return direct


def _working(output: BakeSettings, colors: Floats) -> Floats:
    return encoded(colors) if output.is_encoded else colors
