"""The share of each light that is blocked on its way to a point."""

from collections.abc import Generator, Hashable
from dataclasses import replace

import numpy as np

from ...lighting import records, sampling
from ...lighting.arrays import Floats, Integers, Kernel, vector_inputs
from ...lighting.expression import WHITE, Scalar, Vector, dot, maximum
from ...lighting.lights import Light, at_sample, has_radius, incident
from ...lighting.shadows import FRONT, Foothold, shadow_ray
from ...scene.lights import SceneLight
from .footholds import Footholds
from .tracer import BATCH_SIZE
from .vectors import runs
from .world import World


def ray_count(light: SceneLight, light_samples: int) -> int:
    """For each point."""
    return bool(light.data.use_shadow) * (light_samples if light.has_size else 1)


class Shadows:
    def __init__(self, world: World, footholds: Footholds, light_samples: int) -> None:
        self._world = world
        self._footholds = footholds
        self._light_samples = light_samples

    def blocked(
        self,
        light: SceneLight,
        values: Light,
        of_point: Integers,
        from_behind: bool,
        sides: Floats | None = None,
    ) -> Generator[int, None, Floats]:
        """A sample counts as much as the light that it brings. One with none casts no ray.

        `sides` has each point's `receiving_side`, unless that is always the front.
        """
        blockers = light.blockers
        soup = self._world.soup(lambda body: body.casts_shadows and blockers.admits(body.owner))
        pattern = sampling.on_light(ray_count(light, self._light_samples), light.is_round)
        side = FRONT if sides is None else Scalar.input("side")
        kernel = _kernel(light, values, from_behind, len(pattern), side)
        # Points that share a foothold share its rays, unless they take light from different sides.
        keys = of_point if sides is None else 3 * of_point + sides.astype(np.int64) + 1
        is_distinct = (np.diff(keys) > 0).all()
        distinct, back = (
            (keys, slice(None)) if is_distinct else np.unique(keys, return_inverse=True)
        )
        result = np.empty(len(distinct), np.float32)
        for run in runs(len(distinct), BATCH_SIZE // len(pattern)):
            footholds = self._footholds[distinct[run] if sides is None else distinct[run] // 3]
            inputs: dict[Hashable, Floats] = dict(
                zip("uv", np.tile(pattern.T, len(footholds)), strict=True)
            )
            if sides is not None:
                inputs["side"] = (distinct[run] % 3 - 1).astype(np.float32).repeat(len(pattern))
            for key, rows in (
                ("anchor", footholds.anchors),
                ("lift", footholds.lifts),
                ("normal", footholds.normals),
            ):
                inputs |= vector_inputs(
                    key, rows.T.copy() if len(pattern) == 1 else rows.T.repeat(len(pattern), 1)
                )
            rows = kernel(inputs, len(footholds) * len(pattern))
            weight, lit = rows[7], np.flatnonzero(rows[7] > 0)
            rays = rows[:7].take(lit, axis=1)
            is_hit = np.zeros(len(weight), np.bool_)
            is_hit[lit] = soup.tracer.distances(rays[:3].T, rays[3:6].T, rays[6]) >= 0
            lost, total = (
                it.reshape(len(footholds), -1).sum(axis=1) for it in (weight * is_hit, weight)
            )
            result[run] = lost / np.maximum(total, 1e-35)
            yield len(weight) * len(of_point) // len(distinct)
        return result[back]


def _kernel(
    light: SceneLight, values: Light, from_behind: bool, samples: int, side: Scalar
) -> Kernel:
    """Gives a ray's start, direction and length, and its weight."""
    at = records.symbolic(Foothold)
    u, v = (Scalar.input(it) if samples > 1 else Scalar.of(0) for it in "uv")
    ray = shadow_ray(light.kind, values, at, u, v, side)
    plain = replace(values, color=WHITE, power=Scalar.of(1), diffuse=WHITE)
    arriving = incident(light.kind, at_sample(light.kind, plain, u, v), at.anchor)
    cosine = dot(Vector.input("normal"), arriving.direction)
    if has_radius(light.kind, values):
        cosine = dot(Vector.input("normal"), ray.direction)
    elif light.kind.type != "AREA":  # Only what is above the horizon counts.
        cosine *= dot(Vector.input("normal"), ray.direction) * cosine > 0
    weight = maximum(cosine, -cosine if from_behind else 0) * arriving.light_diffuse.parts[0]
    return Kernel([*ray.start.parts, *ray.direction.parts, ray.length, weight])
