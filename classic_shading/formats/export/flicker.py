"""Lamps that change with time: every file gets their mean, and glTF also morph targets."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats, evaluated
from ...lighting.expression import Vector
from ...lighting.flicker import flickered
from ...scene.meshes import write_attribute
from ...scene.ownership.flicker import LEAST, STILL, FlickerLight, read_flicker
from ...scene.timelines import Timeline
from .morphs import ROW_ATTRIBUTE, Morph, Pose
from .pieces import Piece
from .scratch import Scratch

_LEAST_CHANGE = 1e-4
_WITHOUT_MORPHS = {"RAYLIB": "raylib", "TINY3D": "Tiny3D"}


class _Track(NamedTuple):
    """A way in which a timeline's colour leaves its mean. Most need only one."""

    direction: tuple[float, ...]
    amounts: tuple[float, ...]  # By step


def take_means(scratch: Scratch, pieces: list[Piece], keeps_structure: bool) -> None:
    """Before anything else reads the pieces' colours."""
    for piece in (piece for piece in pieces if piece.bake):
        for name, colors in piece.sets.items():
            if not (light := read_flicker(piece.mesh, name)):
                continue
            baked = colors.copy()
            colors[:] = _under(light, baked)
            has_keys = keeps_structure and getattr(piece.source.data, "shape_keys", None)
            engine = _WITHOUT_MORPHS.get(scratch.delivery.engine)
            if reader := engine if scratch.is_gltf else scratch.suffix[1:].upper():
                way_out = "Bake" if scratch.is_gltf else "Use glTF, or bake"
                scratch.report.warn(
                    f'"{scratch.path.name}": {reader} cannot play lamps that change, so it has '
                    f"their mean. {way_out} each as a set with Lamps Only"
                )
            elif name != piece.bake and scratch.delivery.file_per_set:
                continue  # They play in that set's own file.
            elif has_keys or name != piece.bake:
                scratch.report.warn(
                    f'"{scratch.path.name}": glTF plays changing lamps only in the first set, and '
                    "on meshes with no shape keys. The others have their mean"
                )
            else:
                piece.poses = {
                    pose: _under(light, baked, pose)
                    for timeline in light.flicker.timelines
                    for pose in _poses_of(timeline)
                }


def number_corners(pieces: list[Piece]) -> list[Morph]:
    """Once the colours are final. The exporter orders vertices as it likes, so each is given the
    number of its row in a table of differences."""
    morphs, first = [], 0
    for piece in (piece for piece in pieces if piece.poses):
        shown = piece.colors[:, :3].clip(0, 1)
        differences = np.hstack([each[:, :3].clip(0, 1) - shown for each in piece.poses.values()])
        table, rows = np.unique(differences, axis=0, return_inverse=True)
        numbers = (rows.ravel() + first).astype(np.float32)
        write_attribute(piece.mesh, ROW_ATTRIBUTE, "FLOAT", "CORNER", numbers)
        morphs.append(Morph(first, tuple(piece.poses), table.reshape(len(table), -1, 3)))
        first += len(table)
    return morphs


def _under(light: FlickerLight, baked: Floats, pose: Pose | None = None) -> Floats:
    """RGBA, with each lamp at its mean but for the pose."""
    flicker, parts = light
    blank = np.zeros_like(parts[STILL])
    change = blank.copy()
    for timeline in flicker.timelines:
        color = np.mean(timeline.colors, axis=0)
        if pose and pose.timeline == timeline:
            color += pose.offset
        change += parts.get(timeline, blank) * color
    inputs = {"baked": baked[:, :3], STILL: parts[STILL], "change": change}
    inputs[LEAST] = parts.get(LEAST, blank)
    shown = evaluated(flickered(*map(Vector.input, inputs), flicker.finishing), **inputs)  # type: ignore[call-arg,arg-type]
    return np.column_stack([shown, baked[:, 3]])


@lru_cache(maxsize=64)
def _poses_of(timeline: Timeline) -> list[Pose]:
    """A viewer blends them in straight lines, and overflow bends those. So each side of the mean
    has two, unless the lamp only ever takes a few values."""
    poses = []
    for direction, amounts in _tracks_of(timeline):
        knots = np.unique([*amounts, 0])
        if len(knots) > 5:
            knots = np.unique([end * share for end in knots[[0, -1]] for share in (0, 0.5, 1)])
        for knot in knots[np.abs(knots) > _LEAST_CHANGE]:
            weights = np.interp(amounts, knots, knots == knot)
            offset = tuple(np.multiply(direction, knot).tolist())
            poses.append(Pose(timeline, offset, tuple(weights.tolist())))
    return poses


def _tracks_of(timeline: Timeline) -> list[_Track]:
    offsets = timeline.colors - np.mean(timeline.colors, axis=0)
    _, sizes, directions = np.linalg.svd(offsets, full_matrices=False)
    has_many = (sizes[1:] > 1e-3 * sizes[0]).any()
    directions = np.identity(3) if has_many else directions[:1]  # Channels overflow apart.
    return [
        _Track(tuple(direction.tolist()), tuple((offsets @ direction).round(5).tolist()))
        for direction in directions
    ]
