"""Relights objects that have the same light."""

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple, cast

from bpy.types import Mesh, Object

from ...extract.digests import Digests
from ...messages import Report
from ...ownership.touch_ups import read_touch_ups
from ...scene.context import Context
from ...scene.lights import scene_lights
from ...scene.meshes import MeshArrays, checksum_of
from ...scene.objects import evaluating
from ...scene.ownership import ledger
from ...scene.ownership.flicker import FlickerLight, flicker_of, write_flicker
from ...scene.settings import settings
from ...targets.meshes import MeshColors
from .. import sets
from ..alpha import write_alpha
from ..attribute import write_bake
from ..lighting import LightingJob, Shares, part_of
from ..options import Options
from ..stage import involved
from .composing import Change, change_of
from .layered import Layered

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
        self.layered: Layered | None = None
        if lighting.settings.solo_term == "ALL":
            changes = changes_of(context, first)
            self.layered = Layered(
                context, asked, lighting, changes, level_of_detail, digests, report
            )
        # A term alone has no layers, so it is baked as ever.
        self._terms: list[list[MeshColors]] = [[] for _ in objects]
        self._terms_job: LightingJob | None = None
        if self.is_stale and (first.alpha != "KEEP" or not self.layered):
            if self.layered:
                lighting = lighting._replace(settings=first.outputs(lighting.settings)[1])
                asked = {obj: replace(options, alpha="KEEP") for obj, options in asked.items()}
            with evaluating(context, [*asked, *involved(context, [first])]):
                self._terms_job = LightingJob(
                    context, asked, lighting, Report(), level_of_detail=level_of_detail
                )

    @property
    def work(self) -> int:
        """In layers, once they are weighed."""
        return (self.layered.layers_due if self.layered else 0) + bool(self._terms_job)

    @property
    def needs_sketch(self) -> bool:
        return self.is_stale and self.work > 0 and not self._terms_job

    def trace(self) -> Shares[None]:
        share = 1 / self.work if self._terms_job else 0
        if self.layered:
            yield from part_of(self.layered.trace(), 0, 1 - share)
        if self._terms_job:
            self._terms = (yield from part_of(self._terms_job.run(), 1 - share, share)).colors

    def write(self, objects: dict[int, Object], mark: str, report: Report) -> int:
        """With a `mark` in place of the fingerprints. Counts the objects that get new colours."""
        count = 0
        for (uid, target), outputs in zip(self.targets.items(), self._terms, strict=True):
            obj, name, played = objects[uid], target.options.attribute, None
            fingerprint = mark or target.fingerprint
            had = None if outputs or flicker_of(obj.data, name) else sets.fingerprint_of(obj, name)
            if self.layered and (relit := self.layered.news_for(uid, name, had, fingerprint)):
                outputs, played = [relit.light, *outputs], relit.flicker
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
