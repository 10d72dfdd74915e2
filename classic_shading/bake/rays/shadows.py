"""The share of each light that is blocked on its way to a point."""

from collections.abc import Generator, Hashable
from dataclasses import dataclass, replace

import numpy as np

from ...lighting import records, sampling
from ...lighting.arrays import Floats, Integers, Kernel, vector_inputs
from ...lighting.expression import WHITE, Scalar, Vector, dot, maximum
from ...lighting.lights import Light, at_sample, has_radius, incident
from ...lighting.shadows import FRONT, Foothold, past_terminator, shadow_ray
from ...scene.lights import SceneLight
from .footholds import Footholds
from .scenery import Scenery
from .soup import Soup
from .vectors import runs


def ray_count(light: SceneLight, light_samples: int) -> int:
    """For each point."""
    return bool(light.data.use_shadow) * (light_samples if light.has_size else 1)


class Shadows:
    def __init__(self, scenery: Scenery, light_samples: int, has_facets: bool) -> None:
        self._scenery, self._light_samples, self._has_facets = scenery, light_samples, has_facets

    def of(self, light: SceneLight, values: Light, from_behind: bool) -> "LightShadow":
        blockers = light.blockers
        soup = self._scenery.soup(lambda body: body.casts_shadows and blockers.admits(body.owner))
        pattern = sampling.on_light(ray_count(light, self._light_samples), light.is_round)
        has_sides = from_behind and has_radius(light.kind, values)
        side = Scalar.input("side") if has_sides else FRONT
        kernel = _kernel(light, values, from_behind, len(pattern), side, self._has_facets)
        return LightShadow(soup, pattern, kernel, has_sides)


@dataclass(frozen=True)
class LightShadow:
    """One light's. A sample counts as much as the light that it brings: with none, no ray."""

    soup: Soup
    pattern: Floats
    kernel: Kernel
    has_sides: bool

    def __call__(
        self, footholds: Footholds, of_point: Integers, sides: Floats | None
    ) -> Generator[int, None, Floats]:
        """The blocked share at each point's foothold. `sides` has each `receiving_side`."""
        sides, samples = sides if self.has_sides else None, len(self.pattern)
        # Points that share a foothold share its rays, unless they take light from different sides.
        keys = of_point if sides is None else 3 * of_point + sides.astype(np.int64) + 1
        is_distinct = (np.diff(keys) > 0).all()
        distinct, back = (
            (keys, slice(None)) if is_distinct else np.unique(keys, return_inverse=True)
        )
        result = np.empty(len(distinct), np.float32)
        for run in runs(len(distinct), self.soup.batch_size // samples):
            at = footholds[distinct[run] if sides is None else distinct[run] // 3]
            inputs: dict[Hashable, Floats] = dict(
                zip("uv", self.pattern.T.repeat(len(at), axis=1), strict=True)
            )
            if sides is not None:
                inputs["side"] = np.tile((distinct[run] % 3 - 1).astype(np.float32), samples)
            vectors = {"anchor": at.anchors, "lift": at.lifts, "normal": at.normals}
            for key, rows in (vectors | ({"bulge": at.facets.bulges} if at.facets else {})).items():
                inputs |= vector_inputs(key, np.tile(np.ascontiguousarray(rows.T), samples))
            result[run] = self._blocked(self.kernel(inputs, len(at) * samples))
            yield len(at) * samples * len(of_point) // len(distinct)
        blocked: Floats = result[back]
        return blocked

    def _blocked(self, rows: Floats) -> Floats:
        weight, lit = rows[7], np.flatnonzero(rows[7] > 0)
        rays = rows[:7].take(lit, axis=1)
        lost: Floats = np.zeros_like(weight)
        lost[lit] = 1 - self.soup.transmittance(rays[:3].T, rays[3:6].T, rays[6])
        if len(self.pattern) == 1:
            return lost
        lost, total = (it.reshape(len(self.pattern), -1).sum(0) for it in (weight * lost, weight))
        share: Floats = lost / np.maximum(total, 1e-35)
        return share


def _kernel(
    light: SceneLight,
    values: Light,
    from_behind: bool,
    samples: int,
    side: Scalar,
    has_facets: bool,
) -> Kernel:
    """Gives a ray's start, direction and length, and its weight."""
    at = records.symbolic(Foothold)
    u, v = (Scalar.input(it) if samples > 1 else Scalar.of(0) for it in "uv")
    plain = replace(values, color=WHITE, power=Scalar.of(1), diffuse=WHITE)
    arriving = incident(light.kind, at_sample(light.kind, plain, u, v), at.anchor)
    if has_facets:
        at = past_terminator(at, Vector.input("normal"), Vector.input("bulge"), arriving.direction)
    ray = shadow_ray(light.kind, values, at, u, v, side)
    cosine = dot(Vector.input("normal"), arriving.direction)
    if has_radius(light.kind, values):
        cosine = dot(Vector.input("normal"), ray.direction)
    elif light.kind.type != "AREA":  # Only what is above the horizon counts.
        cosine *= dot(Vector.input("normal"), ray.direction) * cosine > 0
    weight = maximum(cosine, -cosine if from_behind else 0) * arriving.light_diffuse.parts[0]
    return Kernel([*ray.start.parts, *ray.direction.parts, ray.length, weight])
