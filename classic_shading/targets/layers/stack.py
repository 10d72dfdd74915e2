"""The layers of one bake, their sum, and what is left to trace of each."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ...transport.workers import Job
from .canvas import Canvas
from .reach import Prop, shaded_by, within
from .sources import FLOOR, Source, exposure_of

MOST_BYTES = 512 * 2**20
_NOTHING = 1e-5  # Of a source's usual light
_FAINT = 0.08  # After a move of a prop, a lamp with less of the light there is only sketched.
_POOL = 0.2  # Where such a lamp has more, its direct light is traced all the same.
_DARK = 0.01  # A change of less light than this shows no more for that.
_SPILL = 0.04  # Of the light round what was traced again: a larger change has gone further.


@dataclass(eq=False)
class Layer:
    """The light of a source at a weight of 1, on the triangles where it has any."""

    source: Source
    is_due: Mask  # By triangle: it has yet to be traced.
    is_sketched: bool = False
    rows: Integers = field(default_factory=lambda: np.zeros(0, np.int32))
    light: Floats = field(default_factory=lambda: np.zeros((2, 0, 3, 3), np.float32))
    """Direct and bounced, by row, corner and channel."""
    weights: Floats = field(default_factory=lambda: np.zeros((2, 3)))  # Of those, in the sum
    is_dropped: bool = False  # For lack of memory. Its light is still in the sum.

    def weighted(self, weights: Floats) -> Floats:
        direct, bounced = weights.astype(np.float64)
        light: Floats = self.light[0] * direct + self.light[1] * bounced
        return light

    def at(self, rows: Integers) -> Floats:
        """Of rows that are in order."""
        light = np.zeros((2, len(rows), 3, 3), np.float32)
        _, theirs, own = np.intersect1d(rows, self.rows, True, True)
        light[:, theirs] = self.light[:, own]
        return light


class Stack:
    """It is whole between any two steps of a job, so a job may be left at any time."""

    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self.layers: dict[Hashable, Layer] = {}
        self._sum = np.zeros((len(canvas), 3, 3))  # In doubles, as weights come and go
        self._shining: list[Layer] = []
        self._needed: set[Hashable] = set()

    @property
    def bytes(self) -> int:
        return sum(layer.light.nbytes + layer.rows.nbytes for layer in self.layers.values())

    @property
    def due(self) -> list[Layer]:
        return [layer for layer in self._shining if layer.is_due.any()]

    def total(self) -> Floats:
        """By triangle, corner and channel."""
        return self._sum.astype(np.float32)

    def floor(self) -> Floats | None:
        """The least that the total counts as."""
        floor = self.layers.get(FLOOR)
        if floor is None or floor not in self._shining:
            return None
        direct: Floats = floor.at(np.arange(len(self.canvas)))[0]
        return direct

    def moved_to(self, canvas: Canvas, changed: set[int], props: list[Prop]) -> "Stack":
        """After the `changed` owners have moved, come or gone. `props` are their old and new
        bodies. Until they are traced again, they keep the light that they had."""
        row_of, is_new = np.full(len(self.canvas), -1), np.ones(len(canvas), np.bool_)
        for owner, new in canvas.spans.items():
            old = self.canvas.spans.get(owner)
            if old and old.stop - old.start == new.stop - new.start:
                row_of[old], is_new[new] = np.arange(new.start, new.stop), owner in changed
        stack, has_all_rows = Stack(canvas), int((row_of >= 0).sum()) == len(canvas)
        for layer in (layer for layer in self._shining if not layer.is_dropped):
            is_due = is_new | shaded_by(canvas, layer.source, props)
            is_due |= bool(layer.source.lamp) and not layer.weights.any()  # No change would show.
            is_due[row_of[layer.is_due & (row_of >= 0)]] = True
            is_due |= is_due.any() and not canvas.is_local
            kept = np.flatnonzero(row_of[layer.rows] >= 0)
            kept = kept[np.argsort(row_of[layer.rows[kept]], kind="stable")]
            rows, light = row_of[layer.rows[kept]], layer.light[:, kept]
            # A lamp's shadows are sketched again. Soft light looks better as it was, if it was.
            is_sketched = layer.is_sketched and not layer.source.lamp and has_all_rows
            stack.layers[layer.source.name] = Layer(layer.source, is_due, is_sketched, rows, light)
        return stack

    def weigh(
        self, sources: Iterable[Source], bounce_strength: float, needed: Iterable[Hashable] = ()
    ) -> None:
        """Makes these the sources that shine. Others keep their layers, in case they come back.

        The layers of the `needed` names are wanted for themselves, and so are never dropped.
        """
        self._needed = {FLOOR, *needed}
        wanted = {source.name: source for source in sources}
        weights = {
            name: np.outer((1, bounce_strength), source.weight) * (name != FLOOR)
            for name, source in wanted.items()
        }
        if any(
            name not in wanted
            or name in self._needed
            or wanted[name].shape != layer.source.shape
            or not np.array_equal(weights[name], layer.weights)
            for name, layer in self.layers.items()
            if layer.is_dropped
        ):
            self._forget_dropped()
        everything = np.ones(len(self.canvas), np.bool_)
        for name, source in wanted.items():
            layer = self.layers.setdefault(name, Layer(source, everything.copy()))
            if layer.source.shape != source.shape:
                layer.is_due, layer.is_sketched = everything.copy(), False
            layer.source = source
        for name, layer in self.layers.items():
            new = weights.get(name, np.zeros((2, 3)))
            if not np.array_equal(new, layer.weights):
                self._sum[layer.rows] += layer.weighted(new - layer.weights)
                layer.weights = new
        self._shining = [self.layers[name] for name in wanted]

    def sketch(self, layer: Layer) -> Job[None]:
        """Its direct light, coarsely. It keeps the bounced light that it had."""
        if not layer.is_sketched:
            yield from self._sketch(layer, layer.is_due, keeps_bounces=True)
            layer.is_sketched = True

    def trace(self, layer: Layer) -> Job[None]:
        canvas, source = self.canvas, layer.source
        exposure = exposure_of(source, canvas.integrator.scenery.casters, canvas.middles)
        is_near, outputs = within(canvas, source, exposure.near), source.outputs
        if layer.is_due.sum() < is_near.sum() and self._is_faint(layer):
            had_pool = self._share_is_over(layer, _POOL)
            yield from self.sketch(layer)
            if self._is_faint(layer):  # Or the prop has hidden it until now.
                layer.is_due &= had_pool | self._share_is_over(layer, _POOL)
                outputs = outputs[:1]  # It keeps the bounced light that it had.
        if (is_far := layer.is_due & ~is_near).any():
            yield from self._sketch(layer, is_far, keeps_bounces=False)
            layer.is_due &= is_near
        while layer.is_due.any():
            rows: Integers = np.flatnonzero(layer.is_due)
            is_partial, is_rim = len(rows) < is_near.sum(), np.zeros((len(rows), 3), np.bool_)
            if is_partial:
                rows, is_rim = canvas.margin_of(rows)
            integrator = canvas.integrator.relit(exposure.scene, outputs)
            found = (yield from canvas.trace(integrator, rows)) / np.float32(exposure.gain)
            light, before = np.zeros((2, len(rows), 3, 3), np.float32), layer.at(rows)
            light[: len(source.outputs)] = before[: len(source.outputs)]
            light[: len(outputs)] = np.dsplit(found, len(outputs))
            has_spilled = self._differs(layer, rows, light - before, is_rim & is_near[rows, None])
            light[:, is_rim] = before[:, is_rim]  # So that no seam opens
            self._replace(layer, rows, light, exposure.gain)
            layer.is_due, outputs = is_near & has_spilled, source.outputs
        layer.is_sketched = True
        self._make_room()

    def _make_room(self) -> None:
        """Drops layers until the rest fit: first those that do not shine, and then the latest."""
        excess = self.bytes - MOST_BYTES
        latest_first = list(reversed(self.layers.values()))
        for layer in sorted(latest_first, key=self._shining.__contains__):
            if excess > 0 and layer.source.name not in self._needed and not layer.is_due.any():
                excess -= layer.light.nbytes + layer.rows.nbytes
                layer.rows, layer.light = layer.rows[:0].copy(), layer.light[:, :0].copy()
                layer.is_dropped = True

    def _differs(self, layer: Layer, rows: Integers, change: Floats, is_asked: Mask) -> bool:
        """At some corners, as a share of all their light. The mean leaves out the noise."""
        if not is_asked.any():
            return False
        shares = np.abs(self._sum[rows][is_asked]).sum(axis=1) + _DARK
        weighted = (change[:, is_asked] * layer.weights[:, None]).sum(axis=(0, 2))
        return bool(abs((weighted / shares).mean()) > _SPILL)

    def _is_faint(self, layer: Layer) -> bool:
        """Beside the other light, on nearly all that is due of it."""
        areas = self.canvas.radii**2 * layer.is_due
        is_faint = areas[self._share_is_over(layer, _FAINT)].sum() < _FAINT * areas.sum()
        return bool(is_faint and layer.source.lamp)

    def _share_is_over(self, layer: Layer, share: float) -> Mask:
        """Of all the light, by triangle."""
        own = np.abs(layer.weighted(layer.weights)).sum(axis=(1, 2))
        is_over = np.zeros(len(self.canvas), np.bool_)
        is_over[layer.rows] = own > share * np.abs(self._sum[layer.rows]).sum(axis=(1, 2))
        return is_over

    def _forget_dropped(self) -> None:
        self.layers = {name: each for name, each in self.layers.items() if not each.is_dropped}
        self._sum[:] = 0
        for layer in self.layers.values():
            layer.weights = np.zeros((2, 3))

    def _sketch(self, layer: Layer, is_chosen: Mask, keeps_bounces: bool) -> Job[None]:
        canvas, source, rows = self.canvas, layer.source, np.flatnonzero(is_chosen)
        exposure = exposure_of(source, canvas.integrator.scenery.casters, canvas.middles)
        is_reached = within(canvas, source, exposure.far)[rows]
        light = layer.at(rows) if keeps_bounces else np.zeros((2, len(rows), 3, 3), np.float32)
        light[0] = 0
        if is_reached.any():
            output = replace(source.outputs[0], light_samples=1, ray_samples=8)
            integrator = canvas.integrator.relit(exposure.scene, [output])
            found = yield from canvas.sketch(integrator, rows[is_reached])
            light[0, is_reached] = found / exposure.gain
        self._replace(layer, rows, light, exposure.gain)

    def _replace(self, layer: Layer, rows: Integers, light: Floats, gain: float) -> None:
        is_old = np.zeros(len(self.canvas), np.bool_)
        is_old[rows] = True
        is_old = is_old[layer.rows]
        is_lit = np.abs(light).reshape(2, -1, 9).max(axis=0).max(axis=1) > _NOTHING / gain
        old = replace(layer, rows=layer.rows[is_old], light=layer.light[:, is_old])
        new = replace(layer, rows=rows[is_lit].astype(np.int32), light=light[:, is_lit])
        self._sum[old.rows] -= old.weighted(layer.weights)
        self._sum[new.rows] += new.weighted(layer.weights)
        if not is_old.all():
            rows = np.concatenate([layer.rows[~is_old], new.rows])
            order = np.argsort(rows, kind="stable")
            light = np.hstack([layer.light[:, ~is_old], new.light])
            new.rows, new.light = rows[order], light[:, order]
        layer.rows, layer.light = new.rows, new.light
