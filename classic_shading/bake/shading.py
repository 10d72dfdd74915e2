"""Runs the equation over patches, a batch of points at a time."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from ..lighting import diffusion, equation, records, sampling, world
from ..lighting.arrays import BLOCK_SIZE, Floats, Integers, Kernel, vector_inputs
from ..lighting.color import to_linear
from ..lighting.expression import ZERO, Expression, Scalar, Vector, dot, normalize, select
from ..lighting.lights import Light, LightKind, at_sample, incident
from ..lighting.reflection import SHARP, Material, Surface, reflect
from ..lighting.shadows import receiving_side, shadowed
from ..scene.lights import SceneLight
from .batches import Batch, Inputs, Neighbourhoods, batches
from .engine import Job, Workers
from .palette import BOTH_SIDES, LIT_FIELDS, Palette
from .patch import Patch
from .rays.footholds import Footholds
from .rays.vectors import units
from .stage import Stage

_WORTH_CULLING = 3  # Lights with a range
_LARGE_BATCH = 2 * BLOCK_SIZE  # Culling lights has more overhead to hide.
_RAYS_TO_A_LIGHT = 32768  # In a batch with shadows, so that small bakes are shared out too
_LEAST_BATCH = 2048
_MOST_THREADS = 4  # For the equation alone. Its calls are short, and each needs Python's lock.
BEHIND = " behind"
"""Ends the name of an extra that was gathered on the back of a surface."""

Shadow = Callable[[Footholds, Integers, Floats | None], Generator[int, None, Floats]]


class ShadowSource(Protocol):
    def of(self, light: SceneLight, values: Light, from_behind: bool) -> Shadow: ...


class _Lamp(NamedTuple):
    """A light with no Blender data, for any thread."""

    kernel: Kernel
    places: Floats  # Its samples
    shadow: Shadow | None
    centre: tuple[float, ...]
    reach: float | None


class Shader:
    """The equation, compiled for one stage and one palette.

    It runs in three steps: what all lights share, then each light, then the finish.
    """

    def __init__(
        self, stage: Stage, palette: Palette, patches: list[Patch], shadows: ShadowSource | None
    ) -> None:
        """It can run on any patches that have the tints and extras of these."""
        self._stage, self._shadows = stage, shadows
        self._tables = {field: palette.table(field) for field in LIT_FIELDS}
        tinted = {field for patch in patches for field in patch.tints}
        uniform = {
            field: palette.rows[0][field].term
            for field, table in self._tables.items()
            if field not in tinted and (table == table[:, :1]).all()
        }
        self._varying = [field for field in LIT_FIELDS if field not in uniform]
        self._extras = list(patches[0].extras)

        scene = stage.environment
        self._is_bounced_only = bool(scene.shows_only("BOUNCED").value)
        if self._is_bounced_only:
            scene = replace(scene, solo_term=Scalar.of(equation.TERMS.index("DIFFUSE")))
        total = Vector.input("sum")
        material = equation.working_material(records.symbolic(Material, uniform), scene)
        point, normal = Vector.input("position"), normalize(Vector.input("normal"))
        view = equation.view_from_camera(point, scene)
        surface = equation.as_seen(
            Surface(point, normal, view, Vector.input("tangent")), material, scene
        )
        self._from_behind = any(self._tables[it].any() for it in BOTH_SIDES)
        self._is_turned = material.two_sided * (dot(normal, surface.normal) < 0)
        if "scattered" in self._extras:
            given = Vector.input("scattered"), Scalar.input("is_scattered")
            material, from_below = diffusion.split(material, *given)
            total += from_below
        if "openness" in self._extras:
            near, far = self._both_sides(Scalar, "openness")
            openness = (near + far * material.translucency) / (1 + material.translucency)
            material = replace(material, ambient=material.ambient * openness)
            total += equation.shadow_tally(
                1 - openness, Scalar.of(1), scene.shows_only("OCCLUSION")
            )
        self._shared: list[Scalar] = []
        self._material, self._surface = self._share(material), self._share(surface)
        self._prepare = Kernel(self._shared)
        self._side = (
            Kernel([receiving_side(normal, surface, material)]) if self._from_behind else None
        )
        self._lamps: dict[SceneLight, _Lamp] = {}
        total += self._gathered_light()
        color = equation.finish(total, self._surface, self._material, scene)
        self._finish = Kernel(to_linear(color, scene.display_math).parts)

    def run(
        self, patches: list[Patch], workers: Workers, footholds: Footholds | None = None
    ) -> Job:
        """Fills in each patch's colours. Yields the numbers of points and rays that are done."""
        jobs = []
        for lights, its in self._by_lights(patches).items():
            lamps = [self._lamp(light) for light in lights if not self._is_bounced_only]
            ranged = [lamp for lamp in lamps if lamp.reach is not None]
            if len(ranged) < _WORTH_CULLING:
                ranged = []
            size = _LARGE_BATCH if ranged else BLOCK_SIZE
            if self._shadows:
                samples = self._stage.light_samples if any(it.has_size for it in lights) else 1
                size = _even_size(
                    sum(map(len, its)), max(_RAYS_TO_A_LIGHT // samples, _LEAST_BATCH)
                )
            others = [lamp for lamp in lamps if not ranged or lamp.reach is None]
            jobs += [self._shade(batch, others, ranged, footholds) for batch in batches(its, size)]
        for patch in patches:
            _ = patch.colors  # Or two threads might each make the array.
        return (workers if self._shadows else Workers(min(workers.count, _MOST_THREADS))).run(jobs)

    def _shade(
        self, batch: Batch, lamps: list[_Lamp], ranged: list[_Lamp], footholds: Footholds | None
    ) -> Job:
        inputs = self._gather(batch)
        shared = self._prepare(inputs, batch.count)
        inputs |= {("shared", row): values for row, values in enumerate(shared)}
        if self._shadows and self._side:
            inputs["side"] = self._side(inputs, batch.count)[0]
        total = np.zeros((3, batch.count), np.float32)
        for lamp in lamps:
            yield from _add_light(lamp, inputs, total, footholds)
        if ranged:
            total += yield from _sum_within_reach(ranged, inputs, batch.count, footholds)
        batch.write(self._finish(inputs | vector_inputs("sum", total), batch.count))
        yield batch.count

    def _both_sides(self, kind: type[Expression], name: str) -> tuple[Expression, Expression]:
        """An extra on the side that is lit, and on the other."""
        front = kind.input(name)
        back = kind.input(name + BEHIND) if self._from_behind else front
        return select(self._is_turned, back, front), select(self._is_turned, front, back)

    def _gathered_light(self) -> Vector:
        material, light = self._material, ZERO
        if "indirect" in self._extras:
            near, far = self._both_sides(Vector, "indirect")
            light += material.diffuse * (near + far * material.translucency)
        if self._stage.world and not self._is_bounced_only:
            near, far = self._both_sides(Vector, "world")
            light += world.reflected(near, far, material, self._stage.environment.display_math)
        return light

    def _lamp(self, light: SceneLight) -> _Lamp:
        if light not in self._lamps:
            values, is_area = self._stage.lights[light], light.kind.type == "AREA"
            places = sampling.on_light(self._stage.light_samples if is_area else 1, light.is_round)
            shadow = None
            if self._shadows and light.data.use_shadow:
                shadow = self._shadows.of(light, values, self._from_behind)
            half_size = math.hypot(*values.x_axis.numbers(), *values.y_axis.numbers()) * is_area
            reach = 1 / float(values.inverse_range) + half_size if light.kind.has_range else None
            kernel = self._kernel(light.kind, values, len(places), shadow is not None)
            self._lamps[light] = _Lamp(kernel, places, shadow, values.position.numbers(), reach)
        return self._lamps[light]

    def _kernel(self, kind: LightKind, values: Light, samples: int, has_shadows: bool) -> Kernel:
        scene = self._stage.environment
        if samples > 1:
            values = at_sample(kind, values, Scalar.input("u"), Scalar.input("v"))
        arriving = incident(kind, values, self._surface.position)
        blocked = Scalar.input("blocked") if has_shadows else Scalar.of(0)
        arriving = shadowed(arriving, blocked, scene.shadow_strength)
        may_be_sharp = bool(self._tables["shininess"].max() > SHARP)
        color = reflect(arriving, self._surface, self._material, may_be_sharp).total
        if has_shadows:
            color += equation.shadow_tally(blocked, values.power, scene.shows_only("SHADOW"))
        return Kernel((color * (1 / samples)).parts)

    def _share(self, record: records.Record) -> records.Record:
        """Has what is computed in a record computed once, and read as an input from then on."""

        def shared(part: Scalar) -> Scalar:
            if not part.args:
                return part
            self._shared.append(part)
            return Scalar.input(("shared", len(self._shared) - 1))

        terms = records.terms(record)
        return records.build(
            type(record),
            lambda name, _: (
                Vector(map(shared, it.parts))
                if isinstance(it := terms[name], Vector)
                else shared(it)
            ),
        )

    def _by_lights(self, patches: list[Patch]) -> dict[tuple[SceneLight, ...], list[Patch]]:
        everything = tuple(self._stage.lights)
        if not any(light.receivers.restricts for light in everything):
            return {everything: patches}
        groups: dict[tuple[SceneLight, ...], list[Patch]] = {}
        for patch in patches:
            linked = tuple(light for light in everything if light.receivers.admits(patch.obj))
            groups.setdefault(linked, []).append(patch)
        return groups

    def _gather(self, batch: Batch) -> Inputs:
        arrays = {
            "position": batch.joined(Patch.world_positions),
            "normal": batch.joined(Patch.world_normals),
        }
        if self._tables["anisotropy"].any():
            arrays["tangent"] = batch.joined(Patch.world_tangents)
        for name in self._extras:
            arrays[name] = batch.joined(partial(Patch.extra, name=name))
        if self._stage.world and "world" not in arrays:
            normals = units(arrays["normal"].T)
            for side, sign in (("", 1), (BEHIND, -1))[: 1 + self._from_behind]:
                light = self._stage.world.light_on(sign * normals).T
                arrays["world" + side] = light * arrays.get("openness" + side, 1)
        materials: Any = batch.joined(Patch.material_rows) if self._varying else None
        for field in self._varying:
            arrays[field] = self._tables[field].take(materials, axis=1)
            if any(field in patch.tints for patch, _ in batch.pieces):
                arrays[field] *= batch.joined(partial(Patch.tint, field=field))
        inputs: Inputs = {}
        for name, rows in arrays.items():
            is_vector = rows.ndim == 2 and len(rows) == 3
            inputs |= vector_inputs(name, rows) if is_vector else {name: rows.ravel()}
        return inputs


def _even_size(count: int, most: int) -> int:
    """Of an even number of equal batches, unless one will do."""
    return most if count <= most else -(-count // (2 * -(-count // (2 * most))))


def _add_light(
    lamp: _Lamp, inputs: Inputs, total: Floats, footholds: Footholds | None
) -> Generator[int, None, None]:
    if lamp.shadow and footholds:
        blocked = yield from lamp.shadow(
            footholds, cast(Integers, inputs["foothold"]), inputs.get("side")
        )
        inputs = inputs | {"blocked": blocked}
    if len(lamp.places) == 1:
        lamp.kernel.add_to(total, inputs)
        return
    for place in lamp.places:
        rows = np.broadcast_to(place[:, None], (2, total.shape[1]))
        lamp.kernel.add_to(total, inputs | dict(zip("uv", rows, strict=True)))
        yield 0


def _sum_within_reach(
    lamps: list[_Lamp], inputs: Inputs, count: int, footholds: Footholds | None
) -> Generator[int, None, Floats]:
    """Evaluates each light only near itself."""
    near = Neighbourhoods(np.stack([inputs["position", axis] for axis in range(3)]))
    needed = {"foothold", "side"}.union(*(lamp.kernel.input_keys for lamp in lamps))
    runs = {key: near.by_run(inputs[key].take(near.order)) for key in needed & inputs.keys()}
    total = near.by_run(np.zeros((3, len(near.order)), np.float32))
    for lamp in lamps:
        chosen = near.runs_within(lamp.centre, cast(float, lamp.reach))
        if len(chosen):
            nearby = {key: it.take(chosen, axis=0).ravel() for key, it in runs.items()}
            part = total.take(chosen, axis=1)
            yield from _add_light(lamp, nearby, part.reshape(3, -1), footholds)
            total[:, chosen] = part
    return near.unsorted(total.reshape(3, -1), count)
