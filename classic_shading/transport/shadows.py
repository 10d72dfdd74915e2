"""The share of each lamp's light that is blocked on its way to a point."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from ..lighting import records, sampling
from ..lighting.area_lights import within_spread
from ..lighting.arrays import Floats, Integers, Kernel, vector_inputs
from ..lighting.expression import TINY, WHITE, Scalar, Vector, dot, maximum, sqrt
from ..lighting.lights import LightKind, at_sample, has_radius, incident, spread_tangent
from ..lighting.shadows import FRONT, RayOrigin, past_terminator, shadow_ray
from .batches import Inputs
from .points import RayOrigins
from .scene import Lamp
from .soup import Soup
from .vectors import runs
from .workers import Job


class LampShadow:
    """A sample counts as much as the light that it brings: with none, it gets no ray."""

    def __init__(
        self,
        lamp: Lamp,
        soup: Soup,
        light_samples: int,
        from_behind: bool,
        has_facets: bool,
        is_grouped: bool,
    ) -> None:
        self.lamp, self.soup, self._from_behind = lamp, soup, from_behind
        self.pattern = sampling.on_light(lamp.shadow_rays(light_samples), lamp.is_round)
        self._has_sides = from_behind and has_radius(lamp.kind, lamp.linear)
        self.rays = _ray_kernel(lamp, from_behind, len(self.pattern) > 1, has_facets, is_grouped)

    def at_points(
        self, origins: RayOrigins, origin_of: Integers, sides: Floats | None
    ) -> Job[Floats]:
        """By channel and point. Each tries all samples. `sides` has its `receiving_side`."""
        sides, samples = sides if self._has_sides else None, len(self.pattern)
        # Points that share an origin share its rays, unless they take light from different sides.
        keys = origin_of if sides is None else 3 * origin_of + sides.astype(np.int64) + 1
        is_distinct = (np.diff(keys) > 0).all()
        distinct, back = (
            (keys, slice(None)) if is_distinct else np.unique(keys, return_inverse=True)
        )
        result = np.empty((self.soup.channels, len(distinct)), np.float32)
        for run in runs(len(distinct), self.soup.batch_size // samples):
            at = origins[distinct[run] if sides is None else distinct[run] // 3]
            inputs = {key: np.tile(values, samples) for key, values in origin_inputs(at).items()}
            inputs["u"], inputs["v"] = self.pattern.T.repeat(len(at), axis=1)
            if sides is not None:
                inputs["side"] = np.tile((distinct[run] % 3 - 1).astype(np.float32), samples)
            rays = self.rays(inputs, len(inputs["u"]))
            lost, weight = lost_shares(rays, self.soup), rays[7]
            if samples > 1:
                lost = (weight * lost).reshape(len(lost), samples, -1).sum(axis=1)
                lost /= np.maximum(weight.reshape(samples, -1).sum(axis=0), 1e-35)
            result[:, run] = lost
            yield len(weight) * len(origin_of) // len(distinct)
        blocked: Floats = result[:, back]
        return blocked

    @cached_property
    def reach(self) -> Kernel:
        """A bound on the lamp's light at a point, and its radius over its distance."""
        kind, values = self.lamp.kind, self.lamp.linear
        position, normal = Vector.input("anchor"), Vector.input("normal")
        radius = values.radius
        if kind.type == "AREA":  # Its centre may be out of sight where its rim is not.
            radius = sqrt(dot(values.x_axis, values.x_axis) + dot(values.y_axis, values.y_axis))
            focus = spread_tangent(values) * values.cone_steepness if kind.is_shaped else 1
            kind, values = (
                LightKind("POINT", kind.units),
                replace(values, power=4 * values.power * focus, radius=radius),
            )
        offset = values.position - position
        width = radius if kind.type == "SUN" else radius / sqrt(maximum(dot(offset, offset), TINY))
        brightest = max(
            map(abs, (values.color * (values.diffuse + values.specular) * values.power).numbers())
        )
        plain = replace(values, color=WHITE, diffuse=WHITE, power=Scalar.of(brightest))
        arriving = incident(kind, plain, position)
        cosine = dot(normal, arriving.direction)
        facing = maximum(cosine, -cosine) if self._from_behind else cosine
        return Kernel([arriving.light_diffuse.parts[0] * (facing + width), width])


def lost_shares(rays: Floats, soup: Soup) -> Floats:
    """By channel, of the rays that a ray kernel gives. Those with no weight are not cast."""
    lost: Floats = np.zeros((soup.channels, rays.shape[1]), np.float32)
    if len(lit := np.flatnonzero(rays[7] > 0)) < rays.shape[1]:
        rays = rays[:7].take(lit, axis=1)
    for row, through in zip(lost, soup.filtered(rays[:3].T, rays[3:6].T, rays[6]), strict=True):
        row[lit] = 1 - through
    return lost


def origin_inputs(at: RayOrigins) -> Inputs:
    """What a ray kernel reads of the origins."""
    vectors = {"anchor": at.anchors, "lift": at.lifts, "normal": at.normals}
    inputs: Inputs = {}
    for key, rows in (vectors | ({"bulge": at.facets.bulges} if at.facets else {})).items():
        inputs |= vector_inputs(key, np.ascontiguousarray(rows.T))
    return inputs


@lru_cache(maxsize=64)  # A bake has several shaders, and each takes a while to compile.
def _ray_kernel(
    lamp: Lamp,
    from_behind: bool,
    is_sampled: bool,
    has_facets: bool,
    is_grouped: bool,
) -> Kernel:
    """Gives a ray's start, direction and length, and its weight."""
    kind, values, normal = lamp.kind, lamp.linear, Vector.input("normal")
    at = records.symbolic(RayOrigin)
    side = Scalar.input("side") if from_behind and has_radius(kind, values) else FRONT
    u, v = (Scalar.input(axis) if is_sampled else Scalar.of(0) for axis in "uv")
    if kind.type == "AREA" and kind.is_shaped and (is_sampled or is_grouped):
        kind, values = kind._replace(is_shaped=False), within_spread(values, at.anchor)
    plain = replace(values, color=WHITE, power=Scalar.of(1), diffuse=WHITE)
    arriving = incident(kind, at_sample(kind, plain, u, v), at.anchor)
    if has_facets:
        at = past_terminator(at, normal, Vector.input("bulge"), arriving.direction)
    ray = shadow_ray(kind, values, at, u, v, side)
    cosine = dot(normal, arriving.direction)
    if has_radius(kind, values):
        cosine = dot(normal, ray.direction)
    elif kind.type != "AREA":  # Only what is above the horizon counts.
        cosine *= dot(normal, ray.direction) * cosine > 0
    weight = maximum(cosine, -cosine if from_behind else 0)
    if kind.type == "AREA" or not is_grouped:  # Groups have left out what the lamp does not reach.
        weight *= arriving.light_diffuse.parts[0]
    return Kernel([*ray.start.parts, *ray.direction.parts, ray.length, weight])
