"""One lamp's light at some probes, in the form in which a probe holds it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats, Kernel
from ...lighting.expression import ZERO, Scalar, smoothstep
from ...transport.integrator import Integrator
from ...transport.scene import Lamp
from ...transport.vectors import dots, frames, lengths, units
from ...transport.workers import Job
from .white_points import origins_at, white_points

_FURTHER = 1.25  # Times its distance, where a lamp's falloff is measured
_TO_A_SUN = 1e4  # Spacings
_CELLS_DIAGONAL = 3**0.5
_SMOOTHSTEP = Kernel([smoothstep(Scalar.input("x"))])


class Held(NamedTuple):
    """By probe, and then perhaps by lamp. See `lighting.grid.Probe`."""

    places: Floats
    colors: Floats
    cone_axes: Floats
    cone_offsets: Floats
    falloffs: Floats
    importance: Floats  # The most that it gives within the probe's cells

    def at_the_probe(self) -> Floats:
        return colors_at_the_probe(self.places, self.colors, self.cone_axes, self.cone_offsets)


def colors_at_the_probe(places: Floats, colors: Floats, axes: Floats, offsets: Floats) -> Floats:
    return colors * _smoothstep(dots(axes, units(places)) + offsets)[..., None]


def _smoothstep(x: Floats) -> Floats:
    return _SMOOTHSTEP({"x": x.astype(np.float32).ravel()}, x.size).reshape(x.shape)


class LampSampler:
    def __init__(self, whole: Integrator, lamp: Lamp) -> None:
        """A round spot is sampled as a point lamp: its cone's edge is finer than any grid."""
        self._lamp, self._has_cone = lamp, _is_round_spot(lamp)
        sampled = replace(lamp, kind=lamp.kind._replace(type="POINT")) if self._has_cone else lamp
        environment = replace(whole.scene.environment, scene_ambient=ZERO, ground_ambient=ZERO)
        scene = replace(whole.scene, environment=environment, lamps=[sampled], sky=None)
        alone = replace(whole.settings, bounces=0, use_occlusion=False, use_world_light=False)
        self._integrator = whole.relit(scene, [alone])

    def at(self, places: Floats, spacing: float, normals: Floats) -> Job[tuple[Held, Floats]]:
        """Fits a + b N.L + c max(N.L, 0) to three normals, which share their shadow rays.

        A probe holds c. The rest, by probe and normal, is the lamp's ambient light and what a
        large lamp sends past the horizon.
        """
        offsets = self._offsets_from(places, spacing)
        towards, step = units(offsets), (_FURTHER - 1) * (self._lamp.kind.type != "SUN")
        tried = np.stack([towards, frames(towards)[0].T, -towards, towards], axis=1)
        positions = np.stack([places, places, places, places - offsets * step], axis=1)
        points = white_points(positions.reshape(-1, 3), tried.reshape(-1, 3))
        points.origins = origins_at(places, towards)
        points.origin_of = np.arange(len(places)).repeat(4)
        light = yield from self._integrator.sample(points, is_decoded=False)
        facing, aside, away, beyond = light[0, :, :3].reshape(-1, 4, 3).swapaxes(0, 1)
        slope = aside - away
        colors = (facing - aside - slope).clip(0)
        near, far = (np.maximum((each - away).sum(axis=1), 1e-20) for each in (facing, beyond))
        falloffs = (np.log(near / far) / math.log(_FURTHER)).clip(0, 3)
        axes, cone_offsets, most = self._cone(offsets, spacing)
        rest = aside[:, None] + (towards @ normals.T)[..., None] * slope[:, None]
        rest *= _smoothstep(dots(axes, towards) + cone_offsets)[:, None, None]
        return Held(offsets, colors, axes, cone_offsets, falloffs, colors.sum(axis=1) * most), rest

    def _offsets_from(self, places: Floats, spacing: float) -> Floats:
        light = self._lamp.linear
        if self._lamp.kind.type == "SUN":
            direction = units(np.array([light.z_axis.numbers()], np.float32))
            return np.tile(direction * np.float32(_TO_A_SUN * spacing), (len(places), 1))
        offsets: Floats = np.array(light.position.numbers(), np.float32) - places
        offsets[lengths(offsets) == 0] = 1e-6 * spacing
        return offsets

    def _cone(self, offsets: Floats, spacing: float) -> tuple[Floats, Floats, Floats]:
        """Its axes and offsets, blurred by the lamp's radius, and its most within the cells."""
        ones, light = np.ones(len(offsets), np.float32), self._lamp.linear
        if not self._has_cone:
            return np.zeros_like(offsets), ones, ones
        axis, distances = units(np.array(light.z_axis.numbers(), np.float32)), lengths(offsets)
        edge = float(light.cone_cosine)
        outer, inner = np.arccos([edge, min(edge + 1 / float(light.cone_steepness), 1)]).tolist()
        blur = np.hypot((outer - inner) / 2, float(light.radius) / distances) - (outer - inner) / 2
        edges, cores = np.cos((outer + blur).clip(0, np.pi)), np.cos((inner - blur).clip(0))
        steepness = 1 / np.maximum(cores - edges, 1e-4)
        aside = np.arccos((units(offsets) @ axis).clip(-1, 1))
        nearest = np.cos((aside - _CELLS_DIAGONAL * spacing / distances).clip(0))
        most = _smoothstep((nearest - edges) * steepness)
        return axis * steepness[:, None], -edges * steepness, most


def _is_round_spot(lamp: Lamp) -> bool:
    light, kind = lamp.linear, lamp.kind
    scales = lengths(
        np.array([axis.numbers() for axis in (light.x_axis, light.y_axis, light.z_axis)])
    )
    is_plain = kind.type == "SPOT" and kind.units == "BLENDER" and not kind.is_shaped
    return is_plain and bool(np.ptp(scales) < 0.01 * scales.max())
