"""Runs the equation over patches, a batch of points at a time."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, cast

import numpy as np

from ..lighting import equation, records, sampling
from ..lighting.arrays import BLOCK_SIZE, Floats, Integers, Kernel, vector_inputs
from ..lighting.color import to_linear
from ..lighting.expression import Scalar, Vector, normalize
from ..lighting.lights import Light, at_sample, has_radius, incident
from ..lighting.reflection import SHARP, Material, Surface, reflect
from ..lighting.shadows import receiving_side, shadowed
from ..scene.lights import SceneLight
from .batches import Batch, Inputs, Neighbourhoods, batches
from .palette import LIT_FIELDS, Palette
from .patch import Patch

_LARGE_BATCH = 4 * BLOCK_SIZE  # Casting rays and culling lights have more overhead to hide.
_WORTH_CULLING = 3  # Lights with a range


@dataclass(frozen=True)
class Stage:
    """The scene's lights and settings, as constants in the bake's space."""

    environment: equation.Environment
    lights: dict[SceneLight, Light]
    light_samples: int


class ShadowSource(Protocol):
    def blocked(
        self,
        light: SceneLight,
        values: Light,
        of_point: Integers,
        from_behind: bool,
        sides: Floats | None,
    ) -> Generator[int, None, Floats]: ...


class Shader:
    """The equation, compiled for one stage and one palette.

    It runs in three steps: what all lights share, then each light, then the finish.
    """

    def __init__(
        self, stage: Stage, palette: Palette, patches: list[Patch], shadows: ShadowSource | None
    ) -> None:
        self._stage, self._patches, self._shadows = stage, patches, shadows
        self._tables = {field: palette.table(field) for field in LIT_FIELDS}
        tinted = {field for patch in patches for field in patch.tints}
        uniform = {
            field: palette.rows[0][field].term
            for field, table in self._tables.items()
            if field not in tinted and (table == table[:, :1]).all()
        }
        self._varying = [field for field in LIT_FIELDS if field not in uniform]
        self._extras = patches[0].extras.keys()

        scene = stage.environment
        material = equation.working_material(records.symbolic(Material, uniform), scene)
        if "openness" in self._extras:
            material = replace(material, ambient=material.ambient * Scalar.input("openness"))
        point, normal = Vector.input("position"), normalize(Vector.input("normal"))
        view = equation.view_from_camera(point, scene)
        surface = equation.lit_side(Surface(point, normal, view, Vector.input("tangent")), material)
        self._shared: list[Scalar] = []
        self._material, self._surface = self._share(material), self._share(surface)
        self._prepare = Kernel(self._shared)
        self._from_behind = any(self._tables[it].any() for it in ("translucency", "two_sided"))
        self._side = (
            Kernel([receiving_side(normal, surface, material)]) if self._from_behind else None
        )
        self._kernels: dict[SceneLight, Kernel] = {}

        total = Vector.input("sum")
        if "indirect" in self._extras:
            total += self._material.diffuse * Vector.input("indirect")
        color = equation.finish(total, self._surface, self._material, scene)
        self._finish = Kernel(to_linear(color, scene.display_math).parts)

    def run(self) -> Generator[int, None, None]:
        """Fills in each patch's colours. Yields the numbers of points and rays that are done."""
        for lights, patches in self._by_lights().items():
            culls = sum(light.kind.has_range for light in lights) >= _WORTH_CULLING
            for batch in batches(patches, _LARGE_BATCH if culls or self._shadows else BLOCK_SIZE):
                inputs = self._gather(batch)
                shared = self._prepare(inputs, batch.count)
                inputs |= {("shared", row): values for row, values in enumerate(shared)}
                if self._shadows and self._side:
                    inputs["side"] = self._side(inputs, batch.count)[0]
                total = np.zeros((3, batch.count), np.float32)
                ranged = [light for light in lights if culls and light.kind.has_range]
                for light in lights:
                    if light not in ranged:
                        yield from self._add_light(light, inputs, total)
                if ranged:
                    total += yield from self._sum_within_reach(ranged, inputs, batch.count)
                batch.write(self._finish(inputs | vector_inputs("sum", total), batch.count))
                yield batch.count

    def _add_light(
        self, light: SceneLight, inputs: Inputs, total: Floats
    ) -> Generator[int, None, None]:
        if self._shadows and light.data.use_shadow:
            values, footholds = self._stage.lights[light], cast(Integers, inputs["foothold"])
            sides = inputs.get("side") if has_radius(light.kind, values) else None
            blocked = yield from self._shadows.blocked(
                light, values, footholds, self._from_behind, sides
            )
            inputs = inputs | {"blocked": blocked}
        if self._samples(light) == 1:
            self._kernel(light).add_to(total, inputs)
            return
        for place in sampling.on_light(self._samples(light), light.is_round):
            rows = np.broadcast_to(place[:, None], (2, total.shape[1]))
            sample = dict(zip("uv", rows, strict=True))
            self._kernel(light).add_to(total, inputs | sample)
            yield 0

    def _sum_within_reach(
        self, lights: list[SceneLight], inputs: Inputs, count: int
    ) -> Generator[int, None, Floats]:
        """Evaluates each light only near itself."""
        near = Neighbourhoods(np.stack([inputs["position", axis] for axis in range(3)]))
        needed = {"foothold", "side"}.union(*(self._kernel(light).input_keys for light in lights))
        runs = {key: near.by_run(inputs[key].take(near.order)) for key in needed & inputs.keys()}
        total = near.by_run(np.zeros((3, len(near.order)), np.float32))
        for light in lights:
            values = self._stage.lights[light]
            half_size = math.hypot(*values.x_axis.numbers(), *values.y_axis.numbers())
            reach = 1 / float(values.inverse_range) + half_size * (light.kind.type == "AREA")
            chosen = near.runs_within(values.position.numbers(), reach)
            if len(chosen):
                nearby = {key: it.take(chosen, axis=0).ravel() for key, it in runs.items()}
                part = total.take(chosen, axis=1)
                yield from self._add_light(light, nearby, part.reshape(3, -1))
                total[:, chosen] = part
        return near.unsorted(total.reshape(3, -1), count)

    def _samples(self, light: SceneLight) -> int:
        return self._stage.light_samples if light.kind.type == "AREA" else 1

    def _kernel(self, light: SceneLight) -> Kernel:
        if light not in self._kernels:
            scene, values, samples = (
                self._stage.environment,
                self._stage.lights[light],
                self._samples(light),
            )
            if samples > 1:
                values = at_sample(light.kind, values, Scalar.input("u"), Scalar.input("v"))
            arriving = incident(light.kind, values, self._surface.position)
            has_shadows = self._shadows and light.data.use_shadow
            blocked = Scalar.input("blocked") if has_shadows else Scalar.of(0)
            arriving = shadowed(arriving, blocked, scene.shadow_strength)
            may_be_sharp = bool(self._tables["shininess"].max() > SHARP)
            color = reflect(arriving, self._surface, self._material, may_be_sharp).total
            if has_shadows:
                color += equation.shadow_tally(blocked, values.power, scene.shows_only("SHADOW"))
            self._kernels[light] = Kernel((color * (1 / samples)).parts)
        return self._kernels[light]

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

    def _by_lights(self) -> dict[tuple[SceneLight, ...], list[Patch]]:
        everything = tuple(self._stage.lights)
        if not any(light.receivers.restricts for light in everything):
            return {everything: self._patches}
        groups: dict[tuple[SceneLight, ...], list[Patch]] = {}
        for patch in self._patches:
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
