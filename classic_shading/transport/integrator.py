"""The one order of passes: radiosity, final gathering, scattering, the lamps, and composing."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..lighting.srgb import encoded
from .elements import Elements
from .equations import BEHIND, MINIMUM, OPENNESS, SKY, indirect_layer
from .gathering import Gathering, beam_light, gather
from .hemisphere import SamplePattern
from .materials import MaterialTable
from .points import Layers, PointSet, RayOrigins, ShadingPoints
from .radiosity import FROM_ELEMENTS, Radiosity, elements_seen_from
from .scene import SceneData, Sky
from .settings import BakeSettings
from .shader import Shader
from .soup import Scenery, Soup
from .vectors import lengths
from .workers import Job, Workers

GLOW_RAYS = 4  # For each Ray Sample at a vertex: it is often the main light, so its errors show.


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
        is_occluded = any(_feels_occlusion(scene, output) for output in outputs)
        self._occlusion_distance = self.settings.occlusion_distance if is_occluded else None
        has_shadows = any(output.use_shadows for output in outputs)
        self._shadowed_sky = scene.sky if has_shadows else None
        self.radiosities: dict[str, Radiosity] = {}
        self._shaders: dict[object, Shader] = {}
        self.elements: Elements | None = None

    def relit(self, scene: SceneData, outputs: Sequence[BakeSettings]) -> "Integrator":
        """For the same bodies in another light. It keeps what rays have found of their shape."""
        other = Integrator(scene, outputs, self.scenery, self.threads, self._known_openness)
        other.elements = self.elements
        return other

    @property
    def gathers(self) -> bool:
        """Whether any rays go all over a point's hemisphere."""
        return bool(self._bounces_or_occludes or self._shadowed_sky)

    @property
    def _bounces(self) -> bool:
        return bool(self.scene.materials) and any(output.bounces for output in self.outputs)

    @property
    def _bounces_or_occludes(self) -> bool:
        return self._bounces or self._occlusion_distance is not None

    def planned_rays(self, points: int) -> tuple[int, int]:
        """An estimate of those to the lamps, and of those over the hemispheres."""
        settings, has_shadows = self.settings, any(output.use_shadows for output in self.outputs)
        to_lamps = sum(lamp.shadow_rays(settings.light_samples) for lamp in self.scene.lamps)
        around = self._bounces_or_occludes + GLOW_RAYS * bool(self._shadowed_sky)
        return points * to_lamps * has_shadows, points * around * settings.ray_samples

    def find_elements(self, origins: RayOrigins) -> Elements | None:
        """The scene's surfaces, cut most finely where the origins look. None if nothing bounces."""
        if not (self._bounces and self.scene.materials and len(soup := self.scenery.reflectors)):
            return None
        if self.elements is None:
            bounces = max(output.bounces for output in self.outputs)
            self.elements = elements_seen_from(origins, soup, self.scene.materials, bounces)
        return self.elements

    def solve_radiosity(self, origins: RayOrigins) -> Job[None]:
        """Lights the elements that the origins see."""
        if (elements := self.find_elements(origins)) is None:
            return
        lit = np.arange(len(elements))
        if math.isfinite(reach := self.scene.bounce_reach):
            place = np.array(self.scene.lamps[0].linear.position.numbers(), np.float32)
            offsets = elements.origins.anchors - place
            lit = np.flatnonzero(lengths(offsets) - np.sqrt(elements.areas) < reach)
        bouncing = {indirect_layer(output): output for output in self.outputs if output.bounces}
        for name, output in bouncing.items():
            soup, working = self.scenery.reflectors, partial(_working, output)
            direct = yield from self._direct_light(soup, elements, lit, output)
            radiosity = Radiosity(soup, elements, working, self.workers, self.scene.emits)
            yield from radiosity.solve(lit, direct, output.bounces - 1, output.sampling == "FIT")
            self.radiosities[name] = radiosity

    def sample(
        self,
        points: PointSet,
        outputs: Sequence[BakeSettings] = (),
        smooth: Layers | None = None,
        is_decoded: bool = True,
    ) -> Job[Floats]:
        """Opaque RGBA, by output and point.

        `smooth` is what `smooth_light` gives, if that is known at the points already.
        """
        layers = yield from self._gathered(points, smooth)
        for scatter in () if outputs else self.scatter:
            layers |= yield from scatter(points)
        if self.scene.minimum_light and not outputs:
            layers[MINIMUM] = self._minimum_light(points)
        return (yield from self._shade(points, layers, tuple(outputs or self.outputs), is_decoded))

    def smooth_light(self, origins: RayOrigins, has_back: Mask, rays: int) -> Job[Layers]:
        """The light that changes slowly from place to place: all but that of lamps and suns."""
        pattern, casters = SamplePattern(rays, is_shared=False), self.scenery.casters
        sky, distance = self._shadowed_sky, self._occlusion_distance
        wanted = [Gathering(casters, pattern, {}, sky, distance)]
        if self.radiosities and self.scenery.reflectors is casters:
            if self.settings.use_occlusion:  # It costs no ray, and tells a fit what is in a nook.
                distance = self.settings.occlusion_distance
            wanted = [Gathering(casters, pattern, self.radiosities, sky, distance)]
        elif self.radiosities:
            wanted.append(Gathering(self.scenery.reflectors, pattern, self.radiosities))

        def on_side(at: RayOrigins) -> Job[Layers]:
            layers: Layers = {}
            for gathering in wanted:
                layers |= yield from gather(at, gathering, self.workers)
            if sky:
                layers[SKY] += yield from beam_light(at, sky.split()[1], casters, self.workers)
            return layers

        return on_both_sides(origins, has_back, on_side)

    def _minimum_light(self, points: PointSet) -> Floats:
        owners = np.concatenate([part.owners() for part in points.parts])
        distinct, row = np.unique(owners, return_inverse=True)
        colors = [self.scene.minimum_light.get(owner, (0, 0, 0)) for owner in distinct.tolist()]
        return np.array(colors, np.float32)[row]

    def _gathered(self, points: PointSet, smooth: Layers | None) -> Job[Layers]:
        if not self.gathers or (origins := points.origins) is None:
            return {}
        has_back, origin_of = np.zeros(len(origins), np.bool_), points.origin_of
        if (is_card := points.materials.is_lit_from_behind).any():
            backs = np.concatenate([is_card[part.material_rows()] for part in points.parts])
            has_back[backs if origin_of is None else origin_of[backs]] = True
        if smooth:
            layers = dict(smooth)
        elif points.gathers_at is None:
            layers = yield from on_both_sides(origins, has_back, self._gather_finely)
        else:
            chosen, back = np.unique(points.gathers_at, return_inverse=True)
            layers = yield from on_both_sides(
                origins[chosen], has_back[chosen], self._gather_finely
            )
            layers = {name: values.take(back, axis=0) for name, values in layers.items()}
        if sky := self._shadowed_sky:
            aimed = sky.split()[0] if smooth else sky
            for name, sign in ((SKY, 1), (SKY + BEHIND, -1))[: 1 + (SKY + BEHIND in layers)]:
                at = origins if sign > 0 else origins.turned()
                layers[name] = yield from self._with_beams(layers[name], aimed, sky, at)
        if origin_of is None:
            return layers
        return {name: values.take(origin_of, axis=0) for name, values in layers.items()}

    def _gather_finely(self, at: RayOrigins) -> Job[Layers]:
        """For points that each stand alone, so that nothing averages their errors."""
        pattern, casters = SamplePattern(self.settings.ray_samples), self.scenery.casters
        layers: Layers = {}
        distance = self._occlusion_distance
        if self.radiosities:
            is_exact = casters is self.scenery.reflectors and not casters.has_masks
            wanted = Gathering(self.scenery.reflectors, pattern, self.radiosities)
            wanted = wanted._replace(occlusion_distance=distance if is_exact else None)
            layers |= yield from gather(at, wanted, self.workers)
        if distance is not None and OPENNESS not in layers:
            checksum = zlib.crc32(at.starts.tobytes(), zlib.crc32(at.normals.tobytes()))
            if (key := (checksum, len(at), pattern, distance)) not in self._known_openness:
                wanted = Gathering(casters, pattern, occlusion_distance=distance)
                self._known_openness[key] = (yield from gather(at, wanted, self.workers))[OPENNESS]
            layers[OPENNESS] = self._known_openness[key]
        wanted = Gathering(casters, pattern.times(GLOW_RAYS), sky=self._shadowed_sky)
        return layers | (yield from gather(at, wanted, self.workers))

    def _with_beams(self, glow: Floats, aimed: Sky, whole: Sky, at: RayOrigins) -> Job[Floats]:
        """Adds the beams that are not in the glow yet, and lets Shadow Strength have its say."""
        light = glow + (yield from beam_light(at, aimed, self.scenery.casters, self.workers))
        if (strength := self.settings.shadow_strength) < 1:
            light += (whole.light_on(at.normals) - light) * (1 - strength)
        return light

    def _shade(
        self, points: PointSet, layers: Layers, outputs: tuple[BakeSettings, ...], is_decoded: bool
    ) -> Job[Floats]:
        tints = frozenset(name for part in points.parts for name in part.tints)
        form = points.has_facets, points.groups is None
        key = (points.materials, tints, form, frozenset(layers), outputs, is_decoded)
        if key not in self._shaders:
            shader = Shader(self.scene, self.scenery, points, layers, outputs, is_decoded)
            self._shaders[key] = shader
        workers = self.workers if self.casts_rays else Workers(self.threads)
        return self._shaders[key].run(points, layers, workers)

    def _direct_light(
        self, soup: Soup, elements: Elements, lit: Integers, output: BakeSettings
    ) -> Job[Floats]:
        """Irradiance / pi at some elements: the colour that they would have if matte white."""
        origins, casters = elements.origins[lit], self.scenery.casters
        owners = soup.owners[elements.triangle[lit]]
        part = ShadingPoints(owners, origins.anchors, origins.normals, 0)
        # A ray meets thousands of elements, which averages away what few samples leave rough.
        rough = replace(output.unfinished(), light_samples=min(output.light_samples, 4))
        rough = replace(rough, solo_term="ALL", use_world_light=False)
        groups = np.arange(len(origins)) if output.sampling == "FIT" else None
        points = PointSet([part], MaterialTable.matte_white(), origins, groups=groups)
        direct = (yield from self._shade(points, {}, (rough,), is_decoded=False))[0, :, :3]
        if (sky := self.scene.sky) and output.use_shadows:
            sky = sky._replace(beams=sky.map.beams(FROM_ELEMENTS.count))
            pattern = FROM_ELEMENTS.times(GLOW_RAYS if groups is None else GLOW_RAYS / 2)
            wanted = Gathering(casters, pattern, sky=sky)
            glow = (yield from gather(origins, wanted, self.workers))[SKY]
            direct += _working(output, (yield from self._with_beams(glow, sky, sky, origins)))
        elif sky:
            direct += _working(output, sky.light_on(origins.normals))
        return direct


def _working(output: BakeSettings, colors: Floats) -> Floats:
    return encoded(colors) if output.is_encoded else colors


def on_both_sides(
    origins: RayOrigins, has_back: Mask, on_side: Callable[[RayOrigins], Job[Layers]]
) -> Job[Layers]:
    """`on_side` is asked about all fronts, and then about the backs."""
    layers = yield from on_side(origins)
    if len(backs := np.flatnonzero(has_back)):
        for name, values in (yield from on_side(origins[backs].turned())).items():
            layers[name + BEHIND] = layers[name].copy()
            layers[name + BEHIND][backs] = values
    return layers


def _feels_occlusion(scene: SceneData, output: BakeSettings) -> bool:
    """It dims ambient light, and a sky that casts no shadows."""
    from_lamps = (lamp.linear.ambient.numbers() for lamp in scene.lamps)
    ambient = [output.ambient, output.ground_ambient * output.use_sky, *from_lamps]
    has_open_sky = scene.sky is not None and not output.use_shadows
    is_felt = output.solo_term == "OCCLUSION" or has_open_sky or any(map(any, ambient))
    return output.use_occlusion and is_felt
