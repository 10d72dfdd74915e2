"""The colours of some objects that have the same light, from their layers."""

from collections.abc import Hashable
from typing import NamedTuple

from bpy.types import Object

from ...extract.digests import Digests, world_digest
from ...extract.lights import Lighting
from ...extract.targets import check_finite
from ...messages import Report
from ...ownership.copies import source_of
from ...scene.context import Context
from ...scene.ownership.flicker import FlickerLight
from ...targets.layers.sources import sources_of
from ...targets.meshes import MeshColors
from ...transport.workers import Job
from ..lighting import Shares
from ..options import Options
from .cache import Update
from .composing import Change, Composition, looks_alike


class Relit(NamedTuple):
    light: MeshColors
    flicker: FlickerLight | None


class Layered:
    """Its steps, in order: weigh, sketch or trace, compose, and then the news for each object."""

    def __init__(
        self,
        context: Context,
        targets: dict[Object, Options],
        lighting: Lighting,
        changes: dict[Hashable, Change],
        level_of_detail: int,
        digests: Digests,
        report: Report,
    ) -> None:
        self._names = {obj.session_uid: source_of(obj).name for obj in targets}
        self._settings, self._changes = lighting.settings, changes
        self._sky_name = lighting.world and repr(world_digest(lighting.world, with_tint=False))
        self._update = Update(context, targets, lighting, level_of_detail, digests, report)

    @property
    def layers_due(self) -> int:
        return len(self._stack.due)

    def weigh(self) -> Job[None]:
        self._stack = stack = yield from self._update.run()
        materials = stack.canvas.materials
        sources = sources_of(self._update.scene, self._settings, materials, self._sky_name)
        stack.weigh(sources, self._settings.bounce_strength, self._changes)

    def sketch(self) -> Job[None]:
        for layer in self._stack.due:
            yield from self._stack.sketch(layer)

    def trace(self) -> Shares[None]:
        for index, layer in enumerate(due := self._stack.due):
            yield from (index / len(due) for _ in self._stack.trace(layer))

    def compose(self) -> None:
        scene, strength = (
            self._update.scene.environment_for(self._settings),
            self._settings.bounce_strength,
        )
        self._composition = Composition(self._stack, scene, strength, self._changes)
        self._meshes = {mesh.owner: mesh for mesh in self._stack.canvas.meshes}
        for uid, span in self._stack.canvas.spans.items():
            colors = self._composition.colors[span].reshape(-1, 3)
            check_finite(self._names[uid], colors, "its lights or materials give colours")

    def news_for(self, uid: int, bake: str, had: str | None, gets: str) -> Relit | None:
        """None if an object shows that already. It `had` one fingerprint, and `gets` another."""
        canvas, written, mesh = self._stack.canvas, self._update.cache.written, self._meshes[uid]
        colors = self._composition.colors[canvas.spans[uid]]
        flicker = self._composition.flicker_of(mesh, bake)
        last, shown = written.get(uid, ("", colors[:0]))
        if not flicker and last == had and looks_alike(colors, shown):
            written[uid] = gets, shown
            return None
        written[uid] = gets, colors.copy()
        return Relit(canvas.colors_of(mesh, colors), flicker)
