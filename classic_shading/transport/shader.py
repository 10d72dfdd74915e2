"""Runs the equation over points, a batch at a time."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..lighting import records, sampling
from ..lighting.arrays import BLOCK_SIZE, Floats, Integers, Kernel, vector_inputs
from ..lighting.expression import ZERO, Scalar, Vector
from ..lighting.reflection import SHARP, Material
from .batches import Batch, Inputs, Neighbourhoods, batches, even_size
from .equations import BEHIND, OPEN_SKY, OPENNESS, SKY, OutputEquation, SharedTerms, indirect_layer
from .far_lamps import FarLamps
from .group_shadows import blocked_in_groups
from .materials import LIT_FIELDS
from .points import Layers, PointSet, RayOrigins, ShadingPoints
from .scene import Lamp, SceneData
from .settings import BakeSettings
from .shadows import LampShadow, origin_inputs
from .soup import Scenery
from .vectors import runs, units
from .workers import Job, Workers

_WORTH_CULLING = 3  # Lamps with a range
_LARGE_BATCH = 2 * BLOCK_SIZE  # Culling lamps has more overhead to hide.
_RAYS_TO_A_LAMP = 32768  # In a batch with shadows, so that small bakes are shared out too
_LEAST_BATCH = 2048
_LAMPS_AT_ONCE = 8
_BLACK = 0.002  # Less light than this hardly shows, even beside none.
_MOST_THREADS = 4  # For the equation alone. Its calls are short, and each needs Python's lock.


class _CompiledLamp(NamedTuple):
    kernel: Kernel  # For each of the samples
    samples: Floats  # u and v, on an area lamp
    once: Kernel | None  # For a closed form
    shadow: LampShadow | None
    unlit: list[int]
    centre: tuple[float, ...]
    reach: float | None


class Shader:
    """The equations of some outputs, compiled together so that they share their shadow rays.

    It runs in three steps: what all lamps share, then each lamp, then the composing.
    """

    def __init__(
        self,
        scene: SceneData,
        scenery: Scenery,
        points: PointSet,
        layers: Iterable[str],
        outputs: Sequence[BakeSettings],
        is_decoded: bool,
    ) -> None:
        """It can run on any points that have the materials, tints and layers of these."""
        materials, self._outputs = points.materials, outputs
        self._tables = {name: materials.values(name) for name in LIT_FIELDS}
        tinted = {name for part in points.parts for name in part.tints}
        uniform = {
            name: materials.terms[0][name]
            for name, table in self._tables.items()
            if name not in tinted and (table == table[:, :1]).all()
        }
        self._varying = [name for name in LIT_FIELDS if name not in uniform]
        self._other_light = scene.other_light
        self._rays_at_once = scenery.tracer.batch_size
        self._from_behind = bool(materials.is_lit_from_behind.any())
        is_open = any(output.use_world_light and not output.use_shadows for output in outputs)
        self._open_sky = scene.sky if is_open else None
        layers = {*layers, *(name for name, _ in self._open_sides())}

        material, shared = records.symbolic(Material, uniform), SharedTerms()
        self._equations = [
            OutputEquation(scene, output, material, layers, shared) for output in outputs
        ]
        self._prepare = Kernel(shared.parts)
        self._side = Kernel([self._equations[0].side]) if self._from_behind else None
        lit = [output for output in outputs if output.solo_term != "BOUNCED"]
        self._has_shadows = any(output.use_shadows for output in lit)
        self._lamps = [self._compile(lamp, scenery, points) for lamp in scene.lamps if lit]
        self._far = FarLamps(scene.lamps if lit else [], scenery, outputs[0].shadow_strength)
        # Where one term of the lamps is shown alone, each of them counts, however faint.
        self._shows_lamps_alone = any(
            output.solo_term in ("DIFFUSE", "SPECULAR", "SHADOW") for output in outputs
        )
        colors = (
            equation.composed(
                Vector(Scalar.input(("sum", 3 * index + k)) for k in range(3)), is_decoded
            )
            for index, equation in enumerate(self._equations)
        )
        self._compose = _kernel(colors)

    def run(self, points: PointSet, layers: Layers, workers: Workers) -> Job[Floats]:
        """Opaque RGBA, by output and point."""
        ranged = [lamp for lamp in self._lamps if lamp.reach is not None]
        if len(ranged) < _WORTH_CULLING:
            ranged = []
        others = [lamp for lamp in self._lamps if not ranged or lamp.reach is None]
        size = _LARGE_BATCH if ranged else BLOCK_SIZE
        if self._has_shadows and points.groups is not None:
            size = even_size(len(points), self._rays_at_once // 2)
        elif self._has_shadows:
            rays = max((len(lamp.shadow.pattern) for lamp in self._lamps if lamp.shadow), default=1)
            size = even_size(len(points), max(_RAYS_TO_A_LAMP // rays, _LEAST_BATCH))
        else:
            workers = Workers(min(workers.count, _MOST_THREADS))
        is_grouped = self._has_shadows and points.groups is not None
        colors = np.empty((len(self._outputs), len(points), 4), np.float32)

        def shade(batch: Batch) -> Job[None]:
            inputs = self._inputs(batch, points, layers)
            total = np.zeros((3 * len(colors), batch.count), np.float32)
            far: set[Kernel] = set()
            if is_grouped and points.origins:
                far = self._add_far_lamps(inputs, total, points.origins[batch.span])
            near = [lamp for lamp in others if lamp.kernel not in far]
            yield from _add_lamps(near, inputs, total, points)
            if near := [lamp for lamp in ranged if lamp.kernel not in far]:
                total += yield from _sum_within_reach(near, inputs, total.shape, points)
            inputs |= {("sum", row): values for row, values in enumerate(total)}
            colors[:, batch.span, 3] = 1
            for row, values in enumerate(self._compose(inputs, batch.count)):
                colors[row // 3, batch.span, row % 3] = values
            yield batch.count

        yield from workers.run(map(shade, batches(points.parts, size)), takes_turns=is_grouped)
        return colors

    def _add_far_lamps(self, inputs: Inputs, total: Floats, at: RayOrigins) -> set[Kernel]:
        """Gives the kernels of those that it has added."""
        is_leader = np.diff(inputs["group"], prepend=-1) != 0
        leaders = np.flatnonzero(is_leader)
        if self._shows_lamps_alone or not (
            far := self._far.choose(at.anchors, leaders, inputs["background"])
        ):
            return set()
        at_leaders = {key: values.take(leaders) for key, values in inputs.items()}
        zeros = np.zeros((3, len(leaders)), np.float32)
        at_leaders |= vector_inputs("blocked", zeros) | dict.fromkeys("uv", zeros[0])
        light = np.empty((len(far), len(total), len(leaders)), np.float32)
        for row, lamp in enumerate(self._lamps[index] for index in far):
            if lamp.unlit:
                at_leaders["is lit"] = 1 - np.isin(at_leaders["owner"], lamp.unlit).astype(
                    np.float32
                )
            light[row] = lamp.kernel(at_leaders, len(leaders)) * len(lamp.samples)
            if lamp.once:
                lamp.once.add_to(light[row], at_leaders)
        total += self._far.shadowed(far, light, at[leaders]).take(np.cumsum(is_leader) - 1, axis=1)
        return {self._lamps[index].kernel for index in far}

    def _compile(self, lamp: Lamp, scenery: Scenery, points: PointSet) -> _CompiledLamp:
        values, is_area = lamp.linear, lamp.kind.type == "AREA"
        light_samples, shadow = self._outputs[0].light_samples, None
        samples = sampling.on_light(light_samples if is_area else 1, lamp.is_round)
        if self._has_shadows and lamp.casts_shadows:
            soup = scenery.blockers_of(lamp)
            shadow = LampShadow(
                lamp,
                soup,
                light_samples,
                self._from_behind,
                points.has_facets,
                points.groups is not None,
            )
        half_size = math.hypot(*values.x_axis.numbers(), *values.y_axis.numbers()) * is_area
        reach = 1 / float(values.inverse_range) + half_size if lamp.kind.has_range else None
        may_be_sharp = bool(self._tables["shininess"].max() > SHARP)
        is_lit = Scalar.input("is lit") if lamp.unlit else Scalar.of(1)
        is_tinted, once = bool(shadow and shadow.soup.has_tints), None
        each = [
            equation.from_lamp(lamp, len(samples) > 1, may_be_sharp, is_tinted)
            * (is_lit * (1 / len(samples)))
            for equation in self._equations
        ]
        if lamp.has_closed_form(self._outputs[0]):
            once = _kernel(part.from_outline(lamp, is_tinted) * is_lit for part in self._equations)
            if all(color.value == ZERO.value for color in each):  # It has no highlights.
                samples = samples[:0]
        kernel = _kernel(each)
        centre = values.position.numbers()
        return _CompiledLamp(kernel, samples, once, shadow, sorted(lamp.unlit), centre, reach)

    def _background(self, layers: Layers, count: int) -> Floats:
        """Roughly, the light that a point has in every lamp's shadow."""
        if self._shows_lamps_alone:
            return np.full(count, _BLACK * 1e-3, np.float32)
        output = self._outputs[0]
        light = np.full(count, _BLACK + min(output.ambient) * (not output.use_sky), np.float32)
        light *= layers.get(OPENNESS, 1)
        for name in filter(layers.__contains__, (SKY, indirect_layer(output))):
            light += layers[name].mean(axis=0)
        light += self._other_light
        return np.maximum(light, _BLACK)

    def _open_sides(self) -> list[tuple[str, int]]:
        """The layers of the sky without shadows, each with the sign of its normal."""
        sides = [(OPEN_SKY, 1), (OPEN_SKY + BEHIND, -1)]
        return sides[: 1 + self._from_behind] if self._open_sky else []

    def _inputs(self, batch: Batch, points: PointSet, layers: Layers) -> Inputs:
        arrays: dict[str, NDArray[Any]] = {
            "position": batch.joined(ShadingPoints.world_positions),
            "normal": batch.joined(ShadingPoints.world_normals),
            **{name: np.ascontiguousarray(values[batch.span].T) for name, values in layers.items()},
        }
        if self._tables["anisotropy"].any():
            arrays["tangent"] = batch.joined(ShadingPoints.world_tangents)
        if any(lamp.unlit for lamp in self._lamps):
            arrays["owner"] = batch.joined(ShadingPoints.owners)
        if self._has_shadows and points.groups is not None:
            arrays["group"] = points.groups[batch.span]
            arrays["background"] = self._background(arrays, batch.count)
        elif self._has_shadows:
            own = np.arange(batch.span.start, batch.span.stop)
            arrays["origin"] = own if points.origin_of is None else points.origin_of[batch.span]
        if sky := self._open_sky:
            normals = units(arrays["normal"].T)
            arrays |= {name: sky.light_on(sign * normals).T for name, sign in self._open_sides()}
        if self._varying:
            rows = batch.joined(ShadingPoints.material_rows)
        for name in self._varying:
            arrays[name] = self._tables[name].take(rows, axis=1)
            if any(name in part.tints for part, _ in batch.pieces):
                arrays[name] *= batch.joined(partial(ShadingPoints.tint, name=name))
        inputs: Inputs = {}
        for name, values in arrays.items():
            is_vector = values.ndim == 2 and len(values) == 3
            inputs |= vector_inputs(name, values) if is_vector else {name: values.ravel()}
        if "group" in inputs and points.origins:
            inputs |= origin_inputs(points.origins[batch.span])
        shared = self._prepare(inputs, batch.count)
        inputs |= {("shared", row): values for row, values in enumerate(shared)}
        if self._has_shadows and self._side:
            inputs["side"] = self._side(inputs, batch.count)[0]
        return inputs


def _kernel(colors: Iterable[Vector]) -> Kernel:
    return Kernel([part for color in colors for part in color.parts])


def _add_lamps(
    lamps: list[_CompiledLamp], inputs: Inputs, total: Floats, points: PointSet
) -> Job[None]:
    for run in runs(len(lamps), _LAMPS_AT_ONCE):
        shadows = [lamp.shadow for lamp in lamps[run] if lamp.shadow and "group" in inputs]
        blocked: dict[LampShadow | None, Floats] = {}
        for soup in dict.fromkeys(shadow.soup for shadow in shadows):
            alike = [shadow for shadow in shadows if shadow.soup is soup]
            blocked.update(zip(alike, (yield from blocked_in_groups(alike, inputs)), strict=True))
        for lamp in lamps[run]:
            yield from _add_lamp(lamp, inputs, total, points, blocked.get(lamp.shadow))


def _add_lamp(
    lamp: _CompiledLamp, inputs: Inputs, total: Floats, points: PointSet, blocked: Floats | None
) -> Job[None]:
    if lamp.unlit:
        is_lit = ~np.isin(inputs["owner"], lamp.unlit)
        if not is_lit.any():
            return
        inputs = inputs | {"is lit": is_lit.astype(np.float32)}
    if blocked is None and lamp.shadow and points.origins:
        origin_of = cast(Integers, inputs["origin"])
        blocked = yield from lamp.shadow.at_points(points.origins, origin_of, inputs.get("side"))
    if blocked is not None:
        inputs = inputs | {("blocked", channel): row for channel, row in enumerate(blocked)}
    if lamp.once:
        lamp.once.add_to(total, inputs)
    if len(lamp.samples) == 1:
        lamp.kernel.add_to(total, inputs)
        return
    for sample in lamp.samples:
        rows = np.broadcast_to(sample[:, None], (2, total.shape[1]))
        lamp.kernel.add_to(total, inputs | dict(zip("uv", rows, strict=True)))
        yield 0


def _sum_within_reach(
    lamps: list[_CompiledLamp], inputs: Inputs, shape: tuple[int, ...], points: PointSet
) -> Job[Floats]:
    """Evaluates each lamp only near itself."""
    rows, count = shape
    near = Neighbourhoods(np.stack([inputs["position", axis] for axis in range(3)]))
    kernels = (kernel for lamp in lamps for kernel in (lamp.kernel, lamp.once) if kernel)
    needed = {"origin", "owner", "side"}.union(*(kernel.input_keys for kernel in kernels))
    needed = set(inputs) if "group" in inputs else needed
    by_run = {key: near.by_run(inputs[key].take(near.order)) for key in needed & inputs.keys()}
    total = near.by_run(np.zeros((rows, len(near.order)), np.float32))
    for lamp in lamps:
        chosen = near.runs_within(lamp.centre, cast(float, lamp.reach))
        if len(chosen):
            nearby = {key: values.take(chosen, axis=0).ravel() for key, values in by_run.items()}
            part = total.take(chosen, axis=1)
            yield from _add_lamps([lamp], nearby, part.reshape(rows, -1), points)
            total[:, chosen] = part
    return near.unsorted(total.reshape(rows, -1), count)
