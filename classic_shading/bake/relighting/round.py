"""Relights objects that have the same light."""

import itertools
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

from bpy.types import Mesh, Object

from ...extract.digests import Digests, world_digest
from ...extract.targets import check_finite
from ...messages import Report
from ...ownership.touch_ups import read_touch_ups
from ...scene.context import Context
from ...scene.lights import scene_lights
from ...scene.meshes import MeshArrays, checksum_of
from ...scene.objects import evaluating
from ...scene.ownership import ledger
from ...scene.ownership.flicker import FlickerLight, flicker_of, write_flicker
from ...scene.settings import settings
from ...targets.layers.sources import sources_of
from ...targets.layers.stack import Stack
from ...targets.meshes import MeshColors
from ...transport.workers import Job
from .. import sets
from ..alpha import write_alpha
from ..attribute import write_bake
from ..lighting import LightingJob, Shares, part_of
from ..options import Options
from ..stage import involved
from .cache import Update
from .composing import Change, Composition, change_of, looks_alike

_sketches = itertools.count()


class Target(NamedTuple):
    name: str
    shape: object
    options: Options
    fingerprint: str  # Of the scene as it was read
    is_stale: bool


def shape_of(obj: Object) -> object:
    """What colours must fit."""
    arrays = MeshArrays(obj.data)
    return arrays.vertex_count, checksum_of(arrays.corner_vertex)


def unfinished() -> str:
    """A fingerprint that no scene has."""
    return f"unfinished {next(_sketches)}"


def changes_of(context: Context, options: Options) -> dict[Hashable, Change]:
    """By the name of each of a set's lamps that changes with time."""
    lighting = sets.lighting_of(context, options)
    if lighting.settings.solo_term != "ALL":
        return {}
    return {
        light.uids: change
        for light in scene_lights(context.view_layer, lighting.collection)
        if (change := change_of(context.scene, light, lighting.settings.is_encoded))
    }


class Round:
    """It reads when it is made, and holds no data of Blender's until it writes."""

    def __init__(
        self,
        context: Context,
        objects: dict[Object, Target],
        level_of_detail: int,
        digests: Digests,
        report: Report,
    ) -> None:
        self.targets = {obj.session_uid: target for obj, target in objects.items()}
        self.is_stale = any(target.is_stale for target in objects.values())
        asked = {obj: target.options for obj, target in objects.items()}
        first = next(iter(asked.values()))
        lighting = sets.lighting_of(context, first)
        self._settings, self._changes = lighting.settings, changes_of(context, first)
        self._sky_name = lighting.world and repr(world_digest(lighting.world, with_tint=False))
        self._update: Update | None = None
        self._stack: Stack | None = None
        if lighting.settings.solo_term == "ALL":
            self._update = Update(context, asked, lighting, level_of_detail, digests, report)
        # A term alone has no layers, so it is baked as ever.
        self._terms: list[list[MeshColors]] = []
        self._terms_job: LightingJob | None = None
        if self.is_stale and (first.alpha != "KEEP" or not self._update):
            if self._update:
                lighting = lighting._replace(settings=first.outputs(lighting.settings)[1])
                asked = {obj: replace(options, alpha="KEEP") for obj, options in asked.items()}
            with evaluating(context, [*asked, *involved(context, [first])]):
                self._terms_job = LightingJob(
                    context,
                    asked,
                    lighting,
                    replace(report, warnings=[]),
                    level_of_detail=level_of_detail,
                )

    @property
    def layers_due(self) -> int:
        return len(self._stack.due) if self._stack else 0

    @property
    def can_sketch(self) -> bool:
        return self.is_stale and self._stack is not None and not self._terms_job

    def weigh(self) -> Job[None]:
        if self._update:
            self._stack = stack = yield from self._update.run()
            lit = self._update.scene, self._settings, stack.canvas.materials, self._sky_name
            stack.weigh(sources_of(*lit), self._settings.bounce_strength, self._changes)

    def sketch(self) -> Job[None]:
        assert self._stack
        for layer in self._stack.due:
            yield from self._stack.sketch(layer)

    def trace(self) -> Shares[None]:
        due = self._stack.due if self._stack else []
        share = 1 / (len(due) + bool(self._terms_job) or 1)
        for index, layer in enumerate(due):
            assert self._stack
            for _ in self._stack.trace(layer):
                yield index * share
        if self._terms_job:
            self._terms = (yield from part_of(self._terms_job.run(), 1 - share, share)).colors

    def writer(self, is_sketch: bool) -> Callable[[dict[int, Object], Report], int]:
        """All that can be refused comes before any write."""
        composition = None
        if self._stack and self._update:
            scene = self._update.scene.environment_for(self._settings)
            composition = Composition(
                self._stack, scene, self._settings.bounce_strength, self._changes
            )
            for uid, span in self._stack.canvas.spans.items():
                colors = composition.colors[span].reshape(-1, 3)
                check_finite(self.targets[uid].name, colors, "its lights or materials give colours")
        return partial(self._write, composition, unfinished() if is_sketch else "")

    def _write(
        self, composition: Composition | None, mark: str, objects: dict[int, Object], report: Report
    ) -> int:
        """Gives the number of objects whose colours have changed."""
        count, meshes = (
            0,
            {mesh.owner: mesh for mesh in self._stack.canvas.meshes} if self._stack else {},
        )
        for rank, (uid, target) in enumerate(self.targets.items()):
            obj, name, fingerprint = (
                objects[uid],
                target.options.attribute,
                mark or target.fingerprint,
            )
            outputs, played = self._terms[rank] if self._terms else [], None
            if composition and self._stack and self._update:
                written, canvas = self._update.cache.written, self._stack.canvas
                colors, played = (
                    composition.colors[canvas.spans[uid]],
                    composition.flicker_of(meshes[uid], name),
                )
                last, shown = written.get(uid, ("", colors[:0]))
                is_plain = not (outputs or played or flicker_of(obj.data, name))
                if (
                    is_plain
                    and last == sets.fingerprint_of(obj, name)
                    and looks_alike(colors, shown)
                ):
                    colors = shown
                else:
                    outputs = [canvas.colors_of(meshes[uid], colors), *outputs]
                written[uid] = fingerprint, colors.copy()
            if outputs:
                _write_colors(obj, outputs, played, target.options, report)
                count += 1
            sets.renew(obj, target.options, fingerprint)
        return count


def _write_colors(
    obj: Object,
    outputs: list[MeshColors],
    played: FlickerLight | None,
    options: Options,
    report: Report,
) -> None:
    """It keeps touch-ups, and leaves it to the user which attribute is shown."""
    mesh, name, (light, *terms) = cast("Mesh", obj.data), options.attribute, outputs
    layers = mesh.color_attributes
    roles = layers.active_color_name, layers.default_color_name
    ledger.update_record(mesh)
    write_bake(
        obj, light, replace(options, keep_touch_ups=True), read_touch_ups(mesh, name), report
    )
    for term in terms:
        write_alpha(obj, term, name, report)
    if played:
        write_flicker(mesh, played)
    if roles != (name, name):
        layers.active_color_name, layers.default_color_name = roles
    if name != settings(obj).attribute:
        ledger.note_order(mesh, settings(obj).attribute)
