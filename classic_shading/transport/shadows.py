"""The share of each lamp's light that is blocked on its way to a point."""

from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np

from ..lighting import records, sampling
from ..lighting.arrays import Floats, Integers, Kernel, vector_inputs
from ..lighting.expression import TINY, WHITE, Scalar, Vector, dot, maximum, sqrt
from ..lighting.lights import at_sample, has_radius, incident
from ..lighting.shadows import FRONT, RayOrigin, past_terminator, shadow_ray
from .batches import Inputs
from .points import RayOrigins
from .scene import Lamp
from .soup import Soup
from .vectors import members, runs
from .workers import Job

# A lamp's worth at a point is its light there, over the light that would be left in its shadow.
_WORTH_A_RAY = 0.2  # With less, only that share of a group's points tries it
_WORTH_AN_EDGE = 0.04  # With less, the edge of its shadow would not show.
_WORTH_ALL_SAMPLES = 1.0
_WIDE = 0.2  # Radius over distance: its penumbras are wide enough for noise to show.
_NARROW_SHARE = 0.125  # Of Light Samples, for a lamp that is far from wide
_SEQUENCE, _STRIDE = 8192, 37  # Points on a lamp, and how far apart two neighbours start in them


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
        self._lamp, self._soup, self._from_behind = lamp, soup, from_behind
        self.pattern = sampling.on_light(lamp.shadow_rays(light_samples), lamp.is_round)
        self._has_sides = from_behind and has_radius(lamp.kind, lamp.linear)
        self._rays = _ray_kernel(lamp, from_behind, len(self.pattern) > 1, has_facets, is_grouped)

    def at_points(
        self, origins: RayOrigins, origin_of: Integers, sides: Floats | None
    ) -> Job[Floats]:
        """Every point tries the whole pattern. `sides` has each one's `receiving_side`."""
        sides, samples = sides if self._has_sides else None, len(self.pattern)
        # Points that share an origin share its rays, unless they take light from different sides.
        keys = origin_of if sides is None else 3 * origin_of + sides.astype(np.int64) + 1
        is_distinct = (np.diff(keys) > 0).all()
        distinct, back = (
            (keys, slice(None)) if is_distinct else np.unique(keys, return_inverse=True)
        )
        result = np.empty(len(distinct), np.float32)
        for run in runs(len(distinct), self._soup.batch_size // samples):
            at = origins[distinct[run] if sides is None else distinct[run] // 3]
            inputs = {key: np.tile(values, samples) for key, values in origin_inputs(at).items()}
            inputs["u"], inputs["v"] = self.pattern.T.repeat(len(at), axis=1)
            if sides is not None:
                inputs["side"] = np.tile((distinct[run] % 3 - 1).astype(np.float32), samples)
            lost, weight = self._cast(inputs)
            if samples > 1:
                lost, total = (each.reshape(samples, -1).sum(0) for each in (weight * lost, weight))
                lost /= np.maximum(total, 1e-35)
            result[run] = lost
            yield len(weight) * len(origin_of) // len(distinct)
        blocked: Floats = result[back]
        return blocked

    def in_groups(self, inputs: Inputs, groups: Integers, background: Floats) -> Job[Floats]:
        """A few rays try each group, and more follow only where an edge of a shadow crosses it.

        `inputs` are the ray kernel's, and `background` is the light that shadows leave.
        """
        blocked = np.zeros(len(groups), np.float32)
        light, width = self._reach(inputs, len(groups))
        if not len(points := np.flatnonzero(light > 0)):
            return blocked
        worth, groups = light.take(points) / background.take(points), groups.take(points)
        is_first = np.concatenate([[True], groups[1:] != groups[:-1]])
        starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        most = len(self.pattern) * np.minimum(worth / _WORTH_ALL_SAMPLES, 1)
        width = np.minimum(width.take(points) / _WIDE, 1)
        in_all = np.ceil(most * np.maximum(width, _NARROW_SHARE)).astype(np.int64)
        tickets = np.floor(np.cumsum(np.minimum(worth / _WORTH_A_RAY, 1), dtype=np.float64))
        is_tried = is_first | (np.diff(tickets, prepend=0) > 0)
        first = np.maximum(in_all // 8, 1) * is_tried
        lost, weight = yield from self._sample(inputs, points, 0 * first, first)

        group_lost, group_weight = np.add.reduceat(lost, starts), np.add.reduceat(weight, starts)
        mean = (group_lost / np.maximum(group_weight, 1e-35)).take(group)
        is_odd = np.abs(lost - mean * weight) > 1e-3 * weight
        is_crossed = np.logical_or.reduceat(is_odd & (worth > _WORTH_AN_EDGE), starts)
        is_crossed |= (group_weight == 0) & (np.maximum.reduceat(worth, starts) > _WORTH_AN_EDGE)
        if len(again := np.flatnonzero(is_crossed.take(group) & (in_all > first))):
            done, more = first[again], (in_all - first)[again]
            later_lost, later_weight = yield from self._sample(inputs, points[again], done, more)
            lost[again] += later_lost
            weight[again] += later_weight
        blocked[points] = np.where(weight > 0, lost / np.maximum(weight, 1e-35), mean)
        return blocked

    def _sample(
        self, inputs: Inputs, points: Integers, firsts: Integers, counts: Integers
    ) -> Job[tuple[Floats, Floats]]:
        """Each point's range of its own samples. Gives the weight that is lost, and that of all."""
        lost, weight = np.zeros((2, len(points)))
        sample, owner = members(firsts + _STRIDE * points, counts)
        keys = self._rays.input_keys - {"u", "v"}
        for run in runs(len(owner), self._soup.batch_size):
            point = points.take(owner[run])
            at_rays = {key: inputs[key].take(point) for key in keys}
            at_rays["u"], at_rays["v"] = self._sequence.take(sample[run] % _SEQUENCE, axis=1)
            ray_lost, ray_weight = self._cast(at_rays)
            lost += np.bincount(owner[run], ray_lost * ray_weight, len(points))
            weight += np.bincount(owner[run], ray_weight, len(points))
            yield len(point)
        return lost, weight

    def _cast(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """The share of each ray that is lost, and its weight."""
        rows = self._rays(inputs, len(inputs["u"]))
        weight, lit = rows[7], np.flatnonzero(rows[7] > 0)
        rays = rows[:7].take(lit, axis=1) if len(lit) < len(weight) else rows
        lost: Floats = np.zeros_like(weight)
        lost[lit] = 1 - self._soup.transmittance(rays[:3].T, rays[3:6].T, rays[6])
        return lost, weight

    @cached_property
    def _sequence(self) -> Floats:
        return _on_lamp(self._lamp.is_round)

    @cached_property
    def _reach(self) -> Kernel:
        """A bound on the lamp's light at a point, and its radius over its distance."""
        kind, values = self._lamp.kind, self._lamp.linear
        position, normal = Vector.input("anchor"), Vector.input("normal")
        radius = values.radius
        if kind.type == "AREA":  # Its centre may be out of sight where its rim is not.
            radius = sqrt(dot(values.x_axis, values.x_axis) + dot(values.y_axis, values.y_axis))
            kind, values = (
                kind._replace(type="POINT", has_range=False),
                replace(values, power=4 * values.power, radius=radius),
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


def origin_inputs(at: RayOrigins) -> Inputs:
    """What a ray kernel reads of the origins."""
    vectors = {"anchor": at.anchors, "lift": at.lifts, "normal": at.normals}
    inputs: Inputs = {}
    for key, rows in (vectors | ({"bulge": at.facets.bulges} if at.facets else {})).items():
        inputs |= vector_inputs(key, np.ascontiguousarray(rows.T))
    return inputs


@cache
def _on_lamp(is_round: bool) -> Floats:
    """u and v of points of which any run is evenly spread."""
    return np.ascontiguousarray(sampling.onto_light(sampling.sequence(0, _SEQUENCE), is_round).T)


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
