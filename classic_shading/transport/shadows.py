"""The share of each light that is blocked on its way to a point."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..lighting import records, sampling
from ..lighting.arrays import Floats, Integers, Kernel, vector_inputs
from ..lighting.expression import WHITE, Scalar, Vector, dot, maximum
from ..lighting.lights import Light, at_sample, has_radius, incident
from ..lighting.shadows import FRONT, RayOrigin, past_terminator, shadow_ray
from .points import RayOrigins
from .scene import Lamp
from .soup import Soup
from .vectors import runs
from .workers import Job


class LampShadow:
    """One lamp's. A sample counts as much as the light that it brings: with none, no ray."""

    def __init__(
        self, lamp: Lamp, soup: Soup, light_samples: int, from_behind: bool, has_facets: bool
    ) -> None:
        self.soup = soup
        self.pattern = sampling.on_light(lamp.shadow_rays(light_samples), lamp.is_round)
        self.has_sides = from_behind and has_radius(lamp.kind, lamp.linear)
        side = Scalar.input("side") if self.has_sides else FRONT
        self.kernel = _kernel(lamp, lamp.linear, from_behind, len(self.pattern), side, has_facets)

    def at_points(
        self, origins: RayOrigins, of_point: Integers, sides: Floats | None
    ) -> Job[Floats]:
        """The blocked share at each point's origin. `sides` has each `receiving_side`."""
        sides, samples = sides if self.has_sides else None, len(self.pattern)
        # Points that share an origin share its rays, unless they take light from different sides.
        keys = of_point if sides is None else 3 * of_point + sides.astype(np.int64) + 1
        is_distinct = (np.diff(keys) > 0).all()
        distinct, back = (
            (keys, slice(None)) if is_distinct else np.unique(keys, return_inverse=True)
        )
        result = np.empty(len(distinct), np.float32)
        for run in runs(len(distinct), self.soup.batch_size // samples):
            at = origins[distinct[run] if sides is None else distinct[run] // 3]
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
    light: Lamp,
    values: Light,
    from_behind: bool,
    samples: int,
    side: Scalar,
    has_facets: bool,
) -> Kernel:
    """Gives a ray's start, direction and length, and its weight."""
    at = records.symbolic(RayOrigin)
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
